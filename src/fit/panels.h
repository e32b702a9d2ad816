/* Plans the near-linear route to the risk-set sums.

   A panel is an aligned run of 2^level event times. Each segment of a path is cut into pieces that reach
   one edge of a panel on which its weight is smooth. Sweeping a panel towards that edge, pieces only ever
   join the sums, which are kept at Chebyshev nodes. Pieces too steep for any panel end up in the smallest
   ones, whose nodes are the event times themselves. */
#ifndef JS_FIT_PANELS_H
#define JS_FIT_PANELS_H

#include <stdint.h>

#include "fit/risk.h"

enum { JS_EXACT_LEVEL = 3, JS_NODES = 1 << JS_EXACT_LEVEL };

typedef struct {
  int segment, position;
  int anchor; /* the piece's event time farthest from the edge that it reaches */
  uint8_t level;
  bool backward;  /* it reaches the panel's start, not its end */
  uint8_t length; /* at the exact level, where a piece need reach no edge */
  bool treated;   /* a copy, which saves a cache miss */
} js_piece;

/* Zeroed is empty. */
typedef struct {
  js_buffer pieces; /* by level, then direction, then in sweeping order */
  js_buffer unsorted, counts;
  size_t count;
  double gamma; /* the pieces are smooth up to this size of gamma; 0 before planning */
  double least_gamma, sigma2;
} js_panels;

typedef struct {
  int start, end;
} js_panel;

static inline js_panel js_panel_of(const js_risk *risk, int e, int level) {
  const js_risk_set *set = &risk->set[e];
  int start = set->stratum_start + ((e - set->stratum_start) >> level << level), end = start + (1 << level);
  return (js_panel){start, end < set->stratum_end ? end : set->stratum_end};
}

void js_panels_begin(js_panels *panels, double marker_spread, double sigma2);
/* Plans again unless the current pieces serve this gamma. */
js_status js_panels_cover(js_panels *panels, const js_risk *risk, const js_paths *paths, double gamma,
                          js_stop stop);
void js_panels_free(js_panels *panels);

#endif
