/* What the estimators share in reading options, and in giving results. */
#ifndef JS_ESTIMATORS_SUPPORT_H
#define JS_ESTIMATORS_SUPPORT_H

#include "estimators/estimator.h"

/* -1 if the text is not in the list, which ends with NULL. */
int js_place_of(const char *text, const char *const *list);

/* NULL if it was not given. */
const js_option *js_option_named(const js_settings *settings, const char *name);
/* These leave the value, as a default, if the option was not given. */
js_status js_read_number_option(const js_settings *settings, const char *name, double least, double most,
                                double *value);
js_status js_read_whole_option(const js_settings *settings, const char *name, int most, int *value);
js_status js_read_choice(const js_settings *settings, const char *name, const char *const *choices,
                         int *place);
/* The option `variance`, where it is "robust" or "model". */
js_status js_read_robust(const js_settings *settings, bool *robust);

/* The same, where it may also be "corrected", which is robust too. */
js_status js_read_variance(const js_settings *settings, bool *robust, bool *corrected);

/* Fills a result whose effect is treatment's coefficient. Its variance is the sandwich's if that is not NULL,
   and otherwise the model's, with the canonical covariance. */
void js_give_coefficients(js_result *result, const double *coef, const double *model_variance,
                          js_sandwich *robust);

/* Names the coefficient of the marker, after js_give_coefficients. */
static inline void js_give_gamma(js_result *result, int term) {
  result->gamma = result->coef[term];
  result->gamma_variance = result->variance[term * (result->terms + 1)];
}

static inline js_status js_no_fit(js_result *result, const char *reason) {
  result->reason = reason;
  return JS_NO_FIT;
}

static inline void js_put_number(js_report *report, const char *name, double value) {
  report->put(report, name, &value, 1, JS_SCALAR);
}
/* Reports both variances and each term's support, from which doubts about a fit are raised. */
void js_put_variances(js_report *report, const double *model_variance, const js_sandwich *robust);

#endif
