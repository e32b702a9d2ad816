/* The near-linear route to the risk-set sums.

   A panel is an aligned run of 2^level event times. Each segment of a path is cut into pieces that reach
   one edge of a panel on which its weight is smooth. Sweeping a panel towards that edge, pieces only ever
   join the sums, which are kept at Chebyshev nodes. Pieces too steep for any panel end up in the smallest
   ones, whose nodes are the event times themselves. */
#ifndef JS_CONDITIONAL_SCORE_PANELS_PANELS_H
#define JS_CONDITIONAL_SCORE_PANELS_PANELS_H

#include <stdint.h>

#include "estimators/conditional_score/direct/direct.h"

enum { JS_EXACT_LEVEL = 3, JS_NODES = 1 << JS_EXACT_LEVEL };

typedef struct {
  int segment, position;
  int anchor; /* the piece's event time farthest from the edge that it reaches */
  uint8_t level;
  bool backward;  /* it reaches the panel's start, not its end */
  uint8_t length; /* at the exact level, where a piece need reach no edge */
  bool treated;   /* a copy, which saves a cache miss */
} js_piece;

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
  double *nodes;    /* scratch for those two */
  js_buffer pieces; /* by level, then direction, then in sweeping order */
  js_buffer unsorted, counts;
  size_t count;
  double gamma; /* the pieces are smooth up to this size of gamma; 0 before planning */
  double least_gamma, sigma2;
};

typedef struct {
  int start, end;
} js_panel;

static inline js_panel js_panel_of(const js_risk *risk, int e, int level) {
  const js_risk_set *set = &risk->set[e];
  int start = set->stratum_start + ((e - set->stratum_start) >> level << level), end = start + (1 << level);
  return (js_panel){start, end < set->stratum_end ? end : set->stratum_end};
}

extern const js_route js_panel_route;

js_status js_panels_prepare(js_panels *panels, js_risk_sums *sums, js_direct *rows, js_isa isa);
void js_panels_free(js_panels *panels);
/* Plans again unless the current pieces serve this gamma. */
js_status js_panels_cover(js_panels *panels, double gamma);

#endif
