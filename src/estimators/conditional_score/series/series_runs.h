/* Sums what a run of event times, with no visit between them, adds to the residual of one who survives it.

   A subject's deviation from the centre is d + v drift, where d is its deviation in the middle of the run,
   v in [-1, 1] is its slope about the centre's, and the drift depends on the time alone. Its weight is
   exp(gamma d) exp(gamma v drift), so the sums over the run are polynomials in v that everyone shares. */
#ifndef JS_CONDITIONAL_SCORE_SERIES_SERIES_RUNS_H
#define JS_CONDITIONAL_SCORE_SERIES_SERIES_RUNS_H

#include <float.h>

#include "estimators/conditional_score/series/series_rows.h"

/* While |gamma drift| is within RUN_REACH, no weight is out by more than a share of 2e-10. */
enum { RUN_TERMS = 8 };
#define RUN_REACH 0.22

/* One arm's residuals. Its weights are taken about each row's centre, and `share` makes up for that. */
typedef struct {
  int arm;
  double gamma;
  double *share;
  double *restrict marker, *restrict treatment;
} spreader;

/* What one event time gives to each of its survivors, over the survivor's weight. */
typedef struct {
  double shift, per_deviation, marker, treatment;
  double chance; /* p over the weight */
} portion;

/* The polynomials. The marker's residual is d PER_D + v PER_V + MARKER. */
enum { PER_D, PER_V, MARKER, TREATMENT, RUN_PARTS };
typedef double parts __attribute__((vector_size(RUN_PARTS * sizeof(double))));

typedef struct {
  double middle, slope_radius;
  row deviation, slope; /* d and v */
  parts sum[RUN_TERMS];
} run;

/* The centres must lie on a chord. False if the run is too long for its polynomials. */
JS_INLINE bool open_run(run *r, const js_series *s, spreader to, int first, int last) {
  const double *time = s->sums->risk->time, *centre = s->arm[to.arm].centre;
  double half = (time[last] - time[first]) / 2, rise = (centre[last] - centre[first]) / 2;
  r->middle = time[first] + half;
  r->deviation = row_of(&s->schedule, to.arm, first, centre[first] + rise, 1);
  r->deviation.rate += half;
  r->slope = row_of(&s->schedule, to.arm, first, 0, 0);
  r->slope.rate = 1;
  range slopes = range_of(r->slope);
  r->slope_radius = slopes.radius + fabs(slopes.centre - rise / half);
  r->slope.rate = r->slope_radius > DBL_MIN ? 1 / r->slope_radius : 0;
  r->slope.offset = -r->slope.rate * (rise / half);
#pragma GCC unroll 8
  for (int k = 0; k < RUN_TERMS; k++)
    r->sum[k] = (parts){0};
  return fabs(to.gamma) * r->slope_radius * half <= RUN_REACH;
}

JS_INLINE void add_to_run(run *r, double gamma, double time, portion p) {
  double drift = r->slope_radius * (time - r->middle);
  parts term = {p.per_deviation, p.per_deviation * drift, p.marker, p.treatment};
#pragma GCC unroll 8
  for (int k = 0; k < RUN_TERMS; k++) {
    r->sum[k] += term;
    term *= gamma * drift * (1.0 / (k + 1));
  }
}

/* With MARKER comes v PER_V, which has one term more. */
JS_INLINE void evaluate_part(const run *r, int part, const vec v[GROUP], vec value[GROUP]) {
#pragma GCC unroll 4
  for (int j = 0; j < GROUP; j++)
    value[j] = vec_all(r->sum[RUN_TERMS - 1][part == MARKER ? PER_V : part]);
#pragma GCC unroll 8
  for (int k = RUN_TERMS - (part == MARKER ? 1 : 2); k >= 0; k--) {
    double term = part == MARKER && k > 0 ? r->sum[k][part] + r->sum[k - 1][PER_V] : r->sum[k][part];
#pragma GCC unroll 4
    for (int j = 0; j < GROUP; j++)
      value[j] = value[j] * v[j] + term;
  }
}

/* Adds the event times so far to the residuals of whole groups of subjects. */
JS_INLINE void pay_out_run(const run *r, spreader to, int from, int end) {
  for (int i = from; i < end; i += GROUP * LANES) {
    vec d[GROUP], v[GROUP], weight[GROUP], per_d[GROUP], rest[GROUP];
#pragma GCC unroll 4
    for (int j = 0; j < GROUP; j++) {
      d[j] = values(r->deviation, i + j * LANES);
      v[j] = vec_load(r->slope.slope + i + j * LANES) * r->slope.rate + r->slope.offset;
    }
    weigh_group(NEAR, to.gamma, 0, d, weight);
    evaluate_part(r, TREATMENT, v, rest);
#pragma GCC unroll 4
    for (int j = 0; j < GROUP; j++)
      vec_add_to(to.treatment + i + j * LANES, weight[j] * rest[j]);
    evaluate_part(r, PER_D, v, per_d);
    evaluate_part(r, MARKER, v, rest);
#pragma GCC unroll 4
    for (int j = 0; j < GROUP; j++)
      vec_add_to(to.marker + i + j * LANES, weight[j] * (per_d[j] * d[j] + rest[j]));
  }
}

#endif
