/* What a likelihood fit reports beyond its coefficients, in the data's own units. */
#ifndef JS_LIKELIHOOD_REPORT_H
#define JS_LIKELIHOOD_REPORT_H

#include "estimators/likelihood/likelihood.h"

/* The markers' paths and the hazard. Rates are for markers and covariates of 0. */
void js_report_model(js_likelihood *l, js_report *to);
/* Every parameter's estimate and their covariance, as simulate/uncertain.h takes them. It overwrites the
   information. */
void js_report_law(js_likelihood *l, js_report *to);

#endif
