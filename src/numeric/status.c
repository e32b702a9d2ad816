#include "numeric/status.h"

const char *js_describe(js_status status) {
  static const char *const text[] = {
      [JS_OK] = "success",
      [JS_NO_MEMORY] = "not enough memory",
      [JS_INTERRUPTED] = "interrupted",
      [JS_INVALID] = "an argument is outside its allowed range",
      [JS_CALLBACK_FAILED] = "a user's function failed",
      [JS_SPENDING_INVALID] = "a spending function falls or leaves the range from 0 to its total",
      [JS_NOT_POSITIVE_DEFINITE] = "the covariance matrix is not positive definite",
      [JS_LOOKS_TOO_CLOSE] = "two looks have almost the same information",
      [JS_NO_EVENTS] = "there are no events",
      [JS_NO_USABLE_EVENTS] = "there are no events among subjects with enough measurements",
      [JS_ONE_ARM] = "there is only one arm",
      [JS_NO_EVENTS_IN_ARM] = "there are no events in one arm",
      [JS_CONSTANT_COLUMN] = "a term is constant within the risk sets",
      [JS_COLLINEAR_COLUMN] = "a term is collinear with the terms before it",
      [JS_NO_RESIDUALS] = "sigma2 cannot be estimated, as no subject has a measurement to spare; give sigma2",
      [JS_INFINITE_ESTIMATE] = "no convergence: a coefficient is infinite, as a term separates the events",
      [JS_NO_ROOT] = "no convergence: the conditional score has no root at this measurement error",
      [JS_OVERFLOW] = "the numbers are too large or too small to compute with; rescale the data",
      [JS_NO_FIT] = "the estimator has no fit to these data",
  };
  return (size_t)status < sizeof text / sizeof *text ? text[status] : "unknown status";
}
