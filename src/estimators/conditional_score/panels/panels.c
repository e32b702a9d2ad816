#include "estimators/conditional_score/panels/panels.h"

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
  js_buffer_free(&panels->pieces);
  js_buffer_free(&panels->unsorted);
  js_buffer_free(&panels->counts);
}

static js_status begin(void *self, double sigma2) {
  js_panels *panels = self;
  panels->gamma = 0;
  /* The sums hold X and theta too, which must be smooth at gamma = 0. */
  panels->least_gamma = 0.5 / panels->sums->look->marker_spread;
  panels->sigma2 = sigma2;
  return JS_OK;
}

static js_status interpolate(js_panels *panels, double gamma) {
  js_risk_sums *s = panels->sums;
  JS_TRY(js_panels_cover(panels, gamma));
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

static js_status spread(void *self) {
  js_panels *panels = self;
  js_risk_sums *s = panels->sums;
  for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++)
    if (panels->by_row[e]) {
      js_direct_spread_row(panels->rows, e);
      s->share[e] = 0;
    }
  panels->spread(panels);
  return JS_OK;
}

const js_route js_panel_route = {begin, sum, spread, .needs_predictor = true};
