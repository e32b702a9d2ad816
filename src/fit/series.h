/* The series route to the risk-set sums, for subjects who keep a schedule and have no covariates.

   Within one arm at one event time only gamma X varies between subjects. So one pass takes the moments of X,
   and they give the sums at any eta and sigma2, and as a series at any gamma nearby. Most fits need no
   second pass until the residuals, for which see series_runs.h. */
#ifndef JS_FIT_SERIES_H
#define JS_FIT_SERIES_H

#include "fit/schedule.h"

enum { JS_MOMENTS = 12 }; /* as many as the registers of AVX2 can gather */

/* By event time, for one arm. With v = (X - centre) / radius, which lies in [-1, 1], moment k is the sum over
   survivors of v^k exp(tilt radius v), over 2^shift. */
typedef struct {
  double *centre, *radius;
  bool *on_chord; /* whether those two are linear in time, as they start out between two visits */
  double *tilt;   /* NaN until the moments are taken */
  double *shift, *moments;
} js_series;

#endif
