/* What the passes of the series route share: a risk set as vectors of predictions, and their weights. */
#ifndef JS_CONDITIONAL_SCORE_SERIES_SERIES_ROWS_H
#define JS_CONDITIONAL_SCORE_SERIES_SERIES_ROWS_H

#include <math.h>

#include "estimators/conditional_score/series/series.h"
#include "numeric/simd_exp.h"

/* One arm's survivors at one event time, as v = level scale + slope rate + offset. */
typedef struct {
  const double *level, *slope;
  double scale, rate, offset;
  int count, whole; /* `whole` of them fill vectors */
} row;

JS_INLINE row row_of(const js_schedule *schedule, int arm, int e, double centre, double scale) {
  const js_scheduled_event *event = &schedule->event[e];
  size_t start = event->visit->lines[arm];
  int count = schedule->arm[arm].survivors[e];
  return (row){schedule->level + start, schedule->slope + start, scale,
               scale * event->since,    -scale * centre,         count,
               count & -LANES};
}

JS_INLINE vec values(row r, int i) {
  return vec_load(r.level + i) * r.scale + (vec_load(r.slope + i) * r.rate + r.offset);
}

/* The lanes of the last vector that hold survivors. */
JS_INLINE ivec last_lanes(row r) {
  return vec_first_lanes(r.count - r.whole);
}

typedef struct {
  double centre, radius;
} range;

JS_INLINE range range_of(row r) {
  vec last = values(r, r.whole);
  vec low = vec_select(last_lanes(r), last, vec_all(INFINITY));
  vec high = vec_select(last_lanes(r), last, vec_all(-INFINITY));
  for (int i = 0; i < r.whole; i += LANES) {
    low = vec_min(low, values(r, i));
    high = vec_max(high, values(r, i));
  }
  double least = vec_least(low), most = -vec_least(-high);
  return r.count > 0 ? (range){(most + least) / 2, (most - least) / 2} : (range){0, 0};
}

JS_INLINE int last_before_next_visit(const js_series *s, int e) {
  const js_scheduled_event *event = s->schedule.event;
  while (e + 1 < s->sums->risk->times && event[e + 1].visit == event[e].visit)
    e++;
  return e;
}

/* A row's weights are exp(rate v) over 2^shift. How far the exponents stray from 0 decides the method. */
typedef enum { FLAT, NEAR, FAR } stray;

JS_INLINE void weigh_group(stray kind, double rate, double shift, const vec v[GROUP], vec weight[GROUP]) {
#pragma GCC unroll 4
  for (int j = 0; j < GROUP; j++)
    weight[j] = kind == NEAR ? rate / 8 * v[j] : vec_exp2(M_LOG2E * rate * v[j] - shift);
  if (kind == NEAR)
    vec_exp_near(weight);
}

#endif
