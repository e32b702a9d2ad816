#include "survival/partial.h"

#include <math.h>
#include <string.h>

/* Sums of w, of w z, and of w z z' as a full matrix of which the lower triangle is used. */
static int sums_width(int terms) {
  return 1 + terms + terms * terms;
}

JS_INLINE void add_subjects(const js_partial *cox, int from, int to, int terms, double *restrict sums) {
  for (int at = from; at < to; at++) {
    sums[0] += cox->weight[at];
    for (int j = 0; j < terms; j++) {
      double wz = cox->weight[at] * js_risk_column(&cox->risk, j)[at];
      sums[1 + j] += wz;
      for (int k = 0; k <= j; k++)
        sums[1 + terms + j * terms + k] += wz * js_risk_column(&cox->risk, k)[at];
    }
  }
}

/* What an event time gives to each subject, for a unit of weight: the hazard, and then the hazard times each
   mean. One such list is for survivors and one for deaths. A third has the means that deaths are compared
   with. */
enum { SURVIVOR, DEATH, MEAN, STEP_LISTS };

static double *steps_at(const js_partial *cox, int e, int list) {
  return cox->steps + ((size_t)e * STEP_LISTS + (size_t)list) * (size_t)(1 + cox->equations.terms);
}

JS_INLINE void add_steps(js_partial *cox, int e, double share, int terms) {
  double inverse = 1 / (cox->at_risk[0] + share * cox->dying[0]);
  for (int j = 0; j <= terms; j++) {
    double mean = (cox->at_risk[j] + share * cox->dying[j]) * inverse;
    steps_at(cox, e, SURVIVOR)[j] += mean * inverse;
    steps_at(cox, e, DEATH)[j] += share * mean * inverse;
    steps_at(cox, e, MEAN)[j] += mean;
  }
}

/* One death, compared with the survivors and this share of each of the tied deaths. */
JS_INLINE void add_death(js_partial *cox, int at, double share, int terms) {
  js_equations *eq = &cox->equations;
  double total = cox->at_risk[0] + share * cox->dying[0], inverse = 1 / total, mean[JS_MAX_ORDER];
  if (eq->wants_likelihood)
    eq->log_likelihood += log(cox->weight[at] * inverse);
  for (int j = 0; j < terms; j++) {
    mean[j] = (cox->at_risk[1 + j] + share * cox->dying[1 + j]) * inverse;
    eq->u[j] += js_risk_column(&cox->risk, j)[at] - mean[j];
    for (int k = 0, cell = 1 + terms + j * terms; k <= j; k++, cell++)
      eq->b[j * terms + k] += (cox->at_risk[cell] + share * cox->dying[cell]) * inverse - mean[j] * mean[k];
  }
}

/* Goes back in time, so that risk sets only grow. */
JS_INLINE void sweep(js_partial *cox, int terms, bool for_residuals) {
  size_t bytes = (size_t)sums_width(terms) * sizeof(double);
  for (int e = cox->risk.times - 1, added = 0; e >= 0; e--) {
    const js_risk_set *set = &cox->risk.set[e];
    if (e == set->stratum_end - 1) {
      memset(cox->at_risk, 0, bytes);
      added = set->first;
    }
    add_subjects(cox, added, set->first + set->survivors, terms, cox->at_risk);
    added = set->first + set->survivors;
    memset(cox->dying, 0, bytes);
    add_subjects(cox, added, added + set->deaths, terms, cox->dying);
    for (int d = 0; d < set->deaths; d++) {
      double share = cox->efron && d > 0 ? 1 - (double)d / set->deaths : 1;
      if (for_residuals)
        add_steps(cox, e, share, terms);
      else
        add_death(cox, added + d, share, terms);
    }
  }
}

static void weigh(js_partial *cox) {
  const js_risk *risk = &cox->risk;
  const double *coef = cox->equations.coef;
  if (risk->columns == 1) {
    const double by_arm[2] = {1, exp(coef[0])};
    for (int at = 0; at < risk->count; at++)
      cox->weight[at] = by_arm[(int)risk->z[at]];
    return;
  }
  js_risk_predict(risk, coef, 1, cox->weight);
  double low = INFINITY, high = -INFINITY;
  for (int at = 0; at < risk->count; at++) {
    low = cox->weight[at] < low ? cox->weight[at] : low;
    high = cox->weight[at] > high ? cox->weight[at] : high;
  }
  double shift = fmax((low + high) / 2, high - 600); /* centres the weights in the range of a double */
  for (int at = 0; at < risk->count; at++)
    cox->weight[at] = exp(cox->weight[at] - shift);
}

static js_status evaluate(js_equations *eq) {
  js_partial *cox = (js_partial *)eq;
  int terms = eq->terms;
  memset(eq->u, 0, (size_t)terms * sizeof *eq->u);
  memset(eq->b, 0, (size_t)terms * (size_t)terms * sizeof *eq->b);
  eq->log_likelihood = 0;
  weigh(cox);
  if (terms == 1)
    sweep(cox, 1, false);
  else if (terms == 2)
    sweep(cox, 2, false);
  else
    sweep(cox, terms, false);
  eq->u[0] -= cox->target;
  eq->log_likelihood -= cox->target * eq->coef[0];
  js_equations_mirror(eq);
  return js_stopped(cox->stop) ? JS_INTERRUPTED : JS_OK;
}

static void lay(void *owner, js_arena *arena) {
  js_partial *cox = owner;
  int terms = cox->equations.terms;
  js_equations_lay(&cox->equations, arena);
  JS_TAKE(arena, cox->coef, terms);
  JS_TAKE(arena, cox->variance, terms * terms);
  JS_TAKE(arena, cox->residual, cox->risk.stride * (size_t)terms);
  JS_TAKE(arena, cox->steps, cox->risk.stride * STEP_LISTS * (size_t)(1 + terms));
  JS_TAKE(arena, cox->weight, cox->risk.stride);
  JS_TAKE(arena, cox->at_risk, sums_width(terms));
  JS_TAKE(arena, cox->dying, sums_width(terms));
}

js_status js_partial_prepare(js_partial *cox, const js_trial *shape, bool efron, js_stop stop) {
  cox->efron = efron;
  cox->stop = stop;
  cox->equations.terms = shape->covariates + 1;
  cox->equations.evaluate = evaluate;
  JS_TRY(js_risk_prepare(&cox->risk, shape->subjects, shape->covariates));
  return js_arena_lay(&cox->arena, lay, cox);
}

void js_partial_free(js_partial *cox) {
  js_arena_free(&cox->arena);
  js_arena_free(&cox->risk.arena);
}

js_status js_partial_refit(js_partial *cox, double target) {
  cox->target = target;
  js_equations *eq = &cox->equations;
  const double *scale = cox->risk.scale;
  JS_TRY(js_newton_solve_concave(eq));
  js_lu_inverse_transpose(&eq->lu, cox->variance);
  for (int j = 0; j < eq->terms; j++) {
    cox->coef[j] = eq->coef[j] / scale[j];
    for (int k = 0; k < eq->terms; k++)
      cox->variance[j * eq->terms + k] /= scale[j] * scale[k];
  }
  return js_all_finite(cox->variance, (size_t)eq->terms * (size_t)eq->terms) ? JS_OK : JS_OVERFLOW;
}

js_status js_partial_fit(js_partial *cox, const js_trial *trial, const js_exposure *exposure) {
  js_equations *eq = &cox->equations;
  JS_TRY(js_risk_build(&cox->risk, trial, exposure, NULL));
  eq->events = cox->risk.events;
  for (int j = 0; j < eq->terms; j++) {
    eq->coef[j] = 0;
    eq->unit[j] = 1;
  }
  return js_partial_refit(cox, 0);
}

js_status js_partial_evaluate_at(js_partial *cox, double eta) {
  cox->target = 0;
  cox->equations.coef[0] = eta;
  return evaluate(&cox->equations);
}

/* Goes forward in time, so that a subject takes the cumulative steps when it leaves. */
static void residuals_of(js_partial *cox, int term, bool corrected) {
  const js_risk *risk = &cox->risk;
  const double *z = js_risk_column(risk, term), *w = cox->weight;
  double *residual = cox->residual + (size_t)term * risk->stride, hazard = 0, moment = 0;
  memset(residual, 0, risk->stride * sizeof *residual);
  for (int e = 0; e < risk->times; e++) {
    const js_risk_set *set = &risk->set[e];
    const double *death = steps_at(cox, e, DEATH), *survivor = steps_at(cox, e, SURVIVOR);
    int end = set->first + set->survivors,
        still = e + 1 < set->stratum_end ? set[1].survivors + set[1].deaths : 0;
    if (e == set->stratum_start)
      hazard = moment = 0;
    int m = set->survivors + set->deaths;
    double factor = corrected && m > 1 ? sqrt(m / (m - 1.0)) : 1;
    for (int at = end; at < end + set->deaths; at++)
      residual[at] = factor * (z[at] - steps_at(cox, e, MEAN)[1 + term] / set->deaths) -
                     w[at] * (z[at] * (hazard + factor * death[0]) - (moment + factor * death[1 + term]));
    hazard += factor * survivor[0];
    moment += factor * survivor[1 + term];
    for (int at = set->first + still; at < end; at++)
      residual[at] = -w[at] * (z[at] * hazard - moment);
  }
}

void js_partial_residuals(js_partial *cox, bool corrected) {
  int terms = cox->equations.terms;
  memset(cox->steps, 0, (size_t)cox->risk.times * STEP_LISTS * (size_t)(1 + terms) * sizeof *cox->steps);
  sweep(cox, terms, true);
  for (int term = 0; term < terms; term++)
    residuals_of(cox, term, corrected);
}
