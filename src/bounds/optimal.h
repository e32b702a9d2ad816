/* The Bayes problem behind optimal designs (Eales and Jennison, 1992; Barber and Jennison, 2002).

   It minimises  sum of weight[i] E(information at the stop | effect[i])
                 + reject_cost P(reject | 0) + accept_cost P(accept | 1).
   Effects are in units of the design's alternative, and information in the units that go with them. */
#ifndef JS_BOUNDS_OPTIMAL_H
#define JS_BOUNDS_OPTIMAL_H

#include "numeric/status.h"

enum { JS_MAX_EFFECTS = 50 };

typedef struct {
  int looks, effects;
  double information[JS_MAX_LOOKS];
  double effect[JS_MAX_EFFECTS], weight[JS_MAX_EFFECTS];
  double reject_cost, accept_cost;
} js_bayes_problem;

/* Writes the best rule's bounds on z, by backward induction. They meet at the last look. */
js_status js_bayes_bounds(const js_bayes_problem *problem, double *lower, double *upper);

#endif
