/* The series route to the risk-set sums, for subjects who keep a schedule and have no covariates.

   Within one arm at one event time only gamma X varies between subjects. So one pass takes the moments of X,
   and they give the sums at any eta and sigma2, and as a series at any gamma nearby. Most fits need no
   second pass until the residuals, for which see series_runs.h. */
#ifndef JS_CONDITIONAL_SCORE_SERIES_SERIES_H
#define JS_CONDITIONAL_SCORE_SERIES_SERIES_H

#include "estimators/conditional_score/risk_sums.h"
#include "estimators/conditional_score/series/schedule.h"

enum { JS_MOMENTS = 12 }; /* as many as the registers of AVX2 can gather */

/* By event time, for one arm. With v = (X - centre) / radius, which lies in [-1, 1], moment k is the sum over
   survivors of v^k exp(tilt radius v), over 2^shift. */
typedef struct {
  double *centre, *radius;
  bool *on_chord; /* whether those two are linear in time, as they start out between two visits */
  double *tilt;   /* NaN until the moments are taken */
  double *shift, *moments;
} js_moments;

typedef struct js_series js_series;
typedef void js_series_pass(js_series *series);
js_series_pass js_begin_series_portable, js_begin_series_avx2, js_begin_series_avx512;
js_series_pass js_sum_series_portable, js_sum_series_avx2, js_sum_series_avx512;
js_series_pass js_spread_series_portable, js_spread_series_avx2, js_spread_series_avx512;

/* Zero it before js_series_prepare. */
struct js_series {
  js_arena arena;
  js_risk_sums *sums;
  js_schedule schedule;
  js_series_pass *begin, *sum, *spread;
  js_moments arm[JS_ARMS];
  double gamma;
  bool exact;         /* the moments are to be taken at gamma itself */
  double *scratch[3]; /* a row each */
};

extern const js_route js_series_route;

/* Unless `wanted`, makes no room, and no look will suit the route. */
js_status js_series_prepare(js_series *series, js_risk_sums *sums, int visits, bool wanted, js_isa isa);
void js_series_free(js_series *series);
/* Fits the look's paths and returns true, if it keeps the schedule and has no wild value. */
bool js_series_fit_paths(js_series *series);
/* From those paths; the source is the series. */
js_predictor js_series_predict;

#endif
