/* When a running trial will reach a number of events, by simulating its future under a joint model.

   Each draw takes the parameters from their normal approximation, and the rates of dropout and entry from
   their gamma posteriors. A survivor's path comes from its posterior given its measurements, and is kept with
   the chance that such a path would have survived so far. In: the trial so far, and those laws. Out: a
   calendar time for each draw. */
#ifndef JS_SIMULATE_FORECAST_H
#define JS_SIMULATE_FORECAST_H

#include "simulate/uncertain.h"

/* How subjects come and go. */
typedef struct {
  const int *followed; /* 1 for those whose event may yet be seen */
  double now;
  double dropouts, exposure;    /* seen so far */
  double entries, entry_period; /* that show the rate of entry */
  int to_enter;
} js_flow;

/* From their gamma posteriors. */
static inline double js_draw_dropout_rate(const js_flow *flow, js_stream *stream) {
  return js_gamma(stream, flow->dropouts + 0.5) / flow->exposure;
}
static inline double js_draw_entry_rate(const js_flow *flow, js_stream *stream) {
  return flow->to_enter > 0 ? js_gamma(stream, flow->entries) / flow->entry_period : 0;
}

typedef struct {
  const js_trial *trial;
  const js_marker *markers; /* one for each of the law's */
  js_fitted_law law;        /* blind, with no covariates */
  js_flow flow;
  int wanted; /* more events */
  uint64_t seed;
  js_stop stop;
} js_forecast;

/* A time is infinite if the events never come. */
js_status js_forecast_times(const js_forecast *forecast, int draws, double *times);

#endif
