/* The public C interface: it checks arguments, and hides the kernels' structs. */
#include "jointseq/jointseq.h"

#include <math.h>
#include <stdlib.h>

#include "fit/cox.h"
#include "fit/joint.h"
#include "run/monitor.h"

struct js_workspace {
  js_buffer exposure;
  js_joint joint;
  bool has_joint_fit;
  js_cox cox;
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
  js_joint_free(&workspace->joint);
  js_cox_free(&workspace->cox);
  free(workspace);
}

static js_status apply_cut(js_workspace *workspace, const js_trial *trial, double cut,
                           const js_estimate *estimate) {
  if (!workspace)
    return JS_INVALID;
  workspace->has_joint_fit = false;
  if (!trial || !estimate || isnan(cut) || !js_trial_is_valid(trial))
    return JS_INVALID;
  JS_TRY(js_buffer_reserve(&workspace->exposure, (size_t)trial->subjects * sizeof(js_exposure)));
  js_cut_apply(trial, (js_cut){cut, JS_KEEP_NONE}, workspace->exposure.data);
  return JS_OK;
}

js_status js_fit_joint(js_workspace *workspace, const js_trial *trial, js_fit_options options,
                       js_estimate *estimate) {
  JS_TRY(apply_cut(workspace, trial, options.cut, estimate));
  if ((unsigned)options.degree > JS_MAX_DEGREE || options.sigma2 < 0)
    return JS_INVALID;
  js_joint *joint = &workspace->joint;
  js_joint_options settings = {
      .degree = options.degree, .robust = options.robust, .sigma2 = options.sigma2, .isa = js_widest_isa()};
  JS_TRY(js_joint_prepare(joint, trial, trial->first_visit[trial->subjects], settings));
  js_joint_start(joint, trial);
  JS_TRY(js_joint_fit(joint, workspace->exposure.data));
  int terms = trial->covariates + 2;
  const double *variance = js_chosen_variance(joint)->matrix;
  *estimate = (js_estimate){joint->coef[1], sqrt(variance[terms + 1]),
                            joint->sigma2,  joint->score.look.risk.events,
                            terms,          joint->coef,
                            variance};
  workspace->has_joint_fit = true;
  return JS_OK;
}

js_status js_fit_cox(js_workspace *workspace, const js_trial *trial, js_fit_options options,
                     js_estimate *estimate) {
  JS_TRY(apply_cut(workspace, trial, options.cut, estimate));
  js_cox *cox = &workspace->cox;
  JS_TRY(js_cox_prepare(cox, trial, options.efron, NULL));
  JS_TRY(js_cox_fit(cox, trial, workspace->exposure.data));
  *estimate =
      (js_estimate){cox->coef[0], sqrt(cox->variance[0]), NAN, cox->risk.events, trial->covariates + 1,
                    cox->coef,    cox->variance};
  return JS_OK;
}

js_status js_covariance(const js_workspace *earlier, const js_workspace *later, double *covariance) {
  if (!earlier || !later || !covariance || !earlier->has_joint_fit || !later->has_joint_fit)
    return JS_INVALID;
  const js_variance *first = js_chosen_variance(&earlier->joint), *second = js_chosen_variance(&later->joint);
  if (earlier->joint.options.robust != later->joint.options.robust || first->length != second->length)
    return JS_INVALID;
  *covariance = js_dot(first->ahead, second->back, first->length);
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
    js_look look = {0,    covariance ? covariance + (ptrdiff_t)k * looks : variance, false, NAN, NAN, NAN,
                    false};
    js_verdict verdict;
    JS_TRY(js_monitor_look(&workspace->monitor, &look, &verdict));
    if (verdict.decision == JS_FAILED)
      return JS_NOT_POSITIVE_DEFINITE;
    upper[k] = verdict.upper;
    lower[k] = verdict.lower;
  }
  return JS_OK;
}
