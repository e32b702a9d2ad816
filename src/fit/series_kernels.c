/* The series route: see series.h. Passes have a lane for each subject, and series one for each event time. */
#include "fit/kernels.h"

#include <float.h>
#include <math.h>

/* The sum of w X^2 uses two moments more than its series has terms. */
enum { TERMS = JS_MOMENTS - 2 };

/* While |gamma - tilt| radius is within REACH, no weight is out by more than a share of
   e^REACH REACH^TERMS / TERMS! = 3e-11. */
#define REACH 1.0
/* Moments at a tilt of 0 need no exponentials. They serve if they leave gamma some room to move. */
#define UNTILTED_REACH 0.8

/* One arm's survivors at one event time. */
typedef struct {
  const double *level, *slope;
  double since;
  int count, whole; /* `whole` of them fill vectors */
} row;

JS_INLINE row row_of(const js_schedule *schedule, int arm, int e) {
  const js_scheduled_event *event = &schedule->event[e];
  size_t start = event->visit->lines[arm];
  int count = schedule->arm[arm].survivors[e];
  return (row){schedule->level + start, schedule->slope + start, event->since, count, count / LANES * LANES};
}

JS_INLINE vec predictions(row r, int i) {
  return vec_load(r.level + i) + vec_load(r.slope + i) * r.since;
}

/* The lanes of the last vector that hold survivors. */
JS_INLINE ivec last_lanes(row r) {
  return (ivec)(vec_lane_numbers() < (double)(r.count - r.whole));
}

static void find_range(row r, double *centre, double *radius) {
  vec low = vec_all(INFINITY), high = -low;
  for (int i = 0; i < r.whole; i += LANES) {
    low = vec_min(low, predictions(r, i));
    high = vec_max(high, predictions(r, i));
  }
  double least = vec_least(vec_select(last_lanes(r), vec_min(low, predictions(r, r.whole)), low));
  double most = -vec_least(-vec_select(last_lanes(r), vec_max(high, predictions(r, r.whole)), high));
  *centre = r.count > 0 ? (most + least) / 2 : 0;
  *radius = r.count > 0 ? (most - least) / 2 : 0;
}

void JS_FOR_ISA(js_begin_series)(js_survivors *s) {
  for (int arm = 0; arm < JS_ARMS; arm++) {
    js_series *series = &s->series[arm];
    for (int e = 0; e < s->risk->times; e++) {
      find_range(row_of(s->schedule, arm, e), &series->centre[e], &series->radius[e]);
      series->tilt[e] = NAN;
    }
  }
}

JS_INLINE void add_powers(vec moment[JS_MOMENTS], vec weight, vec v) {
  vec v2 = v * v, v3 = v2 * v, v4 = v2 * v2;
#pragma GCC unroll 4
  for (int k = 0; k < JS_MOMENTS; k += 4) {
    moment[k] += weight;
    moment[k + 1] += weight * v;
    moment[k + 2] += weight * v2;
    moment[k + 3] += weight * v3;
    weight *= v4;
  }
}

JS_INLINE void take_moments(js_series *series, int e, row r, bool tilted) {
  double centre = series->centre[e], radius = series->radius[e], scale = radius > DBL_MIN ? 1 / radius : 0;
  double rate = M_LOG2E * series->tilt[e] * radius, top = fabs(rate);
  vec moment[JS_MOMENTS] = {0};
  for (int i = 0; i < r.whole; i += LANES) {
    vec v = (predictions(r, i) - centre) * scale;
    add_powers(moment, tilted ? vec_exp2(rate * v - top) : vec_all(1), v);
  }
  vec v = vec_select(last_lanes(r), (predictions(r, r.whole) - centre) * scale, vec_all(0));
  add_powers(moment, vec_select(last_lanes(r), tilted ? vec_exp2(rate * v - top) : vec_all(1), vec_all(0)),
             v);
#pragma GCC unroll 8
  for (int k = 0; k < JS_MOMENTS; k += LANES) {
    vec sums = vec_sum_each(moment + k);
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
      series->moment[k + lane][e] = sums[lane];
  }
}

/* Takes the moments again at each event time whose series does not reach gamma. */
static void cover(js_survivors *s, int arm, double gamma) {
  js_series *series = &s->series[arm];
  for (int e = 0; e < s->risk->times; e++) {
    if (fabs(gamma - series->tilt[e]) * series->radius[e] <= REACH)
      continue;
    if (js_stopped(s->stop))
      return;
    series->tilt[e] = fabs(gamma) * series->radius[e] <= UNTILTED_REACH ? 0 : gamma;
    if (series->tilt[e] == 0)
      take_moments(series, e, row_of(s->schedule, arm, e), false);
    else
      take_moments(series, e, row_of(s->schedule, arm, e), true);
  }
}

/* An arm's sums of w, w X and w X^2, each over 2^shift. */
typedef struct {
  vec one, x, xx, shift;
} arm_sums;

JS_INLINE arm_sums sum_arm(const js_series *series, int e, double gamma, double predictor) {
  vec centre = vec_load(series->centre + e), radius = vec_load(series->radius + e);
  vec tilt = vec_load(series->tilt + e), step = (gamma - tilt) * radius;
  vec term = vec_all(1), one = {0}, v = {0}, vv = {0};
#pragma GCC unroll 16
  for (int k = 0; k < TERMS; k++) {
    one += term * vec_load(series->moment[k] + e);
    v += term * vec_load(series->moment[k + 1] + e);
    vv += term * vec_load(series->moment[k + 2] + e);
    term *= step * (1.0 / (k + 1));
  }
  vec x = centre * one + radius * v;
  vec shift = predictor + M_LOG2E * (gamma * centre + vec_max(tilt, -tilt) * radius);
  return (arm_sums){one, x, centre * x + radius * (centre * v + radius * vv),
                    vec_select((ivec)(one == 0), vec_all(-DBL_MAX), shift)};
}

/* Brings both arms to the larger shift, and writes a vector of event times. */
JS_INLINE void write_sums(js_survivors *s, int first, arm_sums control, arm_sums treated) {
  vec shift = vec_max(control.shift, treated.shift);
  vec control_factor = vec_exp2(control.shift - shift), treated_factor = vec_exp2(treated.shift - shift);
  vec z = treated_factor * treated.one, zx = treated_factor * treated.x;
  vec one = control_factor * control.one + z, x = control_factor * control.x + zx;
  vec xx = control_factor * control.xx + treated_factor * treated.xx;
  vec theta = vec_load(s->schedule->theta + first);
  const vec all[] = {one, x, one * theta, xx, x * theta, z, zx, z * theta, z}; /* from JS_SUM_ONE on */
#pragma GCC unroll 9
  for (int quantity = 0; quantity < js_column_sums(1); quantity++)
    vec_store(js_sums_at(s, first) + js_sum_offset(quantity), all[quantity]);
  vec_store(s->shift + first, shift + s->theta_factor * theta);
}

void JS_FOR_ISA(js_sum_series)(js_survivors *s, double gamma) {
  cover(s, 0, gamma);
  cover(s, 1, gamma);
  for (int e = 0; e < s->risk->times; e += LANES)
    write_sums(s, e, sum_arm(&s->series[0], e, gamma, 0), sum_arm(&s->series[1], e, gamma, s->treated));
}

/* Adds one event time to an arm's residuals of the marker and of treatment. */
JS_INLINE void spread_row(const js_survivors *s, int arm, int e, double *marker, double *treatment) {
  row r = row_of(s->schedule, arm, e);
  double share = s->share[e], x_factor = s->x_factor;
  double offset = arm * s->treated + s->theta_factor * s->schedule->theta[e] - s->shift[e];
  double centre = share * js_means_of(s, 0)[e], by_arm = share * (arm - js_means_of(s, 1)[e]);
  for (int i = 0; i < r.count; i += LANES) {
    vec x = predictions(r, i);
    x = i < r.whole ? x : vec_select(last_lanes(r), x, vec_all(0));
    vec w = vec_exp2(x_factor * x + offset);
    w = i < r.whole ? w : vec_select(last_lanes(r), w, vec_all(0));
    vec_add_to(marker + i, w * (share * x - centre));
    vec_add_to(treatment + i, w * by_arm);
  }
}

void JS_FOR_ISA(js_spread_series)(js_survivors *s) {
  double *marker = s->x, *treatment = s->theta; /* the direct route's rows are free */
  for (int arm = 0; arm < JS_ARMS; arm++) {
    const js_arm *subjects = &s->schedule->arm[arm];
    memset(marker, 0, (size_t)js_padded(subjects->count) * sizeof *marker);
    memset(treatment, 0, (size_t)js_padded(subjects->count) * sizeof *treatment);
    for (int e = 0; e < s->risk->times && !js_stopped(s->stop); e++)
      spread_row(s, arm, e, marker, treatment);
    for (int i = 0; i < subjects->count; i++) {
      s->residual[subjects->position[i]] = marker[i];
      s->residual[s->risk->stride + (size_t)subjects->position[i]] = treatment[i];
    }
  }
}
