/* Event times by inverting a subject's cumulative hazard. */
#ifndef JS_SIMULATE_HAZARD_H
#define JS_SIMULATE_HAZARD_H

#include <math.h>

#include "trial/joint.h"

enum { JS_MAX_PIECES = 100 };

/* rate[j] holds from start[j] to start[j + 1]. start[0] is 0, and start[count] may be infinite. */
typedef struct {
  int count;
  double start[JS_MAX_PIECES + 1], rate[JS_MAX_PIECES];
} js_piecewise;

/* h0(t) = rate(t) * shape * t^(shape - 1). */
typedef struct {
  js_piecewise rates;
  double shape;
} js_baseline;

/* Functions of time as cubics between breaks. The last piece goes on for ever. */
typedef struct {
  int pieces, terms;
  const double *start;
  const double *coef; /* by piece, term and power of the time since the piece's start */
} js_curves;

/* Writes the cubic of a weighted sum of the curves, in powers of the time since t, and returns how far it
   holds. */
double js_curves_about(const js_curves *curves, const double *weights, double t,
                       double cubic[JS_MAX_DEGREE + 1]);

/* After each of its times, the log hazard gains a step, and a slope from there on. */
typedef struct {
  int count;
  double time[JS_MOST_BENDS], step[JS_MOST_BENDS], slope[JS_MOST_BENDS];
} js_bends;

/* The hazard h0(t) exp(p(t)). p is the polynomial `exponent`, or else `offset` plus the curves weighted by
   it. */
typedef struct {
  const js_baseline *baseline;
  int degree;
  double exponent[JS_MAX_DEGREE + 1];
  const js_curves *curves;
  double offset;
  const js_bends *bends; /* are added to p, unless NULL. The degree is then at least 1 */
} js_hazard;

/* The time at which the cumulative hazard reaches `level`. Infinite if it never does; a time past
   `horizon` may be given as infinite too. */
double js_event_time(const js_hazard *hazard, double level, double horizon);

/* The chance of no event between two finite times, given none before. */
double js_survival_between(const js_hazard *hazard, double from, double to);

/* The time by which the rates have accumulated `level`, weighted by exp(slope * t). */
double js_piecewise_invert(const js_piecewise *rates, double slope, double level);

/* Hazards of rate exp(intercept + slope t), and the cumulative level at which each event comes. */
typedef struct {
  double rate;
  const double *intercept, *slope, *level;
} js_linear_hazards;

static inline bool js_is_linear(const js_baseline *baseline, int degree) {
  return degree == 1 && baseline->shape == 1 && baseline->rates.count == 1 &&
         isinf(baseline->rates.start[1]) && baseline->rates.rate[0] > 0;
}

/* These work on whole vectors, so arrays must be padded to a multiple of this. Every instruction set gives
   the same bits. A time is NaN if its hazard is extreme, and js_event_time must then find it. */
enum { JS_HAZARD_PADDING = 8 };
typedef void js_log_taker(double *values, int count);
typedef void js_event_timer(const js_linear_hazards *hazards, int count, double *times);
js_log_taker js_negative_logs_portable, js_negative_logs_avx2, js_negative_logs_avx512;
js_event_timer js_linear_event_times_portable, js_linear_event_times_avx2, js_linear_event_times_avx512;

#endif
