/* The residuals of the series route: a lane for each subject. See series.h. */
#include "estimators/conditional_score/correction.h"
#include "estimators/conditional_score/series/series_runs.h"

enum { SHORTEST_RUN = 4 }; /* event times; fewer are quicker one by one */

static void find_shares(const js_series *s, spreader to) {
  const js_moments *own = &s->arm[to.arm];
  for (int e = 0; e < s->sums->risk->times; e += LANES) {
    vec swing = fabs(to.gamma) * vec_load(own->radius + e);
    vec shift = vec_select((ivec)(swing <= NEAR_EXP_REACH), vec_all(-NEAR_EXP_LOG2_FACTOR), M_LOG2E * swing);
    vec exponent = to.arm * s->sums->treated + s->sums->x_factor * vec_load(own->centre + e) +
                   s->sums->theta_factor * vec_load(s->schedule.theta + e) - vec_load(s->sums->shift + e);
    vec_store(to.share + e, vec_load(s->sums->share + e) * vec_exp2(exponent + shift));
  }
}

JS_INLINE portion portion_at(const js_series *s, spreader to, int e) {
  double centre = s->arm[to.arm].centre[e], share = to.share[e];
  return (portion){M_LOG2E * fabs(to.gamma) * s->arm[to.arm].radius[e], share,
                   share * (centre - js_means_of(s->sums, 0)[e]),
                   share * (to.arm - js_means_of(s->sums, 1)[e]),
                   s->sums->corrected ? share / s->sums->risk->set[e].deaths : 0};
}

/* The weights are corrected unless `dominant` is NULL. */
JS_INLINE void spread_group(spreader to, row r, int i, stray kind, portion p, bool is_last, ivec *dominant) {
  vec deviation[GROUP], weight[GROUP];
#pragma GCC unroll 4
  for (int j = 0; j < GROUP; j++)
    deviation[j] = is_last ? vec_keep(vec_first_lanes(r.count - i - j * LANES), values(r, i + j * LANES))
                           : values(r, i + j * LANES);
  weigh_group(kind, to.gamma, p.shift, deviation, weight);
#pragma GCC unroll 4
  for (int j = 0; j < GROUP; j++) {
    vec w = is_last ? vec_keep(vec_first_lanes(r.count - i - j * LANES), weight[j]) : weight[j];
    if (dominant)
      w = js_corrected_weight(w, p.chance, dominant);
    vec_add_to(to.marker + i + j * LANES, w * (p.per_deviation * deviation[j] + p.marker));
    vec_add_to(to.treatment + i + j * LANES, w * p.treatment);
  }
}

JS_INLINE void spread_row(const js_series *s, spreader to, int e, stray kind, ivec *dominant) {
  row r = row_of(&s->schedule, to.arm, e, s->arm[to.arm].centre[e], 1);
  portion p = portion_at(s, to, e);
  int i = 0;
  for (; i + GROUP * LANES < r.count; i += GROUP * LANES)
    spread_group(to, r, i, kind, p, false, dominant);
  if (r.count > 0)
    spread_group(to, r, i, kind, p, true, dominant);
}

JS_INLINE bool is_near(const js_series *s, spreader to, int e) {
  return fabs(to.gamma) * s->arm[to.arm].radius[e] <= NEAR_EXP_REACH;
}

JS_INLINE void spread_near_or_far(const js_series *s, spreader to, int e, ivec *dominant) {
  if (is_near(s, to, e))
    spread_row(s, to, e, NEAR, dominant);
  else
    spread_row(s, to, e, FAR, dominant);
}

static void spread_rows(const js_series *s, spreader to, int first, int last) {
  for (int e = first; e <= last; e++) {
    ivec dominant = {0};
    if (s->sums->corrected) {
      spread_near_or_far(s, to, e, &dominant);
      s->sums->dominated[e] |= vec_any(dominant);
    } else {
      spread_near_or_far(s, to, e, NULL);
    }
  }
}

/* A group is paid in one go for the event times that all of it survives, and row by row after that. */
static void spread_run(const js_series *s, spreader to, int first, int last, run *r) {
  int unpaid = r->deviation.count & -(GROUP * LANES);
  for (int e = first; e <= last; e++) {
    int whole = s->schedule.arm[to.arm].survivors[e] & -(GROUP * LANES);
    pay_out_run(r, to, whole, unpaid);
    unpaid = whole;
    add_to_run(r, to.gamma, s->sums->risk->time[e], portion_at(s, to, e));
  }
  pay_out_run(r, to, 0, unpaid);
  for (int e = first; e <= last; e++) {
    row survivors = row_of(&s->schedule, to.arm, e, s->arm[to.arm].centre[e], 1);
    if (survivors.count > 0)
      spread_group(to, survivors, survivors.count & -(GROUP * LANES), NEAR, portion_at(s, to, e), true, NULL);
  }
}

static bool suits_run(const js_series *s, spreader to, int first, int last) {
  if (s->sums->corrected || last - first + 1 < SHORTEST_RUN ||
      s->schedule.arm[to.arm].survivors[first] < 2 * GROUP * LANES)
    return false;
  for (int e = first; e <= last; e++)
    if (!s->arm[to.arm].on_chord[e] || !is_near(s, to, e))
      return false;
  return true;
}

/* No visit may fall between these event times. */
static void spread_times(const js_series *s, spreader to, int first, int last) {
  run r;
  if (!suits_run(s, to, first, last)) {
    spread_rows(s, to, first, last);
  } else if (open_run(&r, s, to, first, last)) {
    spread_run(s, to, first, last, &r);
  } else {
    spread_times(s, to, first, (first + last) / 2);
    spread_times(s, to, (first + last) / 2 + 1, last);
  }
}

void JS_FOR_ISA(js_spread_series)(js_series *s) {
  for (int arm = 0; arm < JS_ARMS; arm++) {
    const js_arm *subjects = &s->schedule.arm[arm];
    spreader to = {arm, M_LN2 * s->sums->x_factor, s->scratch[1], s->scratch[0], s->scratch[2]};
    size_t bytes = (size_t)(subjects->count + GROUP * LANES) * sizeof(double);
    memset(to.marker, 0, bytes);
    memset(to.treatment, 0, bytes);
    find_shares(s, to);
    for (int first = 0, last; first < s->sums->risk->times && !js_stopped(s->sums->stop); first = last + 1) {
      last = last_before_next_visit(s, first);
      spread_times(s, to, first, last);
    }
    for (int i = 0; i < subjects->count; i++) {
      s->sums->residual[subjects->position[i]] = to.marker[i];
      s->sums->residual[s->sums->risk->stride + (size_t)subjects->position[i]] = to.treatment[i];
    }
  }
}
