/* Running totals over records. Adding them in order of replicate makes every sum independent of how the work
   was shared out, and a tally is a plain array, so a checkpoint can hold it. */
#ifndef JS_RUN_TALLY_H
#define JS_RUN_TALLY_H

#include "run/study.h"

enum { JS_STOP_KINDS = JS_FAILED - JS_CONTINUE, JS_ENDING_KINDS = 2 };

/* A method's totals: these, then how often it rejected along with each method, then its stops by look and
   decision, then how many of each look's futility stops were JS_NOT_REJECTED and JS_NONE_AT_THE_END,
   and last the moments of eta's estimate and of gamma's.
   Checkpoints hold this layout, so new totals go at the end. */
enum {
  JS_TOTAL_NO_ESTIMATE,
  JS_TOTAL_NO_GROWTH,
  JS_TOTAL_ANY_SKIP,
  JS_TOTAL_SHORT,
  JS_TOTAL_ESTIMATED,
  JS_TOTAL_ERROR,
  JS_TOTAL_SQUARED_ERROR,
  JS_TOTAL_COVERED,
  JS_TOTAL_LAST_ANALYSED,
  JS_TOTAL_LAST_INFORMATION,
  JS_TOTAL_LAST_INFORMATION_SQUARED,
  JS_TOTAL_COUNTS,
  JS_TOTAL_JOINT_REJECTIONS = JS_TOTAL_COUNTS + JS_COUNTS_WIDTH
};

/* Sums over the trials that have an estimate at their stop. */
enum {
  JS_MOMENT_COUNT,
  JS_MOMENT_ERROR, /* and its second to fourth powers */
  JS_MOMENT_SE = JS_MOMENT_ERROR + 4,
  JS_MOMENT_VARIANCE,
  JS_MOMENT_COVERED,
  JS_MOMENTS_WIDTH
};

typedef struct {
  int methods, looks;
  bool harm_rejects;
  double eta[JS_MAX_COMPARED], gamma[JS_MAX_COMPARED]; /* what estimates are compared with */
} js_tally_shape;

static inline int js_total_stops(js_tally_shape shape) {
  return JS_TOTAL_JOINT_REJECTIONS + shape.methods;
}
static inline int js_total_endings(js_tally_shape shape) {
  return js_total_stops(shape) + shape.looks * JS_STOP_KINDS;
}
static inline int js_total_moments(js_tally_shape shape) {
  return js_total_endings(shape) + shape.looks * JS_ENDING_KINDS;
}
static inline int js_totals_width(js_tally_shape shape) {
  return js_total_moments(shape) + 2 * JS_MOMENTS_WIDTH;
}

/* Adds one replicate's outcomes to shape.methods rows of totals. */
js_status js_tally_add(js_tally_shape shape, const double *outcomes, double *totals);

#endif
