/* Fits the joint model by the conditional score, at successive looks of one trial.

     sigma2 = sum of RSS / sum of spare visits
     model variance = A^-1 B A^-T
     influence = A^-1 (residual + dU/dsigma2 (RSS - sigma2 spare visits) / sum of spare visits)

   In: a trial and its exposures. Out: the coefficients, both variances, and their links to other looks. */
#ifndef JS_CONDITIONAL_SCORE_FIT_H
#define JS_CONDITIONAL_SCORE_FIT_H

#include "estimators/conditional_score/score.h"
#include "survival/covariance.h"

enum { JS_TREATMENT_TERM = 1 };

/* Zero it before js_joint_prepare. Results are in the data's own units, and valid after JS_OK. */
typedef struct {
  js_arena arena;
  js_score_options options;
  js_score score;
  bool has_start; /* coef holds an earlier look's root */

  double sigma2;
  double *coef, *u, *a, *b;
  double *model_variance;
  double *model_ahead, *model_back; /* treatment's rows of A^-1 B and of A^-1 */
  js_sandwich robust;               /* not computed for JS_MODEL_VARIANCE */

  double residual_df;
  double *inverse;
} js_joint;

js_status js_joint_prepare(js_joint *joint, const js_trial *shape, int visits, js_score_options options);
void js_joint_free(js_joint *joint);
/* The trial must fit the prepared shape, and outlive the fits. */
void js_joint_start(js_joint *joint, const js_trial *trial, bool same_visits);
/* Successive cuts must not go back in time. */
js_status js_joint_fit(js_joint *joint, const js_exposure *exposure);

#endif
