/* The pieces into which paths are cut, so that panels can interpolate their weights. */
#ifndef JS_CONDITIONAL_SCORE_PANELS_PLAN_H
#define JS_CONDITIONAL_SCORE_PANELS_PLAN_H

#include <stdint.h>

#include "estimators/conditional_score/risk_sums.h"

enum { JS_EXACT_LEVEL = 3, JS_NODES = 1 << JS_EXACT_LEVEL };

typedef struct {
  int segment, position;
  int anchor; /* the piece's event time farthest from the edge that it reaches */
  uint8_t level;
  bool backward;  /* it reaches the panel's start, not its end */
  uint8_t length; /* at the exact level, where a piece need reach no edge */
  bool treated;   /* a copy, which saves a cache miss */
} js_piece;

typedef struct {
  js_buffer pieces; /* by level, then direction, then in sweeping order */
  js_buffer unsorted, counts;
  size_t count;
  double gamma; /* the pieces are smooth up to this size of gamma; 0 before planning */
  double least_gamma, sigma2;
} js_panel_plan;

typedef struct {
  int start, end;
} js_panel;

static inline js_panel js_panel_of(const js_risk *risk, int e, int level) {
  const js_risk_set *set = &risk->set[e];
  int start = set->stratum_start + ((e - set->stratum_start) >> level << level), end = start + (1 << level);
  return (js_panel){start, end < set->stratum_end ? end : set->stratum_end};
}

/* Plans again unless the current pieces serve this gamma. */
js_status js_panel_plan_cover(js_panel_plan *plan, const js_risk_sums *sums, double gamma);

#endif
