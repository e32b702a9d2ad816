/* Simulates and monitors one trial at a time, in one thread's workspace. */
#ifndef JS_RUN_REPLICATE_H
#define JS_RUN_REPLICATE_H

#include "fit/cox.h"
#include "run/study.h"
#include "trial/simulate.h"

/* One model's estimates at each look so far. */
typedef struct {
  double estimate[JS_MAX_LOOKS], covariance[JS_MAX_LOOKS][JS_MAX_LOOKS];
} js_history;

/* Zero it before js_worker_prepare. */
typedef struct {
  js_arena arena;
  const js_study *study;
  js_simulator simulator;
  js_trial analysed; /* the simulated trial with only the columns that the analyses use */
  double *covariate;
  int *stratum;
  js_exposure *exposure;
  js_cut cut[JS_MAX_LOOKS];
  int events; /* eventual; known only for looks by event count */
  js_joint joint;
  bool keeps_visits; /* the next trial's visit times are those that `joint` last saw */
  js_cox cox;
  double *ahead; /* each look's js_variance.ahead */
  js_history *joint_history, *cox_history;
  js_monitor *monitors;
} js_worker;

js_status js_worker_prepare(js_worker *worker, const js_study *study);
void js_worker_free(js_worker *worker);
/* Fills js_record_width doubles. Allocates only when a trial on the panel route is the largest so far. */
js_status js_worker_run(js_worker *worker, uint32_t replicate, double *record);

#endif
