/* What an estimator is: a name and five functions, as a GSL solver type is. docs/architecture.md shows how to
   add one. */
#ifndef JS_ESTIMATORS_ESTIMATOR_H
#define JS_ESTIMATORS_ESTIMATOR_H

#include "estimators/reduce.h"
#include "numeric/runtime.h"
#include "survival/covariance.h"

typedef struct {
  const js_option *options; /* each is one that the estimator names; they last as long as the fits */
  int count;
  js_isa isa;
  js_stop stop;
  int threads;             /* for one fit; 0 means 1 */
  bool details;            /* `report` will be called */
  int more_markers;        /* after the trial's own */
  const js_marker *marker; /* they last as long as the fits, and belong to whichever trial is started */
} js_settings;

/* Marker 0 is the trial's own. */
static inline js_marker js_marker_of(const js_trial *trial, const js_settings *settings, int m) {
  return m == 0 ? js_own_marker(trial) : settings->marker[m - 1];
}

/* One look's fit, in the data's own units. Its arrays last until the next. */
typedef struct {
  int terms, treatment;          /* the coefficients, and treatment's place among them */
  int first_covariate;           /* the trial's covariates, as `culprit` numbers them */
  const double *coef, *variance; /* terms * terms */
  double eta;                    /* the effect that is tested */
  double gamma, gamma_variance;  /* of the (first) marker's value; the variance is 0 if it is no term */
  js_link link;                  /* its variance, and its covariance with other looks */
  const js_risk *risk;           /* who took part */
  int culprit;                   /* the term behind JS_CONSTANT_COLUMN or JS_COLLINEAR_COLUMN */
  const char *reason;            /* behind JS_NO_FIT */
} js_result;

/* Takes whatever else a fit has found: one number, a list, or a matrix by rows. */
typedef struct js_report js_report;
enum { JS_SCALAR = -1, JS_LIST = 0 };
struct js_report {
  void (*put)(js_report *self, const char *name, const double *values, int count, int columns);
};

typedef struct {
  const char *name;
  const char *const *options; /* ends with NULL */
  int most_markers;           /* that it reads */
  size_t size;                /* of the state, which starts as zeros */
  /* Checks the options, and makes room for trials of this shape. It may be called again for another. */
  js_status (*prepare)(void *state, const js_trial *shape, int visits, const js_settings *settings);
  /* Begins a trial, which outlives its fits. `same_visits`: only outcomes and values differ from the last. */
  void (*start)(void *state, const js_trial *trial, bool same_visits);
  /* Successive cuts never go back in time. */
  js_status (*fit)(void *state, const js_exposure *exposure, js_result *result);
  void (*report)(void *state, js_report *report);
  void (*release)(void *state);
} js_estimator;

/* Each list ends with NULL. Variants serve jointseq's own forecasts and checks, and users cannot name
   them. */
extern const js_estimator *const js_estimators[], *const js_variants[];
const js_estimator *js_estimator_named(const js_estimator *const *list, const char *name);

/* An estimator with its state. Zeroed is empty. */
typedef struct {
  const js_estimator *estimator;
  void *state;
  js_result result;
  const js_trial *trial;
  js_settings settings;
  int visits;   /* the most, over all markers */
  bool reduced; /* the latest fit is of the reduction's trial, by the spare state */
  js_reduction reduction;
  void *spare;
  double ahead[JS_MAX_ORDER], back[JS_MAX_ORDER]; /* a link by term, with zeros for those dropped */
} js_fitter;

js_status js_fitter_prepare(js_fitter *fitter, const js_estimator *estimator, const js_trial *shape,
                            int visits, const js_settings *settings);
void js_fitter_start(js_fitter *fitter, const js_trial *trial, bool same_visits);
/* Fills the result. Any variance that is not a positive number is a failure. Covariates that have no finite
   coefficient are left out of it, and the report then has their `fates` and any new `stratum` by subject. */
js_status js_fitter_fit(js_fitter *fitter, const js_exposure *exposure);
void js_fitter_report(js_fitter *fitter, js_report *report);
/* A term's place among those that a fit with every covariate would have. */
int js_fitter_place(const js_fitter *fitter, int term);
void js_fitter_free(js_fitter *fitter);

#endif
