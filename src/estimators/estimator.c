#include "estimators/estimator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "estimators/support.h"
#include "numeric/linalg.h"

const js_estimator *js_estimator_named(const char *name) {
  const js_estimator *const *each = js_estimators;
  while (*each && strcmp((*each)->name, name) != 0)
    each++;
  return *each;
}

static bool is_valid(const js_estimator *estimator, const js_option *option) {
  if (!option->name || js_place_of(option->name, estimator->options) < 0)
    return false;
  return option->text || option->count == 0 ||
         (option->count > 0 && option->values && js_all_finite(option->values, (size_t)option->count));
}

js_status js_fitter_prepare(js_fitter *fitter, const js_estimator *estimator, const js_trial *shape,
                            int visits, const js_settings *settings) {
  for (int i = 0; i < settings->count; i++)
    if (!is_valid(estimator, &settings->options[i]))
      return JS_INVALID;
  if (fitter->estimator != estimator) {
    js_fitter_free(fitter);
    fitter->state = calloc(1, estimator->size);
    if (!fitter->state)
      return JS_NO_MEMORY;
    fitter->estimator = estimator;
  }
  return estimator->prepare(fitter->state, shape, visits, settings);
}

void js_fitter_start(js_fitter *fitter, const js_trial *trial, bool same_visits) {
  fitter->estimator->start(fitter->state, trial, same_visits);
}

static bool is_variance(double x) {
  return x > 0 && isnormal(x);
}

js_status js_fitter_fit(js_fitter *fitter, const js_exposure *exposure) {
  js_result *result = &fitter->result;
  *result = (js_result){0};
  JS_TRY(fitter->estimator->fit(fitter->state, exposure, result));
  for (int j = 0; j < result->terms; j++)
    if (!isfinite(result->coef[j]) || !is_variance(result->variance[j * result->terms + j]))
      return JS_OVERFLOW;
  return isfinite(result->eta) && is_variance(result->link.variance) ? JS_OK : JS_OVERFLOW;
}

void js_fitter_free(js_fitter *fitter) {
  if (fitter->estimator)
    fitter->estimator->release(fitter->state);
  free(fitter->state);
  *fitter = (js_fitter){0};
}
