/* A first guess at the parameters. The marker's come from a few EM steps on the measurements alone (Laird and
   Ware, 1982), which find the variances' scale from far off, as Newton's method does not. With noise variance
   s and a subject's design matrix X,

     C = (D^-1 + X'X / s)^-1      d = C X'(y - X mean) / s
     mean += average of d      D = average of (d d' + C), about that mean      s = (RSS + trace of X'X C) /
   count

   The hazard's come from Cox's model and the crude rates, with gamma = 0. A later look of the same trial
   takes the last look's fit. Its knots have moved, so it keeps only the rates' shift from the crude. */
#include <math.h>

#include "estimators/likelihood/likelihood.h"

enum { TERMS = JS_MOST_PATH_TERMS, STEPS = 4, MOST_SAMPLED = 4000 };

/* In standard units. An early look's covariance is often singular, which Newton's method leaves slowly. */
#define LEAST_RECALLED_ROOT 0.25

typedef struct {
  double mean[TERMS], covariance[TERMS][TERMS], noise;
} mixed_model;

/* Gauss-Jordan elimination, in place. Calling LAPACK for each subject would take longer than the fit. */
JS_INLINE void invert(double m[TERMS][TERMS], int terms) {
  for (int p = 0; p < terms; p++) {
    double inverse = 1 / m[p][p];
    m[p][p] = 1;
    for (int k = 0; k < terms; k++)
      m[p][k] *= inverse;
    for (int j = 0; j < terms; j++) {
      double factor = j == p ? 0 : m[j][p];
      m[j][p] -= factor;
      for (int k = 0; k < terms; k++)
        m[j][k] -= factor * m[p][k];
    }
  }
}

/* `now` holds the inverses of both variances. */
JS_INLINE void add_subject(const js_likelihood *l, int slot, const mixed_model *now, mixed_model *sums,
                           int terms) {
  double c[TERMS][TERMS], residual[TERMS], d[TERMS] = {0}, rss = l->squares[slot];
  for (int j = 0; j < terms; j++) {
    residual[j] = js_slot_row(l, l->value_sums, j)[slot];
    rss -= now->mean[j] * residual[j];
    for (int k = 0; k < terms; k++) {
      c[j][k] = now->covariance[j][k] + js_slot_row(l, l->time_sums, j + k)[slot] * now->noise;
      residual[j] -= js_slot_row(l, l->time_sums, j + k)[slot] * now->mean[k];
    }
    rss -= now->mean[j] * residual[j];
  }
  invert(c, terms);
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++)
      d[j] += c[j][k] * residual[k] * now->noise;
  for (int j = 0; j < terms; j++) {
    sums->mean[j] += d[j];
    rss -= 2 * d[j] * residual[j];
    for (int k = 0; k < terms; k++) {
      sums->covariance[j][k] += d[j] * d[k] + c[j][k];
      rss += js_slot_row(l, l->time_sums, j + k)[slot] * (d[j] * d[k] + c[j][k]);
    }
  }
  sums->noise += rss;
}

JS_INLINE void improve(const js_likelihood *l, mixed_model *model, int terms) {
  mixed_model now = *model, sums = {0};
  double subjects = 0, measurements = 0;
  invert(now.covariance, terms);
  now.noise = 1 / now.noise;
  for (int slot = 0, stride = l->slots / MOST_SAMPLED + 1; slot < l->slots; slot += stride)
    if (l->time_sums[slot] > 0) {
      add_subject(l, slot, &now, &sums, terms);
      subjects++;
      measurements += l->time_sums[slot];
    }
  if (subjects <= terms)
    return;
  for (int j = 0; j < terms; j++) {
    model->mean[j] += sums.mean[j] / subjects;
    for (int k = 0; k < terms; k++)
      model->covariance[j][k] = (sums.covariance[j][k] - sums.mean[j] * sums.mean[k] / subjects) / subjects;
  }
  model->noise = isnan(l->given_sigma2) ? sums.noise / measurements : model->noise;
}

static void guess_marker(js_likelihood *l) {
  mixed_model model = {.covariance = {{1}, {0, 1}, {0, 0, 0.1}}};
  double root[TERMS * TERMS];
  int terms = l->terms;
  model.noise = isnan(l->given_sigma2) ? 0.2 : l->given_sigma2 / (l->spread * l->spread);
  for (int step = 0; step < STEPS; step++)
    if (terms == 2)
      improve(l, &model, 2);
    else
      improve(l, &model, terms);
  for (int cell = 0; cell < terms * terms; cell++)
    root[cell] = model.covariance[cell / terms][cell % terms];
  bool has_root = js_cholesky(root, terms);
  for (int j = 0; j < terms; j++) {
    l->theta[l->at.mean + j] = model.mean[j];
    for (int k = 0; k <= j; k++) /* LAPACK's factor lies by columns */
      l->theta[l->at.root + js_triangle(j, k)] = has_root ? root[k * terms + j] : j == k;
  }
  l->theta[l->at.log_sigma] = log(model.noise) / 2;
}

static void recall_marker(js_likelihood *l) {
  for (int j = 0; j < l->terms; j++) {
    double unit = js_term_unit(l, j), *root = l->theta + l->at.root + js_triangle(j, 0);
    l->theta[l->at.mean + j] = (l->last.mean[j] - (j == 0 ? l->centre : 0)) / unit;
    for (int k = 0; k <= j; k++)
      root[k] = l->last.root[j][k] / unit;
    root[j] = copysign(fmax(fabs(root[j]), LEAST_RECALLED_ROOT), root[j]);
  }
  if (l->terms > 1)
    l->theta[l->at.slope_effect] = l->last.slope_effect / js_term_unit(l, 1);
  l->theta[l->at.log_sigma] = log(l->last.sigma / l->spread);
}

static double crude_log_rate(const js_likelihood *l, int rate) {
  return log(l->piece_events[rate] / l->piece_exposure[rate]);
}

void js_guess_parameters(js_likelihood *l) {
  const js_risk *risk = &l->cox.risk;
  const double *coef = l->cox.equations.coef;
  l->theta[0] = l->theta[l->at.slope_effect] = 0;
  for (int column = 0; column < risk->columns; column++)
    l->theta[1 + column] = l->pooled ? 0 : coef[column];
  if (l->last.known && !l->sigma_at_floor) /* as the last search left it */
    recall_marker(l);
  else
    guess_marker(l);
  double shift = -l->theta[1] / 2;
  if (l->last.known) {
    l->theta[0] = l->last.gamma * l->spread;
    l->theta[1] = l->last.eta;
    shift = l->last.shift;
  }
  for (int rate = 0; rate < l->strata * l->pieces; rate++) /* a piece of one stratum may have no events */
    l->theta[l->at.log_rates + rate] =
        l->piece_events[rate] > 0 ? crude_log_rate(l, rate) + shift : -INFINITY;
}

void js_remember_parameters(js_likelihood *l) {
  double shift = 0;
  for (int rate = 0; rate < l->strata * l->pieces; rate++)
    if (l->piece_events[rate] > 0)
      shift += l->piece_events[rate] * (l->theta[l->at.log_rates + rate] - crude_log_rate(l, rate));
  l->last.known = true;
  l->last.gamma = l->theta[0] / l->spread;
  l->last.eta = l->theta[1];
  l->last.shift = shift / l->cox.risk.events;
  l->last.sigma = exp(l->theta[l->at.log_sigma]) * l->spread;
  l->last.slope_effect = l->terms > 1 ? l->theta[l->at.slope_effect] * js_term_unit(l, 1) : 0;
  for (int j = 0; j < l->terms; j++) {
    l->last.mean[j] = l->theta[l->at.mean + j] * js_term_unit(l, j) + (j == 0 ? l->centre : 0);
    for (int k = 0; k <= j; k++)
      l->last.root[j][k] = l->theta[l->at.root + js_triangle(j, k)] * js_term_unit(l, j);
  }
}
