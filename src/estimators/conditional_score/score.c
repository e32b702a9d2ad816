#include "estimators/conditional_score/score.h"

#include <math.h>
#include <string.h>

#include "estimators/conditional_score/events.h"

static js_status evaluate(js_equations *eq) {
  js_score *score = (js_score *)eq;
  int terms = eq->terms;
  size_t bytes = (size_t)terms * sizeof(double);
  JS_TRY(js_routes_sum(&score->routes, eq->coef, score->sigma2, score->exact));
  memset(eq->u, 0, bytes);
  memset(score->by_sigma2, 0, bytes);
  memset(eq->a, 0, bytes * (size_t)terms);
  memset(eq->b, 0, bytes * (size_t)terms);
  eq->log_likelihood = 0;
  score->add_lone_events(score);
  js_add_tied_events(score);
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++) {
      eq->b[j * terms + k] = k > j ? eq->b[k * terms + j] : eq->b[j * terms + k];
      eq->a[j * terms + k] += eq->b[j * terms + k];
    }
  return JS_OK;
}

static void lay(void *owner, js_arena *arena) {
  js_score *score = owner;
  js_equations_lay(&score->equations, arena);
  JS_TAKE(arena, score->by_sigma2, score->equations.terms);
  JS_TAKE(arena, score->cox_root, score->equations.terms);
  JS_TAKE(arena, score->lone_probability, score->look.risk.stride);
  JS_TAKE(arena, score->lane_totals, js_lane_totals(score->equations.terms) * JS_PADDING);
}

js_status js_score_prepare(js_score *score, const js_trial *shape, int visits, js_score_options options) {
  score->equations.terms = shape->covariates + 2;
  score->equations.evaluate = evaluate;
  score->in_haste = options.in_haste;
  score->add_lone_events = JS_BY_ISA(js_add_lone_events, options.isa);
  JS_TRY(js_look_prepare(&score->look, shape, visits, options.degree));
  JS_TRY(js_risk_sums_prepare(&score->sums, &score->look, options.stop));
  JS_TRY(
      js_routes_prepare(&score->routes, &score->sums, visits, options.route, options.in_haste, options.isa));
  return js_arena_lay(&score->arena, lay, score);
}

void js_score_free(js_score *score) {
  js_arena_free(&score->arena);
  js_look_free(&score->look);
  js_arena_free(&score->sums.arena);
  js_routes_free(&score->routes);
}

js_status js_score_begin(js_score *score, double sigma2) {
  js_equations *eq = &score->equations;
  eq->events = score->look.risk.events;
  eq->unit[0] = score->look.marker_spread;
  for (int j = 1; j < eq->terms; j++)
    eq->unit[j] = 1;
  score->sigma2 = sigma2;
  return isfinite(sigma2) ? js_routes_begin(&score->routes, sigma2) : JS_OVERFLOW;
}
