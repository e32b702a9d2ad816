#include "fit/survivors.h"

#include <math.h>
#include <string.h>

/* Past this many pairs the rows leave the cache and the panels are faster. */
enum { MOST_DIRECT_PAIRS = 1 << 17 };

extern const js_kernels js_kernels_portable, js_kernels_avx2, js_kernels_avx512;

static void lay(void *owner, js_arena *arena) {
  js_survivors *s = owner;
  size_t times = (size_t)s->risk->capacity + JS_PADDING, terms = (size_t)s->risk->columns + 1;
  JS_TAKE(arena, s->predictor, s->risk->stride);
  JS_TAKE(arena, s->sums, times * (size_t)s->width);
  JS_TAKE(arena, s->shift, times);
  JS_TAKE(arena, s->share, times);
  JS_TAKE(arena, s->mean, times * terms);
  JS_TAKE(arena, s->residual, s->risk->stride * terms);
  JS_TAKE(arena, s->x, s->row_capacity);
  JS_TAKE(arena, s->theta, s->row_capacity);
  JS_TAKE(arena, s->weight, s->row_capacity);
  JS_TAKE(arena, s->row, times);
  JS_TAKE(arena, s->recomputed, times);
  JS_TAKE(arena, s->nodes, s->width * JS_NODES);
}

js_status js_survivors_prepare(js_survivors *s, const js_risk *risk, const js_paths *paths, js_isa isa) {
  size_t all_pairs = risk->stride * risk->stride;
  s->risk = risk;
  s->paths = paths;
  s->kernels = JS_BY_ISA(js_kernels, isa);
  s->width = js_column_sums(risk->columns);
  s->row_capacity = risk->stride + (all_pairs < MOST_DIRECT_PAIRS ? all_pairs : MOST_DIRECT_PAIRS);
  return js_arena_lay(&s->arena, lay, s);
}

void js_survivors_free(js_survivors *s) {
  js_arena_free(&s->arena);
  js_panels_free(&s->panels);
}

js_status js_survivors_begin(js_survivors *s, js_route route, double marker_spread, double sigma2) {
  const js_risk *risk = s->risk;
  size_t pairs = 0;
  for (int e = 0; e < risk->times; e++) {
    s->row[e] = pairs;
    pairs += (size_t)(risk->set[e].survivors + JS_PADDING - 1) / JS_PADDING * JS_PADDING;
  }
  s->rows_held = pairs <= s->row_capacity && route != JS_ROUTE_PANELS;
  s->use_panels = !s->rows_held && route != JS_ROUTE_DIRECT;
  if (s->rows_held)
    s->kernels->fill_rows(s, 0, risk->times);
  else
    memset(s->row, 0, (size_t)risk->times * sizeof *s->row);
  js_panels_begin(&s->panels, marker_spread, sigma2);
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}

static void sum_one_row(js_survivors *s, int e) {
  s->kernels->fill_rows(s, e, e + 1);
  s->kernels->sum_rows(s, e, e + 1);
}

static js_status sum_by_panels(js_survivors *s, double gamma) {
  size_t times = (size_t)s->risk->times;
  JS_TRY(js_panels_cover(&s->panels, s->risk, s->paths, gamma, s->stop));
  memset(s->sums, 0, times * (size_t)s->width * sizeof *s->sums);
  memset(s->shift, 0, times * sizeof *s->shift);
  s->kernels->sum_panels(s);
  return JS_OK;
}

js_status js_survivors_sum(js_survivors *s, const double *coef, double sigma2) {
  js_risk_predict(s->risk, coef + 1, M_LOG2E, s->predictor);
  s->x_factor = M_LOG2E * coef[0];
  s->theta_factor = -M_LOG2E * coef[0] * coef[0] * sigma2 / 2 - 1e-250; /* never 0, for JS_ABSENT */
  if (s->rows_held)
    s->kernels->sum_rows(s, 0, s->risk->times);
  else if (s->use_panels)
    JS_TRY(sum_by_panels(s, coef[0]));
  for (int e = 0; !s->rows_held && e < s->risk->times && !js_stopped(s->stop); e++) {
    s->recomputed[e] = !s->use_panels || !js_is_safe_total(s->sums[(size_t)e * (size_t)s->width]);
    if (s->recomputed[e])
      sum_one_row(s, e);
  }
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}

js_status js_survivors_spread(js_survivors *s) {
  const js_risk *risk = s->risk;
  memset(s->residual, 0, risk->stride * (size_t)(risk->columns + 1) * sizeof *s->residual);
  if (s->rows_held)
    s->kernels->spread_rows(s, 0, risk->times);
  for (int e = 0; !s->rows_held && e < risk->times && !js_stopped(s->stop); e++)
    if (s->recomputed[e]) {
      sum_one_row(s, e);
      s->kernels->spread_rows(s, e, e + 1);
      s->share[e] = 0;
    }
  if (s->use_panels)
    s->kernels->spread_panels(s);
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}
