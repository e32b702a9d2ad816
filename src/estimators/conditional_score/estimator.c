/* The conditional score as an estimator. See fit.h. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "estimators/conditional_score/fit.h"
#include "estimators/support.h"

typedef struct {
  js_joint joint;
  bool by_model;
  double fixed[JS_MAX_ORDER];
} conditional_score;

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  conditional_score *c = state;
  js_score_options options = {.degree = 1,
                              .sigma2 = NAN,
                              .in_haste = !settings->details,
                              .isa = settings->isa,
                              .stop = settings->stop};
  const js_option *fixed = js_option_named(settings, "fixed");
  int variance = JS_ROBUST_VARIANCE;
  JS_TRY(js_read_whole_option(settings, "degree", JS_MAX_DEGREE, &options.degree));
  JS_TRY(js_read_number_option(settings, "sigma2", 0, DBL_MAX, &options.sigma2));
  JS_TRY(js_read_choice(settings, "variance", (const char *const[]){"model", "robust", "corrected", NULL},
                        &variance));
  if (fixed && (fixed->text || fixed->count != shape->covariates + 2))
    return JS_INVALID;
  if (fixed)
    options.fixed = memcpy(c->fixed, fixed->values, (size_t)fixed->count * sizeof *c->fixed);
  c->by_model = variance == JS_MODEL_VARIANCE;
  options.variance = c->by_model && settings->details ? JS_ROBUST_VARIANCE : (js_variance_kind)variance;
  return js_joint_prepare(&c->joint, shape, visits, options);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  js_joint_start(&((conditional_score *)state)->joint, trial, same_visits);
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  conditional_score *c = state;
  js_joint *joint = &c->joint;
  js_status status = js_joint_fit(joint, exposure);
  *result = (js_result){.terms = joint->robust.terms,

                        .first_covariate = 2,
                        .treatment = JS_TREATMENT_TERM,
                        .risk = &joint->score.look.risk,
                        .culprit = joint->score.equations.culprit};
  JS_TRY(status);
  js_give_coefficients(result, joint->coef, joint->model_variance, c->by_model ? NULL : &joint->robust);
  js_give_gamma(result, 0);
  if (c->by_model) /* the paper's covariance is not canonical */
    result->link = (js_link){result->link.variance, result->terms, joint->model_ahead, joint->model_back};
  return JS_OK;
}

static void report(void *state, js_report *to) {
  js_joint *joint = &((conditional_score *)state)->joint;
  const js_look_data *look = &joint->score.look;
  int terms = joint->robust.terms;
  double *thetas = joint->score.lone_probability; /* free until the next evaluation */
  for (int d = 0; d < look->risk.events; d++)
    thetas[d] = look->deaths[d].theta;
  js_put_number(to, "sigma2", joint->sigma2);
  to->put(to, "A", joint->a, terms * terms, terms);
  to->put(to, "B", joint->b, terms * terms, terms);
  to->put(to, "event_thetas", thetas, look->risk.events, JS_LIST);
  js_put_variances(to, joint->model_variance, &joint->robust);
}

static void release(void *state) {
  js_joint_free(&((conditional_score *)state)->joint);
}

static const char *const options[] = {"degree", "sigma2", "variance", "fixed", NULL};
const js_estimator js_conditional_score_estimator = {
    "conditional_score", options, 1, sizeof(conditional_score), prepare, start, fit, report, release};
