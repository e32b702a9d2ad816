/* The probability of first leaving a region at each look. */
#ifndef JS_BOUNDS_CROSSING_H
#define JS_BOUNDS_CROSSING_H

#include "bounds/process.h"

typedef struct {
  int looks;
  const double *information; /* rising, unless there is a covariance */
  const double *covariance;  /* of the estimates, looks * looks; NULL for canonical */
  const double *lower, *upper;
  const double *inner, *centre; /* a z within `inner` of `centre` also leaves the region */
  double effect;                /* z has mean effect * sqrt(information) */
} js_crossing;

js_status js_crossing_probabilities(js_process *workspace, const js_crossing *problem, js_stop stop,
                                    double *below, double *above, double *inside);

#endif
