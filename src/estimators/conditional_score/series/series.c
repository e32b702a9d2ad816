#include "estimators/conditional_score/series/series.h"

enum { OVERRUN = 32 }; /* passes go through a row in groups of vectors */

static void lay(void *owner, js_arena *arena) {
  js_series *series = owner;
  int times = js_padded(series->schedule.subjects);
  for (js_moments *arm = series->arm; arm < series->arm + JS_ARMS; arm++) {
    JS_TAKE(arena, arm->centre, times);
    JS_TAKE(arena, arm->radius, times);
    JS_TAKE(arena, arm->on_chord, times);
    JS_TAKE(arena, arm->tilt, times);
    JS_TAKE(arena, arm->shift, times);
    JS_TAKE(arena, arm->moments, times * JS_MOMENTS);
  }
  for (size_t i = 0; i < sizeof series->scratch / sizeof *series->scratch; i++)
    JS_TAKE(arena, series->scratch[i], times + OVERRUN);
}

js_status js_series_prepare(js_series *series, js_risk_sums *sums, int visits, bool wanted, js_isa isa) {
  series->sums = sums;
  series->begin = JS_BY_ISA(js_begin_series, isa);
  series->sum = JS_BY_ISA(js_sum_series, isa);
  series->spread = JS_BY_ISA(js_spread_series, isa);
  JS_TRY(js_schedule_prepare(&series->schedule, wanted ? sums->risk->capacity : 0, visits, isa));
  return js_arena_lay(&series->arena, lay, series);
}

void js_series_free(js_series *series) {
  js_arena_free(&series->arena);
  js_arena_free(&series->schedule.arena);
}

bool js_series_fit_paths(js_series *series) {
  js_look_data *look = series->sums->look;
  return js_schedule_is_kept(&series->schedule, &look->risk) &&
         js_schedule_fit(&series->schedule, &look->risk, look->paths.marker_origin, look->summary);
}

js_death js_series_predict(const void *source, int position, int e) {
  const js_series *series = source;
  return (js_death){position, js_schedule_predict(&series->schedule, series->sums->risk, position, e),
                    series->schedule.theta[e], 0};
}

static js_status begin(void *self, double sigma2) {
  (void)sigma2;
  ((js_series *)self)->begin(self);
  return JS_OK;
}

static js_status sum(void *self, double gamma, bool exact) {
  js_series *series = self;
  series->gamma = gamma;
  series->exact = exact;
  series->sum(series);
  return JS_OK;
}

static js_status spread(void *self) {
  ((js_series *)self)->spread(self);
  return JS_OK;
}

const js_route js_series_route = {begin, sum, spread, .approximates = true};
