/* The sums of the series route. Passes have a lane for each subject, and series one for each event time. */
#include "estimators/conditional_score/series/series_rows.h"

#include <float.h>

/* The sum of w X^2 uses two moments more than the weights' polynomial has terms. */
enum { TERMS = JS_MOMENTS - 2, TAYLOR_TERMS = 13 };

/* While |gamma - tilt| radius is within REACH, no weight is out by more than a share of about
   e^REACH REACH^TERMS / TERMS! / 2^(TERMS - 1) = 3e-10. */
#define REACH 0.85
/* Moments at a tilt of 0 need no exponentials. They serve if they leave gamma some room to move. */
#define UNTILTED_REACH 0.75

/* The highest of some lines is convex in time, and the lowest concave. So between two visits, chords from the
   first event time to the last enclose everyone. */
static void enclose(js_series *s, int arm, int first, int last) {
  js_moments *own = &s->arm[arm];
  row r = row_of(&s->schedule, arm, first, 0, 1);
  range from = range_of(r);
  r.rate = s->schedule.event[last].since;
  range to = last > first ? range_of(r) : from;
  const double *time = s->sums->risk->time;
  for (int e = first; e <= last; e++) {
    double share = e > first ? (time[e] - time[first]) / (time[last] - time[first]) : 0;
    own->centre[e] = from.centre + share * (to.centre - from.centre);
    own->radius[e] = from.radius + share * (to.radius - from.radius);
    own->on_chord[e] = true;
    own->tilt[e] = NAN;
  }
}

void JS_FOR_ISA(js_begin_series)(js_series *s) {
  for (int first = 0, last; first < s->sums->risk->times; first = last + 1) {
    last = last_before_next_visit(s, first);
    for (int arm = 0; arm < JS_ARMS; arm++)
      enclose(s, arm, first, last);
  }
}

/* A pass of its own, since the moments leave no registers. It overruns the row by up to a group. */
JS_INLINE void weigh_row(row r, stray kind, double rate, double shift, double *v, double *weight) {
  for (int i = 0; i <= r.whole; i += GROUP * LANES) {
    vec group[GROUP], weights[GROUP];
#pragma GCC unroll 4
    for (int j = 0; j < GROUP; j++)
      vec_store(v + i + j * LANES, group[j] = values(r, i + j * LANES));
    weigh_group(kind, rate, shift, group, weights);
#pragma GCC unroll 4
    for (int j = 0; j < GROUP; j++)
      vec_store(weight + i + j * LANES, weights[j]);
  }
}

JS_INLINE void add_powers(vec moment[JS_MOMENTS], vec weight, vec v, bool is_first) {
  vec square = v * v, cube = square * v;
#pragma GCC unroll 4
  for (int k = 0; k < JS_MOMENTS; k += 3) {
    moment[k] = is_first ? weight : moment[k] + weight;
    moment[k + 1] = is_first ? weight * v : moment[k + 1] + weight * v;
    moment[k + 2] = is_first ? weight * square : moment[k + 2] + weight * square;
    weight *= cube;
  }
}

/* Moments lie in blocks of event times, as the sums do. */
JS_INLINE double *moment_at(const js_moments *own, int e, int k) {
  size_t time = (size_t)e, lane = time % LANES;
  return own->moments + (time - lane) * JS_MOMENTS + lane + (size_t)k * LANES;
}

JS_INLINE void take_moments(js_series *s, int arm, int e, stray kind) {
  js_moments *own = &s->arm[arm];
  double radius = own->radius[e], rate = own->tilt[e] * radius, *v = s->scratch[0], *weight = s->scratch[1];
  row r = row_of(&s->schedule, arm, e, own->centre[e], radius > DBL_MIN ? 1 / radius : 0);
  own->shift[e] = kind == FLAT ? 0 : kind == NEAR ? -NEAR_EXP_LOG2_FACTOR : M_LOG2E * fabs(rate);
  if (kind != FLAT)
    weigh_row(r, kind, rate, own->shift[e], v, weight);
  vec moment[JS_MOMENTS];
  add_powers(moment, vec_keep(last_lanes(r), kind == FLAT ? vec_all(1) : vec_load(weight + r.whole)),
             vec_keep(last_lanes(r), values(r, r.whole)), true);
  for (int i = 0; i < r.whole; i += LANES)
    add_powers(moment, kind == FLAT ? vec_all(1) : vec_load(weight + i),
               kind == FLAT ? values(r, i) : vec_load(v + i), false);
#pragma GCC unroll 6
  for (int k = 0; k < JS_MOMENTS; k += LANES) {
    vec rows[LANES];
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
      rows[lane] = k + lane < JS_MOMENTS ? moment[k + lane] : vec_all(0);
    vec sums = vec_sum_each(rows);
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
      if (k + lane < JS_MOMENTS)
        *moment_at(own, e, k + lane) = sums[lane];
  }
}

/* These need the exact range: in a loose one every weight could underflow. */
static void take_steep_moments(js_series *s, int arm, int e) {
  range exact = range_of(row_of(&s->schedule, arm, e, 0, 1));
  s->arm[arm].centre[e] = exact.centre;
  s->arm[arm].radius[e] = exact.radius;
  s->arm[arm].on_chord[e] = false;
  take_moments(s, arm, e, FAR);
}

static void retilt(js_series *s, int arm, int e, double gamma) {
  double swing = fabs(gamma) * s->arm[arm].radius[e];
  bool is_flat = swing <= UNTILTED_REACH && !s->exact;
  s->arm[arm].tilt[e] = is_flat ? 0 : gamma;
  if (is_flat)
    take_moments(s, arm, e, FLAT);
  else if (swing <= NEAR_EXP_REACH && !s->exact)
    take_moments(s, arm, e, NEAR);
  else
    take_steep_moments(s, arm, e);
}

/* Takes the moments again at each of a vector of event times whose series does not reach gamma. */
JS_INLINE void cover(js_series *s, int arm, int first, double gamma) {
  js_moments *own = &s->arm[arm];
  vec step = (gamma - vec_load(own->tilt + first)) * vec_load(own->radius + first);
  double reach = s->exact ? -1 : REACH;
  ivec short_of = ~(ivec)(vec_max(step, -step) <= reach) & vec_first_lanes(s->sums->risk->times - first);
  for (int lane = 0; vec_any(short_of) && lane < LANES; lane++)
    if (short_of[lane])
      retilt(s, arm, first + lane, gamma);
}

/* An arm's sums of w, w X and w X^2, each over 2^shift. */
typedef struct {
  vec one, x, xx, shift;
} arm_sums;

/* Interpolates exp(step v) at ten Chebyshev nodes, where v^10 equals an even polynomial of degree 8. */
JS_INLINE void weight_polynomial(vec step, vec term[TAYLOR_TERMS]) {
  static const double even_terms[TERMS / 2] = {1.0 / 512, -25.0 / 256, 25.0 / 32, -35.0 / 16, 5.0 / 2};
  vec power[TAYLOR_TERMS] = {vec_all(1), step};
  double factorial = 1;
  term[0] = power[0];
#pragma GCC unroll 16
  for (int k = 1; k < TAYLOR_TERMS; k++) {
    power[k] = power[k / 2] * power[k - k / 2];
    term[k] = power[k] * (1 / (factorial *= k));
  }
#pragma GCC unroll 4
  for (int k = TAYLOR_TERMS - 1; k >= TERMS; k--)
#pragma GCC unroll 5
    for (int j = 0; j < TERMS / 2; j++)
      term[k - TERMS + 2 * j] += even_terms[j] * term[k];
}

/* All three sums take the same weights, so a variance keeps its digits however small it is. */
JS_INLINE arm_sums sum_arm(const js_moments *own, int e, double gamma, double predictor) {
  vec centre = vec_load(own->centre + e), radius = vec_load(own->radius + e);
  vec term[TAYLOR_TERMS], one = {0}, v = {0}, vv = {0};
  weight_polynomial((gamma - vec_load(own->tilt + e)) * radius, term);
#pragma GCC unroll 10
  for (int k = 0; k < TERMS; k++) {
    one += term[k] * vec_load(moment_at(own, e, k));
    v += term[k] * vec_load(moment_at(own, e, k + 1));
    vv += term[k] * vec_load(moment_at(own, e, k + 2));
  }
  vec x = centre * one + radius * v;
  vec shift = predictor + M_LOG2E * gamma * centre + vec_load(own->shift + e);
  return (arm_sums){one, x, centre * x + radius * (centre * v + radius * vv),
                    vec_select((ivec)(one == 0), vec_all(-DBL_MAX), shift)};
}

/* Brings both arms to the larger shift, and writes a vector of event times. */
JS_INLINE void write_sums(js_series *s, int first, arm_sums control, arm_sums treated) {
  vec treated_factor, control_factor;
  vec shift = vec_exp2_relative(treated.shift, control.shift, &treated_factor, &control_factor);
  vec z = treated_factor * treated.one, zx = treated_factor * treated.x;
  vec one = control_factor * control.one + z, x = control_factor * control.x + zx;
  vec xx = control_factor * control.xx + treated_factor * treated.xx;
  vec theta = vec_load(s->schedule.theta + first);
  const vec all[] = {one, x, one * theta, xx, x * theta, z, zx, z * theta, z}; /* from JS_SUM_ONE on */
#pragma GCC unroll 9
  for (int quantity = 0; quantity < js_column_sums(1); quantity++)
    vec_store(js_sums_at(s->sums, first) + js_sum_offset(quantity), all[quantity]);
  vec_store(s->sums->shift + first, shift + s->sums->theta_factor * theta);
}

void JS_FOR_ISA(js_sum_series)(js_series *s) {
  double gamma = s->gamma;
  for (int arm = 0; arm < JS_ARMS; arm++)
    for (int e = 0; e < s->sums->risk->times && !js_stopped(s->sums->stop); e += LANES)
      cover(s, arm, e, gamma);
  for (int e = 0; e < s->sums->risk->times; e += LANES)
    write_sums(s, e, sum_arm(&s->arm[0], e, gamma, 0), sum_arm(&s->arm[1], e, gamma, s->sums->treated));
}
