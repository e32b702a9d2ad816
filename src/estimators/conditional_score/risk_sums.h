/* Weighted sums over those who outlive each event time: the inner loop of the conditional score.

     w = exp(gamma X - gamma^2 sigma2 theta / 2 + eta . z)

   In: the coefficients. Out: each event time's sums of w times 1, X, theta, z and their products. Spreading
   is the transposed step, which hands each survivor its part of the score. Subjects whose event it is are
   left to the caller, so nothing is ever subtracted. There are three routes to these; route.c chooses one. */
#ifndef JS_CONDITIONAL_SCORE_RISK_SUMS_H
#define JS_CONDITIONAL_SCORE_RISK_SUMS_H

#include "estimators/conditional_score/look.h"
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

/* Past this p, dividing by 1 - p would lose more than three digits. */
#define JS_DOMINANT 0.999

/* Zero it before js_risk_sums_prepare. */
typedef struct {
  js_arena arena;
  js_look_data *look;
  const js_risk *risk;
  const js_paths *paths;
  js_stop stop;
  int width; /* sums for each event time */

  /* log2 w = predictor + x_factor X + theta_factor theta - shift */
  double *predictor, x_factor, theta_factor;
  double treated; /* the predictor of a treated subject with no covariates */
  double *sums, *shift;
  bool rough;     /* six digits will do, and the sums will not be spread */
  bool was_rough; /* the route took that offer */

  /* The transposed step: residual = sum over event times of share w (x - mean), by term and position. */
  double *share, *mean, *residual;
  /* If corrected, each w is divided by 1 - p, where p = chance w. A dominant survivor is left to the
     caller. */
  bool corrected, *dominated;
  double *chance;
} js_risk_sums;

/* A route, whose own state is `self`. */
typedef struct {
  /* Gets ready, at a new look, for any sigma2 up to this one. */
  js_status (*begin)(void *self, double sigma2);
  /* Fills sums and shift. If `exact`, a route whose error a fold in the score could magnify does without
     it. */
  js_status (*sum)(void *self, double gamma, bool exact);
  /* Adds to residual, with the weights of the last sum. It may overwrite share and sums. */
  js_status (*spread)(void *self);
  bool approximates;    /* whether `exact` makes a difference */
  bool needs_predictor; /* or only `treated` */
} js_route;

/* Sums lie in blocks of JS_PADDING event times, so that a vector holds one quantity of neighbouring times. */
static inline double *js_sums_at(const js_risk_sums *s, int e) {
  return s->sums + (size_t)(e - e % JS_PADDING) * (size_t)s->width + (size_t)(e % JS_PADDING);
}
static inline ptrdiff_t js_sum_offset(int quantity) {
  return (ptrdiff_t)quantity * JS_PADDING;
}

/* A term's mean at each event time. */
static inline double *js_means_of(const js_risk_sums *s, int term) {
  return s->mean + (size_t)term * s->risk->stride;
}

js_status js_risk_sums_prepare(js_risk_sums *s, js_look_data *look, js_stop stop);
/* Sets the weights. The coefficients are gamma and then one for each column. */
void js_risk_sums_weigh(js_risk_sums *s, const double *coef, double sigma2, bool with_predictor);

#endif
