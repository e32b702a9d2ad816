/* Method 3's estimate: the linear combination of the looks' estimates that has the least variance.

     estimate = 1' V^-1 estimates / information      information = 1' V^-1 1

   V = L D L' grows a look at a time, with 1 and the estimates carried through L^-1. */
#ifndef JS_MONITOR_COMBINATION_H
#define JS_MONITOR_COMBINATION_H

#include "numeric/status.h"

typedef struct {
  int count, look[JS_MAX_LOOKS];
  double l[JS_MAX_LOOKS][JS_MAX_LOOKS], d[JS_MAX_LOOKS], ones[JS_MAX_LOOKS], estimates[JS_MAX_LOOKS];
  double information, score;
} js_combination;

void js_combination_start(js_combination *c);
/* Adds look `index`, given its covariance with each look up to it. Replaces the estimate by the combined one,
   and returns false unless that has a positive variance. */
bool js_combination_add(js_combination *c, int index, const double *covariance, double *estimate);

#endif
