/* Cox's partial likelihood for treatment and baseline covariates z, with w = exp(coef . z):

     U = sum over events of (z - mean)      mean = sum of w z / sum of w, over those at risk in the stratum

   With Efron's rule, the d-th of D tied events sees each of them with a share 1 - d / D of its weight.
   In: a trial and its exposures. Out: coef, its model-based variance, and on request the score residuals. */
#ifndef JS_SURVIVAL_PARTIAL_H
#define JS_SURVIVAL_PARTIAL_H

#include "survival/newton.h"
#include "survival/risk.h"

/* Zero it before js_partial_prepare. Results are in the data's own units, and valid after JS_OK. */
typedef struct {
  js_equations equations; /* first, so that its callback finds the rest */
  js_arena arena;
  js_risk risk;
  bool efron;
  js_stop stop;
  double target; /* of treatment's score */
  double *coef, *variance;
  double *residual;                 /* by term and position, for the standardised terms */
  double *weight, *at_risk, *dying; /* scratch */
  double *steps;                    /* scratch by event time */
} js_partial;

js_status js_partial_prepare(js_partial *cox, const js_trial *shape, bool efron, js_stop stop);
void js_partial_free(js_partial *cox);
js_status js_partial_fit(js_partial *cox, const js_trial *trial, const js_exposure *exposure);
/* Solves again on the same data, for where treatment's score equals the target. */
js_status js_partial_refit(js_partial *cox, double target);
/* Fills `residual`, at the weights of the last evaluation. Each of m subjects at risk pulls their mean
   towards itself, so `corrected` multiplies the terms of each event time by sqrt(m / (m - 1)). */
void js_partial_residuals(js_partial *cox, bool corrected);
/* Evaluates at this log hazard ratio, on risk sets that js_risk_build has made without covariates. */
js_status js_partial_evaluate_at(js_partial *cox, double eta);

#endif
