/* The population from which trials are simulated. */
#ifndef JS_SIMULATE_MODEL_H
#define JS_SIMULATE_MODEL_H

#include "numeric/draws.h"
#include "numeric/runtime.h"
#include "simulate/hazard.h"

enum { JS_MAX_SCHEDULE = 1000, JS_MAX_PATH_TERMS = JS_MAX_DEGREE + 1 };

/* A subject's streams. The numbers are part of the interface: they decide what a seed simulates. */
enum { JS_FATE_STREAM, JS_EFFECTS_STREAM, JS_NOISE_STREAM, JS_VISITS_STREAM, JS_COVARIATES_STREAM };

typedef struct {
  bool binary;
  double mean, sd; /* the mean of a binary covariate is its probability */
  double effect;   /* on the log hazard, for each unit; a normal covariate is centred on its mean */
} js_covariate_law;

/* Writes a subject's path coefficients. Called from any thread. */
typedef js_status js_draw_effects(void *context, const js_stream *stream, double *effects);

typedef struct {
  double gamma, eta, sigma2, slope_effect;
  int degree;
  double mean[JS_MAX_PATH_TERMS];
  double root[JS_MAX_PATH_TERMS * JS_MAX_PATH_TERMS]; /* lower Cholesky factor, rows of degree + 1 */
  js_draw_effects *draw_effects;                      /* replaces mean and root, unless NULL */
  void *context;
  js_baseline baseline;
  js_piecewise accrual; /* a density */
  double dropout, allocation;
  int block; /* 0 for a coin toss */
  int covariates;
  js_covariate_law covariate[JS_MAX_COVARIATES];
  int visits;
  double schedule[JS_MAX_SCHEDULE], jitter, missed;
} js_model;

static inline bool js_visits_vary(const js_model *model) {
  return model->jitter > 0 || model->missed > 0;
}

typedef struct {
  bool treated;
  double *path, *covariate; /* to be filled; covariate j goes to covariate[j * stride] */
  size_t stride;
} js_person;

/* Draws the path and covariates of the subject at place `at` among draws of JS_EFFECTS_STREAM. */
js_status js_draw_person(const js_model *model, js_trial_key key, const js_draws *effects, int at,
                         const js_person *person, js_hazard *hazard);

/* The calendar times by which the given shares of all eventual events are expected. */
js_status js_expected_event_times(const js_model *model, const double *shares, int count, js_stop stop,
                                  double *times);

#endif
