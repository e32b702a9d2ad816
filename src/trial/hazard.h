/* Event times by inverting a subject's cumulative hazard. */
#ifndef JS_TRIAL_HAZARD_H
#define JS_TRIAL_HAZARD_H

#include "numeric/status.h"

enum { JS_MAX_PIECES = 100 };

/* rate[j] holds from start[j] to start[j + 1]. start[0] is 0, and start[count] may be infinite. */
typedef struct {
  int count;
  double start[JS_MAX_PIECES + 1], rate[JS_MAX_PIECES];
} js_piecewise;

/* h0(t) = rate(t) * shape * t^(shape - 1). A shape other than 1 takes a single piece. */
typedef struct {
  js_piecewise rates;
  double shape;
} js_baseline;

/* The hazard h0(t) exp(p(t)), where p is the polynomial `exponent`. */
typedef struct {
  const js_baseline *baseline;
  int degree;
  double exponent[JS_MAX_DEGREE + 1];
} js_hazard;

/* The time at which the cumulative hazard reaches `level`. Infinite if it never does; a time past
   `horizon` may be given as infinite too. */
double js_event_time(const js_hazard *hazard, double level, double horizon);

/* The time by which the rates have accumulated `level`, weighted by exp(slope * t). */
double js_piecewise_invert(const js_piecewise *rates, double slope, double level);

#endif
