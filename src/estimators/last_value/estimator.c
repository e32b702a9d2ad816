/* Cox regression on the latest measurement, as an estimator. See spells.h. A subject is at risk once it has
   a measurement of each marker, and its influence is the model-based variance times its score residual. */
#include <math.h>

#include "estimators/last_value/spells.h"
#include "estimators/support.h"

typedef struct {
  js_arena arena;
  js_spells spells;
  const js_trial *trial;
  bool robust, wants_influence;
  bool reports_times; /* for a test of proportional hazards */
  bool has_start;     /* coef holds an earlier look's estimate */
  double *onset, *coef, *variance, *bread, *residual;
  js_sandwich sandwich;
} last_value;

static void lay(void *owner, js_arena *arena) {
  last_value *l = owner;
  int terms = l->spells.equations.terms;
  JS_TAKE(arena, l->onset, l->spells.risk.capacity);
  JS_TAKE(arena, l->coef, terms);
  JS_TAKE(arena, l->variance, terms * terms);
  JS_TAKE(arena, l->bread, terms * terms);
  JS_TAKE(arena, l->residual, l->spells.risk.stride * (size_t)terms);
  l->spells.by_time = NULL;
  if (l->reports_times)
    JS_TAKE(arena, l->spells.by_time, l->spells.risk.stride * (size_t)terms * (size_t)terms);
  js_sandwich_lay(&l->sandwich, arena, &l->spells.risk, terms);
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  last_value *l = state;
  l->robust = true;
  JS_TRY(js_read_robust(settings, &l->robust));
  l->wants_influence = l->robust || settings->details;
  JS_TRY(js_spells_prepare(&l->spells, shape, visits, settings));
  return js_arena_lay(&l->arena, lay, l);
}

static js_status prepare_by_time(void *state, const js_trial *shape, int visits,
                                 const js_settings *settings) {
  ((last_value *)state)->reports_times = true;
  return prepare(state, shape, visits, settings);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  last_value *l = state;
  l->trial = trial;
  l->has_start = false;
  for (int m = 0; !same_visits && m < l->spells.markers; m++) {
    js_marker marker = js_marker_of(trial, &l->spells.settings, m);
    for (int i = 0; i < trial->subjects; i++) {
      double first = marker.first_visit[i] < marker.first_visit[i + 1]
                         ? marker.visit_time[marker.first_visit[i]]
                         : INFINITY;
      l->onset[i] = m == 0 || first > l->onset[i] ? first : l->onset[i];
    }
  }
}

static double scale_of(const last_value *l, int term) {
  return term < l->spells.markers ? l->spells.scale[term] : l->spells.risk.scale[term - l->spells.markers];
}

static js_status solve(last_value *l, const js_exposure *exposure) {
  js_equations *eq = &l->spells.equations;
  JS_TRY(js_spells_build(&l->spells, l->trial, exposure, l->onset));
  for (int j = 0; j < eq->terms; j++)
    eq->coef[j] = l->has_start ? l->coef[j] * scale_of(l, j) : 0;
  JS_TRY(js_newton_solve_concave(eq));
  js_lu_inverse_transpose(&eq->lu, l->bread);
  for (int j = 0; j < eq->terms; j++) {
    l->coef[j] = eq->coef[j] / scale_of(l, j);
    for (int k = 0; k < eq->terms; k++)
      l->variance[j * eq->terms + k] = (l->bread[j * eq->terms + k] /= scale_of(l, j)) / scale_of(l, k);
  }
  return JS_OK;
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  last_value *l = state;
  js_status status = solve(l, exposure);
  *result = (js_result){.terms = l->sandwich.terms,
                        .treatment = l->spells.markers,
                        .first_covariate = l->spells.markers + 1,
                        .risk = &l->spells.risk,
                        .culprit = l->spells.equations.culprit};
  l->has_start = status == JS_OK;
  JS_TRY(status);
  if (l->wants_influence) {
    js_spells_residuals(&l->spells, l->residual);
    js_sandwich_mix(&l->sandwich, l->bread, l->residual);
    js_sandwich_square(&l->sandwich);
  }
  js_give_coefficients(result, l->coef, l->variance, l->robust ? &l->sandwich : NULL);
  js_give_gamma(result, 0);
  return JS_OK;
}

static void report(void *state, js_report *to) {
  last_value *l = state;
  int terms = l->sandwich.terms, times = l->spells.risk.times;
  js_put_variances(to, l->variance, &l->sandwich);
  if (!l->reports_times)
    return;
  for (int cell = 0; cell < times * terms; cell++)
    l->residual[cell] = js_spells_score_at(&l->spells, cell / terms, cell % terms);
  to->put(to, "event_times", l->spells.risk.time, times, JS_LIST);
  to->put(to, "scores", l->residual, times * terms, terms);
  to->put(to, "informations", l->spells.by_time, times * terms * terms, terms * terms);
}

static void release(void *state) {
  last_value *l = state;
  js_spells_free(&l->spells);
  js_arena_free(&l->arena);
}

static const char *const options[] = {"variance", NULL};
const js_estimator js_last_value_estimator = {
    "last_value", options, JS_MAX_MARKERS, sizeof(last_value), prepare, start, fit, report, release};
/* The same fit, with each event time's score and information in its report. */
const js_estimator js_last_value_by_time_estimator = {"last_value_by_time",
                                                      options,
                                                      JS_MAX_MARKERS,
                                                      sizeof(last_value),
                                                      prepare_by_time,
                                                      start,
                                                      fit,
                                                      report,
                                                      release};
