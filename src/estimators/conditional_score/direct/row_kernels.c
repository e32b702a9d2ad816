/* The direct route: a lane for each subject, a row for each event time. */
#include "estimators/conditional_score/direct/direct.h"

#include <math.h>

#include "estimators/conditional_score/correction.h"
#include "numeric/simd_exp.h"

enum { WIDEST_SEGMENT = 16 }; /* a cubic's, rounded up to whole vectors */

/* The current segments of a vector of subjects. */
typedef struct {
  int64_t offset[LANES];
  vec field[WIDEST_SEGMENT];
} block;

/* Whole segments are loaded and transposed, which takes a quarter of the instructions of gathering. */
JS_INLINE void load_segments(block *b, const double *segments, int degree) {
#pragma GCC unroll 8
  for (int field = 0; field < js_segment_width(degree); field += LANES) {
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
      b->field[field + lane] = vec_load(segments + b->offset[lane] + field);
    vec_transpose(b->field + field);
  }
}

JS_INLINE void advance(block *b, const double *segments, vec time, int degree) {
  while (vec_any((ivec)(b->field[JS_UNTIL] <= time))) {
    ivec offset;
    memcpy(&offset, b->offset, sizeof offset);
    offset += (ivec)(b->field[JS_UNTIL] <= time) & js_segment_width(degree);
    memcpy(b->offset, &offset, sizeof offset);
    load_segments(b, segments, degree);
  }
}

JS_INLINE vec evaluate(const vec *coef, int degree, vec u) {
  vec value = coef[degree];
  for (int j = degree - 1; j >= 0; j--)
    value = value * u + coef[j];
  return value;
}

/* Fills one vector, `offset` into the stratum, of each row that reaches so far. */
JS_INLINE void fill_block(js_direct *d, int from, int to, int offset, int degree) {
  js_risk_sums *s = d->sums;
  const js_risk *risk = s->risk;
  const js_risk_set *set = risk->set;
  const double *segments = s->paths->segments, *times = risk->time;
  const size_t *row = d->row;
  double *x = d->x + offset, *theta = d->theta + offset;
  int position = set[from].first + offset;
  vec reach = vec_load(risk->reach + position);
  block b;
  for (int lane = 0; lane < LANES; lane++)
    b.offset[lane] = js_first_segment(s->paths, risk->subject[position + lane]) - segments;
  load_segments(&b, segments, degree);
  for (int e = from; e < to && set[e].survivors > offset; e++) {
    vec time = vec_min(vec_all(times[e]), reach); /* later segments may not be computed yet */
    advance(&b, segments, time, degree);
    vec u = time - b.field[JS_ORIGIN];
    vec_store(x + row[e], evaluate(b.field + JS_PREDICTION, degree, u));
    vec_store(theta + row[e], evaluate(b.field + js_theta_field(degree), 2 * degree, u));
  }
}

/* The last vector of a row overhangs its survivors. */
static void mask_overhang(js_direct *d, int e) {
  js_risk_sums *s = d->sums;
  int whole = s->risk->set[e].survivors / LANES * LANES, rest = s->risk->set[e].survivors - whole;
  double *theta = d->theta + d->row[e] + whole;
  if (rest > 0)
    vec_store(theta, vec_select(vec_first_lanes(rest), vec_load(theta), vec_all(JS_ABSENT)));
}

static void fill_rows(js_direct *d, int from, int to) {
  js_risk_sums *s = d->sums;
  for (int end; from < to; from = end) {
    const js_risk_set *set = &s->risk->set[from];
    end = set->stratum_end < to ? set->stratum_end : to;
    for (int offset = 0; offset < set->survivors; offset += LANES)
      if (s->paths->degree == 1)
        fill_block(d, from, end, offset, 1);
      else
        fill_block(d, from, end, offset, s->paths->degree);
    for (int e = from; e < end; e++)
      mask_overhang(d, e);
  }
}

typedef struct {
  const double *x, *theta, *predictor;
  double *weight;
  int first, length;
} row;

JS_INLINE row row_of(const js_direct *d, int e) {
  const js_risk_sums *s = d->sums;
  const js_risk_set *set = &s->risk->set[e];
  size_t at = d->row[e];
  return (row){d->x + at,      d->theta + at, s->predictor + set->first,
               d->weight + at, set->first,    set->survivors};
}

/* In the order of JS_SUM_ONE to JS_SUM_Z_THETA. */
JS_INLINE void store_sums(vec all[JS_MARKER_SUMS + JS_SUM_ZZ], double *sums) {
#pragma GCC unroll 4
  for (int i = 0; i < JS_MARKER_SUMS + JS_SUM_ZZ; i += LANES)
    vec_scatter(sums + js_sum_offset(i), js_sum_offset(1), vec_sum_each(all + i));
  sums[js_sum_offset(js_product_sum(1, 1))] = sums[js_sum_offset(js_term_sum(1))];
}

/* Writes the weights, and the sums of the marker and of treatment. */
JS_INLINE void weigh_row(const js_risk_sums *s, row r, double shift, bool shifted, double *sums) {
  const double *treatment = s->risk->z + r.first, x_factor = s->x_factor, theta_factor = s->theta_factor;
  vec one = {0}, sx = {0}, st = {0}, sxx = {0}, sxt = {0}, sz = {0}, szx = {0}, szt = {0};
  for (int i = 0; i < r.length; i += LANES) {
    vec x = vec_load(r.x + i), theta = vec_load(r.theta + i);
    vec exponent = vec_load(r.predictor + i) + x_factor * x + theta_factor * theta;
    vec w = vec_exp2(shifted ? exponent - shift : exponent), wx = w * x, wz = w * vec_load(treatment + i);
    vec_store(r.weight + i, w);
    one += w;
    sx += wx;
    st += w * theta;
    sxx += wx * x;
    sxt += wx * theta;
    sz += wz;
    szx += wz * x;
    szt += wz * theta;
  }
  store_sums((vec[]){one, sx, st, sxx, sxt, sz, szx, szt}, sums);
}

/* 0 if nobody is at risk. */
static double largest_exponent(const js_risk_sums *s, row r) {
  double largest = -INFINITY;
  for (int i = 0; i < r.length; i++)
    if (r.theta[i] != JS_ABSENT)
      largest = fmax(largest, r.predictor[i] + s->x_factor * r.x[i] + s->theta_factor * r.theta[i]);
  return isinf(largest) ? 0 : largest;
}

/* The sum of w a b over a row; b may be NULL for 1. */
JS_INLINE double weighted_sum(row r, const double *a, const double *b) {
  vec sum = {0};
  for (int i = 0; i < r.length; i += LANES)
    sum += vec_load(r.weight + i) * vec_load(a + i) * (b ? vec_load(b + i) : vec_all(1));
  return vec_sum(sum);
}

static void sum_covariate(const js_risk *risk, row r, int column, double *sums) {
  const double *z = js_risk_column(risk, column) + r.first;
  sums[js_sum_offset(JS_SUM_Z)] = weighted_sum(r, z, NULL);
  sums[js_sum_offset(JS_SUM_ZX)] = weighted_sum(r, z, r.x);
  sums[js_sum_offset(JS_SUM_Z_THETA)] = weighted_sum(r, z, r.theta);
  for (int other = 0; other <= column; other++)
    sums[js_sum_offset(JS_SUM_ZZ + other)] = weighted_sum(r, z, js_risk_column(risk, other) + r.first);
}

static void sum_rows(js_direct *d, int from, int to) {
  js_risk_sums *s = d->sums;
  for (int e = from; e < to; e++) {
    row r = row_of(d, e);
    double *sums = js_sums_at(s, e);
    s->shift[e] = 0;
    weigh_row(s, r, 0, false, sums);
    if (!js_is_safe_total(sums[js_sum_offset(JS_SUM_ONE)])) {
      s->shift[e] = largest_exponent(s, r);
      weigh_row(s, r, s->shift[e], true, sums);
    }
    for (int column = 1; column < s->risk->columns; column++)
      sum_covariate(s->risk, r, column, sums + js_sum_offset(js_column_sums(column)));
  }
}

static void correct_row(js_risk_sums *s, row r, int e) {
  ivec dominant = {0};
  for (int i = 0; i < r.length; i += LANES)
    vec_store(r.weight + i, js_corrected_weight(vec_load(r.weight + i), s->chance[e], &dominant));
  s->dominated[e] = vec_any(dominant);
}

static void spread_rows(js_direct *d, int from, int to) {
  js_risk_sums *s = d->sums;
  int terms = s->risk->columns + 1;
  for (int e = from; e < to; e++) {
    row r = row_of(d, e);
    if (s->corrected)
      correct_row(s, r, e);
    for (int term = 0; term < terms; term++) {
      const double *x = term == 0 ? r.x : js_risk_column(s->risk, term - 1) + r.first;
      double *residual = s->residual + (size_t)term * s->risk->stride + r.first;
      double share = s->share[e], centre = share * js_means_of(s, term)[e];
      for (int i = 0; i < r.length; i += LANES)
        vec_add_to(residual + i, vec_load(r.weight + i) * (share * vec_load(x + i) - centre));
    }
  }
}

const js_row_kernels JS_FOR_ISA(js_row_kernels) = {fill_rows, sum_rows, spread_rows};
