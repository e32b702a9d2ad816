/* Cox regression on treatment and the covariates. */
#ifndef JS_FIT_COX_H
#define JS_FIT_COX_H

#include "fit/newton.h"
#include "fit/risk.h"

/* Zero it before js_cox_prepare. Results are in the data's own units, and valid after JS_OK. */
typedef struct {
  js_equations equations; /* first, so that its callback finds the rest */
  js_arena arena;
  js_risk risk;
  bool efron;
  js_stop stop;
  double *coef, *variance;
  double *weight, *at_risk, *dying; /* scratch */
} js_cox;

js_status js_cox_prepare(js_cox *cox, const js_trial *shape, bool efron, js_stop stop);
void js_cox_free(js_cox *cox);
js_status js_cox_fit(js_cox *cox, const js_trial *trial, const js_exposure *exposure);

#endif
