/* Chooses the route to each look's risk-set sums, and takes it. */
#ifndef JS_CONDITIONAL_SCORE_ROUTE_H
#define JS_CONDITIONAL_SCORE_ROUTE_H

#include "estimators/conditional_score/panels/panels.h"
#include "estimators/conditional_score/series/series.h"

/* Tests and the benchmark insist on a route. */
typedef enum { JS_ROUTE_FASTEST, JS_ROUTE_DIRECT, JS_ROUTE_PANELS } js_route_wish;

/* Zero it before js_routes_prepare. */
typedef struct {
  js_route_wish wish;
  js_risk_sums *sums;
  js_direct direct;
  js_panels panels;
  js_series series;
  const js_route *taken; /* at this look */
  void *self;            /* its state */
  js_predictor *predict;
  const void *paths; /* the source of that */
} js_routes;

js_status js_routes_prepare(js_routes *routes, js_risk_sums *sums, int visits, js_route_wish wish,
                            bool in_haste, js_isa isa);
void js_routes_free(js_routes *routes);
/* Call for each trial whose visit times are new. */
void js_routes_start(js_routes *routes, const js_trial *trial);
/* Call after js_look_take. It also fits the paths and lists the deaths. */
js_status js_routes_choose(js_routes *routes, const js_exposure *exposure);
js_status js_routes_begin(js_routes *routes, double sigma2);
js_status js_routes_sum(js_routes *routes, const double *coef, double sigma2, bool exact);
js_status js_routes_spread(js_routes *routes);

#endif
