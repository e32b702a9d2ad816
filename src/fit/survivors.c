#include "fit/survivors.h"

#include <math.h>
#include <string.h>

/* Past this many pairs the rows leave the cache and the panels are faster. */
enum { MOST_DIRECT_PAIRS = 1 << 17 };

extern const js_kernels js_kernels_portable, js_kernels_avx2, js_kernels_avx512;

static void lay_series(js_series *series, js_arena *arena, int times) {
  JS_TAKE(arena, series->centre, times);
  JS_TAKE(arena, series->radius, times);
  JS_TAKE(arena, series->on_chord, times);
  JS_TAKE(arena, series->tilt, times);
  JS_TAKE(arena, series->shift, times);
  JS_TAKE(arena, series->moments, times * JS_MOMENTS);
}

static void lay(void *owner, js_arena *arena) {
  js_survivors *s = owner;
  size_t times = (size_t)s->risk->capacity + JS_PADDING, terms = (size_t)s->risk->columns + 1;
  JS_TAKE(arena, s->predictor, s->risk->stride);
  JS_TAKE(arena, s->sums, times * (size_t)s->width);
  JS_TAKE(arena, s->shift, times);
  JS_TAKE(arena, s->share, times);
  JS_TAKE(arena, s->mean, s->risk->stride * terms);
  JS_TAKE(arena, s->residual, s->risk->stride * terms);
  JS_TAKE(arena, s->x, s->row_capacity);
  JS_TAKE(arena, s->theta, s->row_capacity);
  JS_TAKE(arena, s->weight, s->row_capacity);
  JS_TAKE(arena, s->row, times);
  JS_TAKE(arena, s->recomputed, times);
  JS_TAKE(arena, s->nodes, s->width * JS_NODES);
  for (int arm = 0; arm < JS_ARMS; arm++)
    lay_series(&s->series[arm], arena, js_padded(s->schedule->subjects));
}

js_status js_survivors_prepare(js_survivors *s, const js_look_data *look, js_isa isa) {
  const js_risk *risk = &look->risk;
  size_t all_pairs = risk->stride * risk->stride;
  s->risk = risk;
  s->paths = &look->paths;
  s->schedule = &look->schedule;
  s->kernels = JS_BY_ISA(js_kernels, isa);
  s->width = js_column_sums(risk->columns);
  s->row_capacity = risk->stride + (all_pairs < MOST_DIRECT_PAIRS ? all_pairs : MOST_DIRECT_PAIRS);
  return js_arena_lay(&s->arena, lay, s);
}

void js_survivors_free(js_survivors *s) {
  js_arena_free(&s->arena);
  js_panels_free(&s->panels);
}

static void begin_rows(js_survivors *s, js_route route) {
  const js_risk *risk = s->risk;
  size_t pairs = 0;
  for (int e = 0; e < risk->times; e++) {
    s->row[e] = pairs;
    pairs += (size_t)js_padded(risk->set[e].survivors);
  }
  s->rows_held = pairs <= s->row_capacity && route != JS_ROUTE_PANELS;
  s->use_panels = !s->rows_held && route != JS_ROUTE_DIRECT;
  if (s->rows_held)
    s->kernels->fill_rows(s, 0, risk->times);
  else
    memset(s->row, 0, (size_t)risk->times * sizeof *s->row);
}

js_status js_survivors_begin(js_survivors *s, const js_look_data *look, double sigma2) {
  s->use_series = look->on_schedule;
  if (s->use_series)
    s->kernels->begin_series(s);
  else
    begin_rows(s, look->route);
  js_panels_begin(&s->panels, look->marker_spread, sigma2);
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}

static void sum_one_row(js_survivors *s, int e) {
  s->kernels->fill_rows(s, e, e + 1);
  s->kernels->sum_rows(s, e, e + 1);
}

static js_status sum_by_panels(js_survivors *s, double gamma) {
  size_t times = (size_t)js_padded(s->risk->times);
  JS_TRY(js_panels_cover(&s->panels, s->risk, s->paths, gamma, s->stop));
  memset(s->sums, 0, times * (size_t)s->width * sizeof *s->sums);
  memset(s->shift, 0, times * sizeof *s->shift);
  s->kernels->sum_panels(s);
  return JS_OK;
}

static js_status sum_unheld_rows(js_survivors *s, double gamma) {
  if (s->use_panels)
    JS_TRY(sum_by_panels(s, gamma));
  for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++) {
    s->recomputed[e] = !s->use_panels || !js_is_safe_total(*js_sums_at(s, e));
    if (s->recomputed[e])
      sum_one_row(s, e);
  }
  return JS_OK;
}

js_status js_survivors_sum(js_survivors *s, const double *coef, double sigma2) {
  if (!s->use_series || s->risk->events > s->risk->times) /* the series need it only for tied events */
    js_risk_predict(s->risk, coef + 1, M_LOG2E, s->predictor);
  s->treated = M_LOG2E * coef[1];
  s->x_factor = M_LOG2E * coef[0];
  s->theta_factor = -M_LOG2E * coef[0] * coef[0] * sigma2 / 2 - 1e-250; /* never 0, for JS_ABSENT */
  if (s->use_series)
    s->kernels->sum_series(s, coef[0]);
  else if (s->rows_held)
    s->kernels->sum_rows(s, 0, s->risk->times);
  else
    JS_TRY(sum_unheld_rows(s, coef[0]));
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}

static void spread_unheld_rows(js_survivors *s) {
  for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++)
    if (s->recomputed[e]) {
      sum_one_row(s, e);
      s->kernels->spread_rows(s, e, e + 1);
      s->share[e] = 0;
    }
  if (s->use_panels)
    s->kernels->spread_panels(s);
}

js_status js_survivors_spread(js_survivors *s) {
  const js_risk *risk = s->risk;
  memset(s->residual, 0, risk->stride * (size_t)(risk->columns + 1) * sizeof *s->residual);
  if (s->use_series)
    s->kernels->spread_series(s);
  else if (s->rows_held)
    s->kernels->spread_rows(s, 0, risk->times);
  else
    spread_unheld_rows(s);
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}
