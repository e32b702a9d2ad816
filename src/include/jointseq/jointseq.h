/* The kernels of jointseq, for C programs that want no Lua.

   Every function returns a status and keeps no state outside its workspace. Use a workspace from one thread
   at a time. The structs never change; new options come with new functions. */
#ifndef JOINTSEQ_JOINTSEQ_H
#define JOINTSEQ_JOINTSEQ_H

#include "jointseq/types.h"

#ifdef __cplusplus
extern "C" {
#endif

JS_PUBLIC const char *js_version(void);
JS_PUBLIC const char *js_status_text(js_status status);

typedef struct js_workspace js_workspace;

/* NULL if there is no memory. */
JS_PUBLIC js_workspace *js_workspace_new(void);
JS_PUBLIC void js_workspace_free(js_workspace *workspace);

typedef struct js_fit_options {
  double cut;    /* calendar time of the look; INFINITY for all the data */
  int degree;    /* of the marker's path */
  double sigma2; /* NAN to estimate it */
  int robust;    /* 0 for the joint model's model-based variance */
  int efron;     /* 0 for Breslow's ties in a Cox fit */
} js_fit_options;

/* All the data, a straight line, sigma2 estimated, the robust variance and Efron's ties. */
JS_PUBLIC js_fit_options js_fit_defaults(void);

/* The arrays belong to the workspace, and last until its next fit. */
typedef struct js_estimate {
  double eta, se; /* the treatment effect */
  double sigma2;  /* NAN if the estimator has none */
  int events, terms;
  const double *coef;     /* gamma (if the marker is a term), eta, covariates; NAN if aliased or infinite */
  const double *variance; /* terms * terms */
} js_estimate;

/* These write the estimate only when they return JS_OK. */
JS_PUBLIC js_status js_fit_joint(js_workspace *workspace, const js_trial *trial, js_fit_options options,
                                 js_estimate *estimate);
JS_PUBLIC js_status js_fit_cox(js_workspace *workspace, const js_trial *trial, js_fit_options options,
                               js_estimate *estimate);

/* Fits by any estimator, at the calendar time `cut`. Estimators and options have the names that they have in
   Lua's js.fit. Covariates and strata are the trial's. */
JS_PUBLIC js_status js_fit(js_workspace *workspace, const js_trial *trial, double cut, const char *estimator,
                           const js_option *options, int count, js_estimate *estimate);
/* The same with further markers, after the trial's own. All of them are used, and they must last as long as
   the trial's arrays. `coef` has each gamma, then any gamma', then eta, then the covariates. */
JS_PUBLIC js_status js_fit_markers(js_workspace *workspace, const js_trial *trial, const js_marker *more,
                                   int markers, double cut, const char *estimator, const js_option *options,
                                   int count, js_estimate *estimate);
/* Why the latest fit failed, in more words than its status has. */
JS_PUBLIC const char *js_fit_reason(const js_workspace *workspace);
/* Copies up to `most` numbers of something else that the latest fit found, such as "log_likelihood". Returns
   how many it has, which is 0 if there is no such thing. */
JS_PUBLIC int js_fit_detail(js_workspace *workspace, const char *name, double *values, int most);

/* The covariance of eta between the latest fits of two workspaces. They must have the same estimator and
   options, and be of an earlier and a later cut of one trial. */
JS_PUBLIC js_status js_covariance(const js_workspace *earlier, const js_workspace *later, double *covariance);

/* The cumulative error at information fraction t. */
typedef double js_spending_function(double t, double total, void *context);

typedef struct js_design {
  int looks, sided, binding;
  double alpha, beta, delta, max_information;
  js_spending_function *efficacy, *futility; /* futility may be NULL */
  void *context;
} js_design;

/* Bounds on z for the first `looks` looks, from their information or else (method 2) from the looks * looks
   covariance of their estimates; the other is NULL. A skipped look has infinite bounds. */
JS_PUBLIC js_status js_bounds(js_workspace *workspace, const js_design *design, int looks,
                              const double *information, const double *covariance, double *upper,
                              double *lower);

/* Method 3: the combined estimate and its information at each look, from the looks * looks covariance of the
   estimates. Pass that information to js_bounds. */
JS_PUBLIC js_status js_combine(js_workspace *workspace, int looks, const double *estimates,
                               const double *covariance, double *combined, double *information);

#ifdef __cplusplus
}
#endif

#endif
