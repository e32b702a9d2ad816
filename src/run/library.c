/* The public C interface: it checks arguments, and hides the kernels' structs. */
#include "jointseq/jointseq.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "estimators/estimator.h"
#include "monitor/rule.h"

struct js_workspace {
  js_buffer exposure, every_term;
  js_trial trial; /* the caller's may be gone when a detail is asked for */
  js_marker marker[JS_MAX_MARKERS];
  js_fitter fitter;
  js_status status; /* of the latest fit */
  bool has_fit;
  js_monitor monitor;
};

const char *js_version(void) {
  return JS_VERSION;
}
const char *js_status_text(js_status status) {
  return js_describe(status);
}
js_fit_options js_fit_defaults(void) {
  return (js_fit_options){INFINITY, 1, NAN, 1, 1};
}

js_workspace *js_workspace_new(void) {
  js_quiet_gsl();
  return calloc(1, sizeof(js_workspace));
}

void js_workspace_free(js_workspace *workspace) {
  if (!workspace)
    return;
  js_buffer_free(&workspace->exposure);
  js_buffer_free(&workspace->every_term);
  js_fitter_free(&workspace->fitter);
  free(workspace);
}

/* Keeps the markers, and returns their measurements in all, or -1 if they are not valid. */
static int keep_markers(js_workspace *workspace, const js_trial *trial, js_settings *settings) {
  if (settings->more_markers < 0 || settings->more_markers >= JS_MAX_MARKERS ||
      (settings->more_markers > 0 && !settings->marker))
    return -1;
  for (int m = 0; m <= settings->more_markers; m++) {
    workspace->marker[m] = js_marker_of(trial, settings, m);
    js_trial measured = js_with_marker(*trial, workspace->marker[m]);
    if (!js_trial_is_valid(&measured))
      return -1;
  }
  settings->marker = workspace->marker + 1;
  return js_count_visits(workspace->marker, 1 + settings->more_markers, trial->subjects);
}

static js_status run_fit(js_workspace *workspace, const js_trial *trial, double cut, const char *name,
                         js_settings settings) {
  const js_estimator *estimator = name ? js_estimator_named(js_estimators, name) : NULL;
  int visits = trial ? keep_markers(workspace, trial, &settings) : -1;
  if (!estimator || visits < 0 || isnan(cut) || settings.count < 0 ||
      (settings.count > 0 && !settings.options))
    return JS_INVALID;
  JS_TRY(js_buffer_reserve(&workspace->exposure, (size_t)trial->subjects * sizeof(js_exposure)));
  js_cut_apply(trial, (js_cut){cut, JS_KEEP_NONE}, workspace->exposure.data);
  JS_TRY(js_fitter_prepare(&workspace->fitter, estimator, trial, visits, &settings));
  workspace->trial = *trial;
  js_fitter_start(&workspace->fitter, &workspace->trial, false);
  return js_fitter_fit(&workspace->fitter, workspace->exposure.data);
}

/* Callers find each term in its usual place, so one that the fit has dropped is there as NaN. */
static js_status restore_dropped_terms(js_workspace *workspace, js_estimate *estimate) {
  const js_fitter *fitter = &workspace->fitter;
  int kept = estimate->terms, terms = fitter->result.first_covariate + fitter->trial->covariates;
  JS_TRY(js_buffer_reserve(&workspace->every_term, (size_t)(terms * (terms + 1)) * sizeof(double)));
  double *coef = workspace->every_term.data, *variance = coef + terms;
  for (int cell = 0; cell < terms * (terms + 1); cell++)
    coef[cell] = NAN;
  for (int j = 0; j < kept; j++) {
    coef[js_fitter_place(fitter, j)] = estimate->coef[j];
    for (int k = 0; k < kept; k++)
      variance[js_fitter_place(fitter, j) * terms + js_fitter_place(fitter, k)] =
          estimate->variance[j * kept + k];
  }
  estimate->terms = terms;
  estimate->coef = coef;
  estimate->variance = variance;
  return JS_OK;
}

js_status js_fit(js_workspace *workspace, const js_trial *trial, double cut, const char *estimator,
                 const js_option *options, int count, js_estimate *estimate) {
  return js_fit_markers(workspace, trial, NULL, 0, cut, estimator, options, count, estimate);
}

js_status js_fit_markers(js_workspace *workspace, const js_trial *trial, const js_marker *more, int markers,
                         double cut, const char *estimator, const js_option *options, int count,
                         js_estimate *estimate) {
  if (!workspace)
    return JS_INVALID;
  js_settings settings = {.options = options,
                          .count = count,
                          .isa = js_widest_isa(),
                          .details = true,
                          .more_markers = markers,
                          .marker = more};
  workspace->status = estimate ? run_fit(workspace, trial, cut, estimator, settings) : JS_INVALID;
  workspace->has_fit = workspace->status == JS_OK;
  if (!estimate || !workspace->has_fit)
    return workspace->status;
  const js_result *fit = &workspace->fitter.result;
  *estimate = (js_estimate){
      fit->eta, sqrt(fit->link.variance), NAN, fit->risk->events, fit->terms, fit->coef, fit->variance};
  js_fit_detail(workspace, "sigma2", &estimate->sigma2, 1);
  bool lacks_terms = workspace->fitter.reduced && fit->terms >= fit->first_covariate;
  return lacks_terms ? restore_dropped_terms(workspace, estimate) : JS_OK;
}

js_status js_fit_joint(js_workspace *workspace, const js_trial *trial, js_fit_options options,
                       js_estimate *estimate) {
  const js_option list[] = {{"degree", NULL, &(double){options.degree}, 1},
                            {"variance", options.robust ? "robust" : "model", NULL, 0},
                            {"sigma2", NULL, &options.sigma2, 1}};
  return js_fit(workspace, trial, options.cut, "conditional_score", list, isnan(options.sigma2) ? 2 : 3,
                estimate);
}

js_status js_fit_cox(js_workspace *workspace, const js_trial *trial, js_fit_options options,
                     js_estimate *estimate) {
  js_option ties = {"ties", options.efron ? "efron" : "breslow", NULL, 0};
  return js_fit(workspace, trial, options.cut, "cox", &ties, 1, estimate);
}

const char *js_fit_reason(const js_workspace *workspace) {
  if (!workspace)
    return js_describe(JS_INVALID);
  return workspace->status == JS_NO_FIT ? workspace->fitter.result.reason : js_describe(workspace->status);
}

typedef struct {
  js_report report; /* first, so that its callback finds the rest */
  const char *name;
  double *values;
  int most, count;
} detail_search;

static void take_if_wanted(js_report *report, const char *name, const double *values, int count,
                           int columns) {
  detail_search *search = (detail_search *)report;
  (void)columns;
  if (strcmp(name, search->name) != 0)
    return;
  search->count = count;
  for (int i = 0; i < count && i < search->most; i++)
    search->values[i] = values[i];
}

int js_fit_detail(js_workspace *workspace, const char *name, double *values, int most) {
  detail_search search = {{take_if_wanted}, name, NULL, values ? most : 0, 0};
  search.values = values;
  if (workspace && workspace->has_fit && name)
    js_fitter_report(&workspace->fitter, &search.report);
  return search.count;
}

js_status js_covariance(const js_workspace *earlier, const js_workspace *later, double *covariance) {
  if (!earlier || !later || !covariance || !earlier->has_fit || !later->has_fit)
    return JS_INVALID;
  js_link first = earlier->fitter.result.link, second = later->fitter.result.link;
  if (earlier->fitter.estimator != later->fitter.estimator || first.length != second.length ||
      (first.ahead == first.back) != (second.ahead == second.back))
    return JS_INVALID;
  *covariance = js_link_covariance(first, second);
  return JS_OK;
}

js_status js_combine(js_workspace *workspace, int looks, const double *estimates, const double *covariance,
                     double *combined, double *information) {
  if (!workspace || looks < 1 || looks > JS_MAX_LOOKS || !estimates || !covariance || !combined ||
      !information)
    return JS_INVALID;
  js_combination *combination = &workspace->monitor.combination;
  js_combination_start(combination);
  for (int k = 0; k < looks; k++) {
    combined[k] = estimates[k];
    if (!js_combination_add(combination, k, covariance + (ptrdiff_t)k * looks, &combined[k]))
      return JS_NOT_POSITIVE_DEFINITE;
    information[k] = combination->information;
  }
  return JS_OK;
}

static js_status spend_by_design(void *context, js_error_kind kind, double t, int look, double *spent) {
  const js_design *design = context;
  (void)look;
  *spent = kind == JS_ALPHA ? design->efficacy(t, design->alpha / design->sided, design->context)
                            : design->futility(t, design->beta, design->context);
  return JS_OK;
}

static bool design_is_valid(const js_design *design) {
  bool futility_is_valid =
      design->sided == 1 && design->beta > 0 && design->beta < 1 && isfinite(design->delta);
  return design->looks >= 1 && design->looks <= JS_MAX_LOOKS && (design->sided == 1 || design->sided == 2) &&
         design->alpha > 0 && design->alpha < 1 && design->max_information > 0 && design->efficacy &&
         (!design->futility || futility_is_valid);
}

js_status js_bounds(js_workspace *workspace, const js_design *design, int looks, const double *information,
                    const double *covariance, double *upper, double *lower) {
  if (!workspace || !design || !design_is_valid(design) || looks < 1 || looks > design->looks ||
      !information == !covariance || !upper || !lower)
    return JS_INVALID;
  js_design copy = *design;
  js_plan plan = {.looks = copy.looks,
                  .alpha = copy.alpha / copy.sided,
                  .beta = copy.beta,
                  .delta = copy.delta,
                  .max_information = copy.max_information,
                  .two_sided = copy.sided == 2,
                  .futility = copy.futility != NULL,
                  .binding = copy.binding,
                  .spend = spend_by_design,
                  .context = &copy};
  js_monitor_start(&workspace->monitor, &plan, covariance ? JS_CORRELATED : JS_CANONICAL, JS_FULL_ACCURACY,
                   NULL);
  for (int k = 0; k < looks; k++) {
    double variance[JS_MAX_LOOKS];
    variance[k] = information ? 1 / information[k] : 0;
    js_look look = {.covariance = covariance ? covariance + (ptrdiff_t)k * looks : variance,
                    .spending_time = NAN,
                    .upper = NAN,
                    .lower = NAN,
                    .inner = NAN};
    js_verdict verdict;
    JS_TRY(js_monitor_look(&workspace->monitor, &look, &verdict));
    if (verdict.decision == JS_FAILED)
      return JS_NOT_POSITIVE_DEFINITE;
    upper[k] = verdict.upper;
    lower[k] = verdict.lower;
  }
  return JS_OK;
}
