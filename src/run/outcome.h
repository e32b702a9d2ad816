/* Turns an analysis's estimates into the outcome of a simulated trial. */
#ifndef JS_RUN_OUTCOME_H
#define JS_RUN_OUTCOME_H

#include "run/study.h"

/* A fit's estimates at each look so far: NaN where there is none. */
typedef struct {
  double estimate[JS_MAX_LOOKS], covariance[JS_MAX_LOOKS][JS_MAX_LOOKS];
} js_history;

/* Where an analysis gets its futility fits from. */
typedef struct {
  int fits;
  js_fit_for_futility *fit;
  void *context;
} js_futility_source;

/* An outcome starts as zeros. */
static inline bool js_is_running(const double *outcome) {
  return outcome[JS_OUTCOME_DECISION] == JS_CONTINUE;
}

/* Judges look k, which must follow the monitor's last. If the trial stops there, the caller adds the
   counts. */
js_status js_outcome_advance(const js_study *study, js_monitor *monitor, const js_history *history,
                             js_futility_source futility, int k, double *outcome);

#endif
