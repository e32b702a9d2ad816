/* The residuals of the series route: a lane for each subject. See series.h. */
#include "fit/series_rows.h"

/* One arm's residuals. Its weights are taken about each row's centre, and `share` makes up for that. */
typedef struct {
  int arm;
  double gamma;
  double *share;
  double *restrict marker, *restrict treatment;
} spreader;

static void find_shares(const js_survivors *s, spreader to) {
  const js_series *series = &s->series[to.arm];
  for (int e = 0; e < s->risk->times; e += LANES) {
    vec swing = fabs(to.gamma) * vec_load(series->radius + e);
    vec shift = vec_select((ivec)(swing <= NEAR_EXP_REACH), vec_all(-NEAR_EXP_LOG2_FACTOR), M_LOG2E * swing);
    vec exponent = to.arm * s->treated + s->x_factor * vec_load(series->centre + e) +
                   s->theta_factor * vec_load(s->schedule->theta + e) - vec_load(s->shift + e);
    vec_store(to.share + e, vec_load(s->share + e) * vec_exp2(exponent + shift));
  }
}

/* What one event time gives to each of its survivors, over the survivor's weight. */
typedef struct {
  double shift, per_deviation, marker, treatment;
} portion;

JS_INLINE void spread_group(spreader to, row r, int i, stray kind, portion p, bool is_last) {
  vec deviation[GROUP], weight[GROUP];
#pragma GCC unroll 4
  for (int j = 0; j < GROUP; j++)
    deviation[j] = is_last ? vec_keep(vec_first_lanes(r.count - i - j * LANES), values(r, i + j * LANES))
                           : values(r, i + j * LANES);
  weigh_group(kind, to.gamma, p.shift, deviation, weight);
#pragma GCC unroll 4
  for (int j = 0; j < GROUP; j++) {
    vec w = is_last ? vec_keep(vec_first_lanes(r.count - i - j * LANES), weight[j]) : weight[j];
    vec_add_to(to.marker + i + j * LANES, w * (p.per_deviation * deviation[j] + p.marker));
    vec_add_to(to.treatment + i + j * LANES, w * p.treatment);
  }
}

JS_INLINE void spread_row(const js_survivors *s, spreader to, int e, stray kind) {
  double centre = s->series[to.arm].centre[e], share = to.share[e];
  row r = row_of(s->schedule, to.arm, e, centre, 1);
  portion p = {M_LOG2E * fabs(to.gamma) * s->series[to.arm].radius[e], share,
               share * (centre - js_means_of(s, 0)[e]), share * (to.arm - js_means_of(s, 1)[e])};
  int i = 0;
  for (; i + GROUP * LANES < r.count; i += GROUP * LANES)
    spread_group(to, r, i, kind, p, false);
  if (r.count > 0)
    spread_group(to, r, i, kind, p, true);
}

void JS_FOR_ISA(js_spread_series)(js_survivors *s) {
  for (int arm = 0; arm < JS_ARMS; arm++) {
    const js_arm *subjects = &s->schedule->arm[arm];
    spreader to = {arm, M_LN2 * s->x_factor, s->weight, s->x,
                   s->theta}; /* the direct route's rows are free */
    size_t bytes = (size_t)(subjects->count + GROUP * LANES) * sizeof(double);
    memset(to.marker, 0, bytes);
    memset(to.treatment, 0, bytes);
    find_shares(s, to);
    for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++)
      if (fabs(to.gamma) * s->series[arm].radius[e] <= NEAR_EXP_REACH)
        spread_row(s, to, e, NEAR);
      else
        spread_row(s, to, e, FAR);
    for (int i = 0; i < subjects->count; i++) {
      s->residual[subjects->position[i]] = to.marker[i];
      s->residual[s->risk->stride + (size_t)subjects->position[i]] = to.treatment[i];
    }
  }
}
