/* The near-linear route to the risk-set sums.

   A panel is an aligned run of 2^level event times. Each segment of a path is cut into pieces that reach
   one edge of a panel on which its weight is smooth. Sweeping a panel towards that edge, pieces only ever
   join the sums, which are kept at Chebyshev nodes. Pieces too steep for any panel end up in the smallest
   ones, whose nodes are the event times themselves. */
#ifndef JS_CONDITIONAL_SCORE_PANELS_PANELS_H
#define JS_CONDITIONAL_SCORE_PANELS_PANELS_H

#include "estimators/conditional_score/direct/direct.h"
#include "estimators/conditional_score/panels/plan.h"

typedef struct js_panels js_panels;
typedef void js_panel_pass(js_panels *panels);
js_panel_pass js_sum_panels_portable, js_sum_panels_avx2, js_sum_panels_avx512;
js_panel_pass js_spread_panels_portable, js_spread_panels_avx2, js_spread_panels_avx512;

/* Zero it before js_panels_prepare. */
struct js_panels {
  js_arena arena;
  js_risk_sums *sums;
  js_direct *rows; /* for event times whose interpolated sums are out of range */
  bool *by_row;    /* which those are */
  js_panel_pass *sum, *spread;
  double *nodes; /* scratch for those two */
  js_panel_plan plan;
};

extern const js_route js_panel_route;

js_status js_panels_prepare(js_panels *panels, js_risk_sums *sums, js_direct *rows, js_isa isa);
void js_panels_free(js_panels *panels);

#endif
