/* Weighted sums over those who outlive each event time: the inner loop of the conditional score.

   The direct route visits every subject-event pair. The panel route interpolates the sums in time, and is
   nearly linear. The series route needs a shared schedule, and visits the pairs once for many evaluations.
   Subjects whose event it is are left to the caller, so nothing is ever subtracted. */
#ifndef JS_FIT_SURVIVORS_H
#define JS_FIT_SURVIVORS_H

#include "fit/look.h"
#include "fit/panels.h"
#include "fit/series.h"
#include "numeric/runtime.h"

/* An event time's sums of w times: these five, and then for each column z: z, z X, z theta, and z times
   each column up to itself. */
enum { JS_SUM_ONE, JS_SUM_X, JS_SUM_THETA, JS_SUM_XX, JS_SUM_X_THETA, JS_MARKER_SUMS };
enum { JS_SUM_Z, JS_SUM_ZX, JS_SUM_Z_THETA, JS_SUM_ZZ };
static inline int js_column_sums(int column) {
  return JS_MARKER_SUMS + column * JS_SUM_ZZ + column * (column + 1) / 2;
}

/* The same, by term of the score: w x, w x theta, and w x times an `other` that is not a later term. */
static inline int js_term_sum(int term) {
  return term == 0 ? JS_SUM_X : js_column_sums(term - 1) + JS_SUM_Z;
}
static inline int js_theta_sum(int term) {
  return term == 0 ? JS_SUM_X_THETA : js_column_sums(term - 1) + JS_SUM_Z_THETA;
}
static inline int js_product_sum(int term, int other) {
  return term == 0 ? JS_SUM_XX : js_column_sums(term - 1) + (other == 0 ? JS_SUM_ZX : JS_SUM_ZZ + other - 1);
}

/* Sums of weights between 2^-this and 2^this are safe to use unshifted. */
#define JS_SAFE_EXPONENT 300.0
static inline bool js_is_safe_total(double total) {
  return total > 0x1p-300 && total < 0x1p300;
}

typedef struct js_survivors js_survivors;

/* The vector code, compiled for each instruction set. Ranges are of event times. */
typedef struct {
  void (*fill_rows)(js_survivors *s, int from, int to);
  void (*sum_rows)(js_survivors *s, int from, int to);
  void (*spread_rows)(js_survivors *s, int from, int to);
  void (*sum_panels)(js_survivors *s);
  void (*spread_panels)(js_survivors *s);
  void (*begin_series)(js_survivors *s);
  void (*sum_series)(js_survivors *s, double gamma);
  void (*spread_series)(js_survivors *s);
} js_kernels;

/* Zero it before js_survivors_prepare. */
struct js_survivors {
  js_arena arena;
  const js_risk *risk;
  const js_paths *paths;
  const js_schedule *schedule;
  const js_kernels *kernels;
  js_stop stop;
  int width; /* sums for each event time */

  /* log2 w = predictor + x_factor X + theta_factor theta - shift */
  double *predictor, x_factor, theta_factor;
  double *sums, *shift;

  /* The transposed step: residual = sum over event times of share w (x - mean), by term and position. */
  double *share, *mean, *residual;

  /* X, theta and w for each pair, an event time to a row. All rows are held, or one at a time. */
  double *x, *theta, *weight;
  size_t *row, row_capacity;
  bool rows_held;

  bool use_series;
  bool exact_series; /* while set, the moments are taken at gamma itself */
  js_series series[JS_ARMS];
  double treated; /* the predictor of a treated subject */

  bool use_panels;
  js_panels panels;
  bool *recomputed; /* event times whose interpolated sums were out of range */
  double *nodes;    /* scratch for the panel kernels */
};

/* Sums lie in blocks of JS_PADDING event times, so that a vector holds one quantity of neighbouring times. */
static inline double *js_sums_at(const js_survivors *s, int e) {
  return s->sums + (size_t)(e - e % JS_PADDING) * (size_t)s->width + (size_t)(e % JS_PADDING);
}
static inline ptrdiff_t js_sum_offset(int quantity) {
  return (ptrdiff_t)quantity * JS_PADDING;
}

/* A term's mean at each event time. */
static inline double *js_means_of(const js_survivors *s, int term) {
  return s->mean + (size_t)term * s->risk->stride;
}

js_status js_survivors_prepare(js_survivors *s, const js_look_data *look, js_isa isa);
void js_survivors_free(js_survivors *s);
/* Call after each js_look_take. The largest sigma2 to come bounds the panels. */
js_status js_survivors_begin(js_survivors *s, const js_look_data *look, double sigma2);
/* Fills sums and shift. The coefficients are gamma and then one for each column. */
js_status js_survivors_sum(js_survivors *s, const double *coef, double sigma2);
/* Fills residual from share and mean, with the weights of the last js_survivors_sum. Overwrites share. */
js_status js_survivors_spread(js_survivors *s);

#endif
