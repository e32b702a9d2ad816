/* The population from which trials are simulated. */
#ifndef JS_SIMULATE_MODEL_H
#define JS_SIMULATE_MODEL_H

#include "numeric/draws.h"
#include "numeric/runtime.h"
#include "simulate/hazard.h"

enum {
  JS_MAX_SCHEDULE = 1000,
  JS_MAX_STRATA = 50,
  JS_MAX_CURVE_PIECES = 1000,
  JS_MAX_PATH_TERMS = JS_MAX_DEGREE + 1
};

/* A subject's streams. The numbers are part of the interface: they decide what a seed simulates. */
enum {
  JS_FATE_STREAM,
  JS_EFFECTS_STREAM,
  JS_NOISE_STREAM,
  JS_VISITS_STREAM,
  JS_COVARIATES_STREAM,
  JS_STRATUM_STREAM,
  JS_SCRIPT_STREAM,
  JS_LATER_NOISE_STREAMS /* one for each marker after the first */
};

typedef struct {
  bool binary;
  double mean, sd; /* the mean of a binary covariate is its probability */
  double effect;   /* on the log hazard, for each unit; a normal covariate is centred on its mean */
} js_covariate_law;

/* Writes a subject's path coefficients. Called from any thread. */
typedef js_status js_draw_effects(void *context, const js_stream *stream, double *effects);

/* Writes the error of a measurement, given its time and true value. Called from any thread. */
typedef js_status js_draw_noise(void *context, js_stream *stream, double time, double value, double *error);

/* A stratum, or the whole population if its treatment effect changes with time. */
typedef struct {
  double up_to;       /* the chance of this group or an earlier one */
  js_baseline arm[2]; /* with the treatment effect in their rates */
} js_group;

/* The markers of trial/joint.h, if there are several, or bends, or a gamma'. */
typedef struct {
  int markers, bends;
  double bend[JS_MOST_BENDS];
  double gamma[JS_MAX_MARKERS], gamma_slope[JS_MAX_MARKERS], sigma2[JS_MAX_MARKERS];
  double mean[2][JS_MAX_MARKERS][JS_MOST_MEAN_TERMS]; /* by arm: the polynomial's terms, then the changes */
  double root[JS_MOST_COEFFICIENTS][JS_MOST_COEFFICIENTS]; /* with its rows by coefficient */
  double offset;                                           /* of the log hazard */
  int visits[JS_MAX_MARKERS];
  const double *schedule[JS_MAX_MARKERS];
  js_bends of_hazard[2]; /* by arm, from js_complete_joint_paths */
} js_joint_paths;

void js_complete_joint_paths(js_joint_paths *paths, int terms);

typedef struct {
  double gamma, eta, sigma2, slope_effect;
  int degree;
  double mean[JS_MAX_PATH_TERMS];
  double root[JS_MAX_PATH_TERMS * JS_MAX_PATH_TERMS]; /* lower Cholesky factor, rows of degree + 1 */
  const js_joint_paths *paths; /* unless NULL, replaces those, gamma, sigma2, slope_effect and the schedule */
  js_draw_effects *draw_effects; /* replaces mean and root, unless NULL */
  void *context;
  js_baseline baseline;
  int groups; /* unless 0, they replace eta and the baseline */
  const js_group *group;
  bool stratified;                 /* the group is a column, after the covariates */
  js_curves curves;                /* unless it has no pieces, they replace the powers of time in a path */
  double noise_df, noise_skewness; /* 0 for normal errors */
  js_draw_noise *draw_noise;       /* replaces those and sigma2, unless NULL */
  double limit, below_limit;       /* a value under the first is reported as the second, if it is `limited` */
  bool limited;
  double reference;                     /* the marker at which `dropout` and `missed` hold */
  double dropout_marker, missed_marker; /* on the log rate and the log odds, for a unit above it */
  js_piecewise accrual;                 /* a density */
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

static inline int js_model_columns(const js_model *model) {
  return model->covariates + model->stratified;
}

static inline int js_model_markers(const js_model *model) {
  return model->paths ? model->paths->markers : 1;
}
/* A subject's path holds this many: each marker's polynomial in turn, or the weights of the curves. */
static inline int js_model_coefficients(const js_model *model) {
  return js_model_markers(model) * (model->degree + 1);
}
/* Planned for one subject, over all the markers. */
static inline int js_model_visits(const js_model *model) {
  int visits = model->paths ? 0 : model->visits;
  for (int m = 0; model->paths && m < model->paths->markers; m++)
    visits += model->paths->visits[m];
  return visits;
}
static inline double js_model_sigma2(const js_model *model, int marker) {
  return model->paths ? model->paths->sigma2[marker] : model->sigma2;
}

/* The true marker, in a model without `paths`. */
double js_path_at(const js_model *model, const double *path, double t);
/* The same, for any model. */
double js_marker_at(const js_model *model, const double *path, bool treated, int marker, double t);
/* The group that a uniform number falls in. */
int js_group_of(const js_model *model, double uniform);
/* When the cumulative hazard of dropout reaches the level; see js_event_time. */
double js_dropout_time(const js_model *model, const double *path, double level, double horizon);

typedef struct {
  bool treated;
  double *path, *covariate; /* to be filled; covariate j goes to covariate[j * stride] */
  size_t stride;
  int group;
} js_person;

/* The hazard of a person whose path is known, and whose covariates add this much to its logarithm. */
js_status js_hazard_of(const js_model *model, const js_person *person, double by_covariates,
                       js_hazard *hazard);
/* Draws the path and covariates of the subject at place `at` among draws of JS_EFFECTS_STREAM. */
js_status js_draw_person(const js_model *model, js_trial_key key, const js_draws *effects, int at,
                         const js_person *person, js_hazard *hazard);

/* The calendar times by which the given shares of all eventual events are expected. */
js_status js_expected_event_times(const js_model *model, const double *shares, int count, js_stop stop,
                                  double *times);

#endif
