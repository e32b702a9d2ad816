/* Cox regression on treatment and the covariates: see survival/partial.h. A subject's influence is the
   model-based variance times its score residual (Lin and Wei, 1989). */
#include "estimators/support.h"
#include "survival/partial.h"

typedef struct {
  js_arena arena;
  js_partial partial;
  const js_trial *trial;
  bool robust, corrected;
  js_sandwich sandwich;
  double *bread;
} cox;

static void lay(void *owner, js_arena *arena) {
  cox *c = owner;
  int terms = c->partial.equations.terms;
  js_sandwich_lay(&c->sandwich, arena, &c->partial.risk, terms);
  JS_TAKE(arena, c->bread, terms * terms);
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  cox *c = state;
  int efron = true;
  (void)visits;
  c->robust = false;
  JS_TRY(js_read_variance(settings, &c->robust, &c->corrected));
  JS_TRY(js_read_choice(settings, "ties", (const char *const[]){"breslow", "efron", NULL}, &efron));
  JS_TRY(js_partial_prepare(&c->partial, shape, efron, settings->stop));
  return js_arena_lay(&c->arena, lay, c);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  (void)same_visits;
  ((cox *)state)->trial = trial;
}

static void find_influences(cox *c) {
  int terms = c->sandwich.terms;
  for (int cell = 0; cell < terms * terms; cell++)
    c->bread[cell] = c->partial.variance[cell] * c->partial.risk.scale[cell % terms];
  js_partial_residuals(&c->partial, c->corrected);
  js_sandwich_mix(&c->sandwich, c->bread, c->partial.residual);
  js_sandwich_square(&c->sandwich);
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  cox *c = state;
  js_status status = js_partial_fit(&c->partial, c->trial, exposure);
  *result = (js_result){.terms = c->sandwich.terms,
                        .first_covariate = 1,
                        .risk = &c->partial.risk,
                        .culprit = c->partial.equations.culprit};
  JS_TRY(status);
  if (c->robust)
    find_influences(c);
  js_give_coefficients(result, c->partial.coef, c->partial.variance, c->robust ? &c->sandwich : NULL);
  return JS_OK;
}

static void report(void *state, js_report *to) {
  cox *c = state;
  if (c->robust)
    js_put_variances(to, c->partial.variance, &c->sandwich);
}

static void release(void *state) {
  cox *c = state;
  js_partial_free(&c->partial);
  js_arena_free(&c->arena);
}

static const char *const options[] = {"variance", "ties", NULL};
const js_estimator js_cox_estimator = {"cox", options, 0, sizeof(cox), prepare, start, fit, report, release};
