#include "estimators/conditional_score/route.h"

#include <string.h>

/* Both limits are where the panels were measured to become faster: the series route is quadratic, and the
   direct route's three arrays leave the processor's cache. */
enum { MOST_SERIES_SUBJECTS = 4000, MOST_DIRECT_PAIRS = 1 << 17 };

js_status js_routes_prepare(js_routes *routes, js_risk_sums *sums, int visits, js_route_wish wish,
                            bool in_haste, js_isa isa) {
  bool suits_series = wish == JS_ROUTE_FASTEST && sums->paths->degree == 1 && sums->risk->columns == 1 &&
                      sums->risk->capacity <= MOST_SERIES_SUBJECTS;
  routes->wish = wish;
  routes->sums = sums;
  JS_TRY(js_direct_prepare(&routes->direct, sums, MOST_DIRECT_PAIRS, in_haste, isa));
  JS_TRY(js_panels_prepare(&routes->panels, sums, &routes->direct, isa));
  return js_series_prepare(&routes->series, sums, visits, suits_series, isa);
}

void js_routes_free(js_routes *routes) {
  js_arena_free(&routes->direct.arena);
  js_panels_free(&routes->panels);
  js_series_free(&routes->series);
}

void js_routes_start(js_routes *routes, const js_trial *trial) {
  js_schedule_start(&routes->series.schedule, trial);
}

static void take(js_routes *routes, const js_route *route, void *self) {
  routes->taken = route;
  routes->self = self;
}

static js_status finish(js_routes *routes, js_predictor *predict, const void *paths) {
  routes->predict = predict;
  routes->paths = paths;
  return js_look_finish(routes->sums->look, predict, paths);
}

js_status js_routes_choose(js_routes *routes, const js_exposure *exposure) {
  js_look_data *look = routes->sums->look;
  if (js_series_fit_paths(&routes->series)) {
    take(routes, &js_series_route, &routes->series);
    return finish(routes, js_series_predict, &routes->series);
  }
  bool is_small = js_direct_pairs(&look->risk) <= routes->direct.capacity;
  if (routes->wish == JS_ROUTE_DIRECT || (routes->wish == JS_ROUTE_FASTEST && is_small))
    take(routes, &js_direct_route, &routes->direct);
  else
    take(routes, &js_panel_route, &routes->panels);
  js_look_fit_paths(look, exposure);
  return finish(routes, js_look_predict, look);
}

static js_status unless_stopped(const js_routes *routes, js_status status) {
  return js_stopped(routes->sums->stop) ? JS_INTERRUPTED : status;
}

js_status js_routes_begin(js_routes *routes, double sigma2) {
  return unless_stopped(routes, routes->taken->begin(routes->self, sigma2));
}

js_status js_routes_sum(js_routes *routes, const double *coef, double sigma2, bool exact) {
  const js_risk *risk = routes->sums->risk;
  bool has_ties = risk->events > risk->times; /* tied deaths are weighed by the predictor */
  routes->sums->was_rough = false;
  js_risk_sums_weigh(routes->sums, coef, sigma2, routes->taken->needs_predictor || has_ties);
  return unless_stopped(routes, routes->taken->sum(routes->self, coef[0], exact));
}

js_status js_routes_spread(js_routes *routes) {
  js_risk_sums *s = routes->sums;
  memset(s->residual, 0, s->risk->stride * (size_t)(s->risk->columns + 1) * sizeof *s->residual);
  return unless_stopped(routes, routes->taken->spread(routes->self));
}
