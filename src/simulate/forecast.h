/* When a running trial will reach a number of events, by simulating its future under a joint model.

   Each draw takes the parameters from their normal approximation, and the rates of dropout and entry from
   their gamma posteriors. A survivor's path comes from its posterior given its measurements, and is kept with
   the chance that such a path would have survived so far. In: the trial so far, and those laws. Out: a
   calendar time for each draw. */
#ifndef JS_SIMULATE_FORECAST_H
#define JS_SIMULATE_FORECAST_H

#include "numeric/arena.h"
#include "numeric/random.h"
#include "simulate/model.h"

typedef struct {
  const js_trial *trial;
  const int *followed; /* 1 for those whose event may yet be seen */
  double now;
  int wanted; /* more events */

  /* The parameters are gamma; the paths' mean; their covariance's lower root, by rows; log sigma; and the log
     rate of each piece at a marker of `centre`. */
  int terms, pieces;
  const double *knots, *estimate, *covariance;
  double centre;

  double dropouts, exposure;    /* seen so far */
  double entries, entry_period; /* that show the rate of entry */
  int to_enter;

  uint64_t seed;
  js_stop stop;
} js_forecast;

static inline int js_forecast_parameters(int terms, int pieces) {
  return 2 + terms + terms * (terms + 1) / 2 + pieces;
}

/* A time is infinite if the events never come. */
js_status js_forecast_times(const js_forecast *forecast, int draws, double *times);

#endif
