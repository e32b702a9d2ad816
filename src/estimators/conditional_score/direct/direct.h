/* The direct route to the risk-set sums: every evaluation weighs every pair of a survivor and an event time.
   Each event time has a row of X, theta and w. All rows are held if they fit the cache, or else one at a
   time. */
#ifndef JS_CONDITIONAL_SCORE_DIRECT_DIRECT_H
#define JS_CONDITIONAL_SCORE_DIRECT_DIRECT_H

#include "estimators/conditional_score/direct/tiles.h"
#include "estimators/conditional_score/risk_sums.h"

/* The vector code, compiled for each instruction set. Ranges are of event times. */
typedef struct {
  void (*fill)(js_direct *d, int from, int to);
  void (*sum)(js_direct *d, int from, int to);
  void (*spread)(js_direct *d, int from, int to);
} js_row_kernels;
extern const js_row_kernels js_row_kernels_portable, js_row_kernels_avx2, js_row_kernels_avx512;

/* Zero it before js_direct_prepare. */
struct js_direct {
  js_arena arena;
  js_risk_sums *sums;
  const js_row_kernels *kernels;
  double *x, *theta, *weight;
  size_t *row, capacity;
  bool holds_rows;
  const js_tile_kernels *tile_kernels;
  js_tiles tiles;
};

extern const js_route js_direct_route;

/* Makes room for this many pairs, and in any case for one row. In haste, also for their tiles. */
js_status js_direct_prepare(js_direct *d, js_risk_sums *sums, size_t pairs, bool in_haste, js_isa isa);
/* The room that a look's rows would take. */
size_t js_direct_pairs(const js_risk *risk);
/* For another route to fall back on: one event time's sums, or its sums and then its residuals. */
void js_direct_sum_row(js_direct *d, int e);
void js_direct_spread_row(js_direct *d, int e);

#endif
