#include "estimators/estimator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "estimators/support.h"
#include "numeric/linalg.h"

const js_estimator *js_estimator_named(const js_estimator *const *list, const char *name) {
  const js_estimator *const *each = list;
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
  if (settings->more_markers > 0 && settings->more_markers >= estimator->most_markers)
    return JS_INVALID;
  if (fitter->estimator != estimator) {
    js_fitter_free(fitter);
    fitter->state = calloc(1, estimator->size);
    if (!fitter->state)
      return JS_NO_MEMORY;
    fitter->estimator = estimator;
  }
  fitter->settings = *settings;
  fitter->visits = visits;
  return estimator->prepare(fitter->state, shape, visits, settings);
}

void js_fitter_start(js_fitter *fitter, const js_trial *trial, bool same_visits) {
  fitter->trial = trial;
  fitter->estimator->start(fitter->state, trial, same_visits);
}

static bool is_variance(double x) {
  return x > 0 && isnormal(x);
}

static js_status fit_by(js_fitter *fitter, void *state, const js_exposure *exposure) {
  js_result *result = &fitter->result;
  *result = (js_result){0};
  JS_TRY(fitter->estimator->fit(state, exposure, result));
  for (int j = 0; j < result->terms; j++)
    if (!isfinite(result->coef[j]) || !is_variance(result->variance[j * result->terms + j]))
      return JS_OVERFLOW;
  return isfinite(result->eta) && is_variance(result->link.variance) ? JS_OK : JS_OVERFLOW;
}

static js_status fit_reduced(js_fitter *fitter, const js_exposure *exposure) {
  const js_estimator *estimator = fitter->estimator;
  const js_trial *trial = &fitter->reduction.trial;
  fitter->spare = fitter->spare ? fitter->spare : calloc(1, estimator->size);
  if (!fitter->spare)
    return JS_NO_MEMORY;
  JS_TRY(estimator->prepare(fitter->spare, trial, fitter->visits, &fitter->settings));
  estimator->start(fitter->spare, trial, false);
  fitter->reduced = true;
  return fit_by(fitter, fitter->spare, exposure);
}

static bool may_be_a_covariates_fault(js_status status) {
  return status >= JS_CONSTANT_COLUMN && status <= JS_NO_FIT && status != JS_NO_RESIDUALS;
}

/* Takes out one covariate that the failure can be laid to. */
static bool reduce(js_fitter *fitter, js_status status, const js_exposure *exposure) {
  const js_result *result = &fitter->result;
  int column = result->culprit - result->first_covariate;
  bool is_aliased = status == JS_CONSTANT_COLUMN || status == JS_COLLINEAR_COLUMN;
  if (is_aliased && column >= 0)
    js_reduction_drop(&fitter->reduction, column, JS_ALIASED);
  if (is_aliased)
    return column >= 0;
  bool has_coefficients = result->terms > result->first_covariate;
  return status != JS_OVERFLOW && has_coefficients &&
         js_reduction_take_limit(&fitter->reduction, result->risk, exposure);
}

int js_fitter_place(const js_fitter *fitter, int term) {
  int first = fitter->result.first_covariate;
  return fitter->reduced && term >= first ? first + fitter->reduction.source[term - first] : term;
}

/* Other looks may keep other covariates, so a link by term must have a place for each. */
static void widen_link(js_fitter *fitter) {
  js_link *link = &fitter->result.link;
  if (link->ahead == link->back)
    return;
  memset(fitter->ahead, 0, sizeof fitter->ahead);
  memset(fitter->back, 0, sizeof fitter->back);
  for (int term = 0; term < link->length; term++) {
    fitter->ahead[js_fitter_place(fitter, term)] = link->ahead[term];
    fitter->back[js_fitter_place(fitter, term)] = link->back[term];
  }
  int length = fitter->result.first_covariate + fitter->trial->covariates;
  *link = (js_link){link->variance, length, fitter->ahead, fitter->back};
}

js_status js_fitter_fit(js_fitter *fitter, const js_exposure *exposure) {
  fitter->reduced = false;
  js_status status = fit_by(fitter, fitter->state, exposure);
  if (fitter->trial->covariates == 0 || !may_be_a_covariates_fault(status))
    return status;
  JS_TRY(js_reduction_start(&fitter->reduction, fitter->trial));
  while (may_be_a_covariates_fault(status) && reduce(fitter, status, exposure))
    status = fit_reduced(fitter, exposure);
  if (status == JS_OK)
    widen_link(fitter);
  return status;
}

void js_fitter_report(js_fitter *fitter, js_report *report) {
  fitter->estimator->report(fitter->reduced ? fitter->spare : fitter->state, report);
  if (!fitter->reduced)
    return;
  js_reduction *reduction = &fitter->reduction;
  double fates[JS_MAX_COVARIATES];
  for (int j = 0; j < fitter->trial->covariates; j++)
    fates[j] = reduction->fate[j];
  report->put(report, "fates", fates, fitter->trial->covariates, JS_LIST);
  if (reduction->trial.stratum != reduction->stratum)
    return;
  for (int i = 0; i < fitter->trial->subjects; i++)
    reduction->key[i] = reduction->stratum[i];
  report->put(report, "stratum", reduction->key, fitter->trial->subjects, JS_LIST);
}

void js_fitter_free(js_fitter *fitter) {
  if (fitter->estimator)
    fitter->estimator->release(fitter->state);
  if (fitter->estimator && fitter->spare)
    fitter->estimator->release(fitter->spare);
  js_arena_free(&fitter->reduction.arena);
  free(fitter->spare);
  free(fitter->state);
  *fitter = (js_fitter){0};
}
