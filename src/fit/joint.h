/* Fits the joint model at successive looks of one trial. */
#ifndef JS_FIT_JOINT_H
#define JS_FIT_JOINT_H

#include "fit/score.h"

enum { JS_TREATMENT_TERM = 1 };

typedef struct {
  int degree;
  bool robust;
  double sigma2;       /* NaN to estimate it */
  const double *fixed; /* coefficients at which to evaluate without solving, or NULL */
  js_isa isa;
  js_route route;
  js_stop stop;
} js_joint_options;

/* The treatment effects at looks j <= k have covariance ahead_j . back_k. Robust: both are the influence of
   each subject. Model-based: the treatment rows of A^-1 B and of A^-1. */
typedef struct {
  double *matrix, *ahead, *back;
  int length;
} js_variance;

/* Zero it before js_joint_prepare. Results are in the data's own units, and valid after JS_OK. */
typedef struct {
  js_arena arena;
  js_joint_options options;
  js_score score;
  bool has_start; /* coef holds an earlier look's root */

  double sigma2;
  double *coef, *u, *a, *b;
  js_variance model, robust; /* the robust one is computed only if the options choose it */

  double residual_df;
  double *inverse, *influence;
} js_joint;

static inline const js_variance *js_chosen_variance(const js_joint *joint) {
  return joint->options.robust ? &joint->robust : &joint->model;
}

js_status js_joint_prepare(js_joint *joint, const js_trial *shape, int visits, js_joint_options options);
void js_joint_free(js_joint *joint);
/* The trial must fit the prepared shape, and outlive the fits. */
void js_joint_start(js_joint *joint, const js_trial *trial);
/* The same, for new outcomes and values in the last trial's arrays, whose visit times have not changed. */
void js_joint_restart(js_joint *joint);
/* Successive cuts must not go back in time. */
js_status js_joint_fit(js_joint *joint, const js_exposure *exposure);

#endif
