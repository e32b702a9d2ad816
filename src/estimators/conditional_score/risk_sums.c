#include "estimators/conditional_score/risk_sums.h"

#include <math.h>

static void lay(void *owner, js_arena *arena) {
  js_risk_sums *s = owner;
  size_t times = (size_t)s->risk->capacity + JS_PADDING, terms = (size_t)s->risk->columns + 1;
  JS_TAKE(arena, s->predictor, s->risk->stride);
  JS_TAKE(arena, s->sums, times * (size_t)s->width);
  JS_TAKE(arena, s->shift, times);
  JS_TAKE(arena, s->share, times);
  JS_TAKE(arena, s->chance, times);
  JS_TAKE(arena, s->dominated, times);
  JS_TAKE(arena, s->mean, s->risk->stride * terms);
  JS_TAKE(arena, s->residual, s->risk->stride * terms);
}

js_status js_risk_sums_prepare(js_risk_sums *s, js_look_data *look, js_stop stop) {
  s->look = look;
  s->risk = &look->risk;
  s->paths = &look->paths;
  s->stop = stop;
  s->width = js_column_sums(look->risk.columns);
  return js_arena_lay(&s->arena, lay, s);
}

void js_risk_sums_weigh(js_risk_sums *s, const double *coef, double sigma2, bool with_predictor) {
  if (with_predictor)
    js_risk_predict(s->risk, coef + 1, M_LOG2E, s->predictor);
  s->treated = M_LOG2E * coef[1];
  s->x_factor = M_LOG2E * coef[0];
  s->theta_factor = -M_LOG2E * coef[0] * coef[0] * sigma2 / 2 - 1e-250; /* never 0, for JS_ABSENT */
}
