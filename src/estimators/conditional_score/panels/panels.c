#include "estimators/conditional_score/panels/panels.h"

#include <math.h>
#include <string.h>

static void lay(void *owner, js_arena *arena) {
  js_panels *panels = owner;
  JS_TAKE(arena, panels->by_row, panels->sums->risk->stride);
  JS_TAKE(arena, panels->nodes, panels->sums->width * JS_NODES);
}

js_status js_panels_prepare(js_panels *panels, js_risk_sums *sums, js_direct *rows, js_isa isa) {
  panels->sums = sums;
  panels->rows = rows;
  panels->sum = JS_BY_ISA(js_sum_panels, isa);
  panels->spread = JS_BY_ISA(js_spread_panels, isa);
  return js_arena_lay(&panels->arena, lay, panels);
}

void js_panels_free(js_panels *panels) {
  js_arena_free(&panels->arena);
  js_buffer_free(&panels->plan.pieces);
  js_buffer_free(&panels->plan.unsorted);
  js_buffer_free(&panels->plan.counts);
}

static js_status begin(void *self, double sigma2) {
  js_panels *panels = self;
  panels->plan.gamma = 0;
  /* The sums hold X and theta too, which must be smooth at gamma = 0. */
  panels->plan.least_gamma = 0.5 / panels->sums->look->marker_spread;
  panels->plan.sigma2 = sigma2;
  return JS_OK;
}

static js_status interpolate(js_panels *panels, double gamma) {
  js_risk_sums *s = panels->sums;
  JS_TRY(js_panel_plan_cover(&panels->plan, s, gamma));
  memset(s->sums, 0, (size_t)js_padded(s->risk->times) * (size_t)s->width * sizeof *s->sums);
  panels->sum(panels);
  return JS_OK;
}

static js_status sum(void *self, double gamma, bool exact) {
  js_panels *panels = self;
  js_risk_sums *s = panels->sums;
  (void)exact;
  JS_TRY(interpolate(panels, gamma));
  memset(s->shift, 0, (size_t)js_padded(s->risk->times) * sizeof *s->shift);
  for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++) {
    panels->by_row[e] = !js_is_safe_total(*js_sums_at(s, e));
    if (panels->by_row[e])
      js_direct_sum_row(panels->rows, e);
  }
  return JS_OK;
}

static void raise_weights(js_risk_sums *s, double power) {
  for (int at = 0; at < s->risk->count + JS_PADDING; at++)
    s->predictor[at] *= power;
  s->treated *= power;
  s->x_factor *= power;
  s->theta_factor *= power;
}

/* The correction's p / (1 - p) is taken as p + p^2 where the sum of p^2 is at most this. No term is then out
   by more than that share, and a standard error by far less. Other event times go by row. */
#define MOST_CONCENTRATION 2e-3

static js_status find_concentrated_times(js_panels *panels) {
  js_risk_sums *s = panels->sums;
  raise_weights(s, 2);
  js_status status = interpolate(panels, M_LN2 * s->x_factor);
  raise_weights(s, 0.5);
  for (int e = 0; e < s->risk->times; e++)
    panels->by_row[e] |= !(*js_sums_at(s, e) * s->chance[e] * s->chance[e] <= MOST_CONCENTRATION);
  return status;
}

static void spread_squares(js_panels *panels) {
  js_risk_sums *s = panels->sums;
  for (int e = 0; e < s->risk->times; e++)
    s->share[e] *= s->chance[e];
  raise_weights(s, 2);
  panels->spread(panels);
  raise_weights(s, 0.5);
}

static js_status spread(void *self) {
  js_panels *panels = self;
  js_risk_sums *s = panels->sums;
  if (s->corrected)
    JS_TRY(find_concentrated_times(panels));
  for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++)
    if (panels->by_row[e]) {
      js_direct_spread_row(panels->rows, e);
      s->share[e] = 0;
    }
  panels->spread(panels);
  if (s->corrected)
    spread_squares(panels);
  return JS_OK;
}

const js_route js_panel_route = {begin, sum, spread, .needs_predictor = true};
