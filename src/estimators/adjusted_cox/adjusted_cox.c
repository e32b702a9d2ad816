/* The covariate-adjusted hazard ratio of Ye, Shao and Yi (Biometrika, 2024).

   X holds the baseline marker and any covariates, centred in each stratum. Cox's model for treatment Z alone
   has score U(eta), information I and score residuals r. With b the treated arm's slopes of r on X less the
   control arm's, and pi the treated share of the n subjects,

     g = (Z - pi) X'b      U(eta) = sum of g      influence = sqrt(n / (n - columns - 2)) (r - g) / I
     model variance = (I - n pi (1 - pi) b' Cov(X) b) / I^2

   In: a trial and its exposures. Out: eta, both variances, and how many baseline markers were missing. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "estimators/support.h"
#include "survival/partial.h"

/* As for Cox's terms: a column with less of its variance left than this is collinear. */
#define IDENTIFIED 1e-10

typedef struct {
  js_arena arena;
  js_partial partial;
  const js_trial *trial;
  js_trial treatment_only;
  bool robust;
  double baseline_time;
  int columns, missing;
  double *x;               /* by column and position */
  double *square, *factor; /* columns * columns */
  double *slopes, *part;   /* b; and one arm's */
  double *fitted;          /* X'b, by position */
  double variance;
  js_sandwich sandwich;
} adjusted_cox;

static void lay(void *owner, js_arena *arena) {
  adjusted_cox *a = owner;
  size_t stride = a->partial.risk.stride;
  JS_TAKE(arena, a->x, stride * (size_t)a->columns);
  JS_TAKE(arena, a->square, a->columns * a->columns);
  JS_TAKE(arena, a->factor, a->columns * a->columns);
  JS_TAKE(arena, a->slopes, a->columns);
  JS_TAKE(arena, a->part, a->columns);
  JS_TAKE(arena, a->fitted, stride);
  js_sandwich_lay(&a->sandwich, arena, &a->partial.risk, 1);
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  adjusted_cox *a = state;
  (void)visits;
  a->robust = true;
  a->baseline_time = 0;
  a->columns = shape->covariates + 1;
  JS_TRY(js_read_robust(settings, &a->robust));
  JS_TRY(js_read_number_option(settings, "baseline_time", -DBL_MAX, DBL_MAX, &a->baseline_time));
  JS_TRY(js_partial_prepare(&a->partial, &(js_trial){.subjects = shape->subjects}, false, settings->stop));
  return js_arena_lay(&a->arena, lay, a);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  adjusted_cox *a = state;
  (void)same_visits;
  a->trial = trial;
  a->treatment_only = *trial;
  a->treatment_only.covariates = 0;
}

static double *column_of(const adjusted_cox *a, int column) {
  return a->x + (size_t)column * a->partial.risk.stride;
}

/* Values are taken from one subject's, so that a constant marker becomes exactly 0. */
static void take_baselines(adjusted_cox *a) {
  const js_risk *risk = &a->partial.risk;
  double *x = a->x, anchor = NAN, sum = 0;
  a->missing = 0;
  for (int at = 0; at < risk->count; at++) {
    double reach = risk->reach[at],
           value = js_latest_value(a->trial, risk->subject[at],
                                   a->baseline_time < reach ? a->baseline_time : reach);
    anchor = isnan(anchor) ? value : anchor;
    x[at] = value - anchor;
    a->missing += isnan(value) != 0;
    sum += isnan(value) ? 0 : x[at];
  }
  for (int at = 0; a->missing > 0 && at < risk->count; at++)
    x[at] = isnan(x[at]) ? sum / (risk->count - a->missing) : x[at];
}

static void centre_in_strata(const adjusted_cox *a, double *x) {
  const js_risk *risk = &a->partial.risk;
  for (int first = 0, end; first < risk->count; first = end) {
    double anchor = x[first], sum = 0;
    end = js_stratum_end(risk, a->trial, first);
    for (int at = first; at < end; at++)
      sum += x[at] -= anchor;
    for (int at = first; at < end; at++)
      x[at] -= sum / (end - first);
  }
}

static void take_columns(adjusted_cox *a) {
  const js_risk *risk = &a->partial.risk;
  for (int j = 0; j < a->columns; j++) {
    double *x = column_of(a, j);
    for (int at = 0; j > 0 && at < risk->count; at++)
      x[at] = a->trial->covariate[(size_t)(j - 1) * (size_t)a->trial->subjects + (size_t)risk->subject[at]];
    centre_in_strata(a, x);
  }
}

/* Leaves the sums of squares of X in one arm, and in `part` the sums of X r, all about the arm's means. */
static void sum_arm(adjusted_cox *a, int arm) {
  const js_risk *risk = &a->partial.risk;
  double *centred = a->fitted;
  for (int j = 0; j < a->columns; j++) {
    const double *x = column_of(a, j);
    double count = 0, sum = 0;
    for (int at = 0; at < risk->count; at++) {
      double member = arm ? risk->z[at] : 1 - risk->z[at];
      count += centred[at] = member;
      sum += member * x[at];
    }
    for (int at = 0; at < risk->count; at++)
      centred[at] *= x[at] - sum / count;
    a->part[j] = js_dot(centred, a->partial.residual, risk->count);
    for (int k = 0; k <= j; k++)
      a->square[j * a->columns + k] = a->square[k * a->columns + j] =
          js_dot(centred, column_of(a, k), risk->count);
  }
}

static js_status add_slopes(adjusted_cox *a, int arm, js_result *result) {
  sum_arm(a, arm);
  if (!js_all_finite(a->square, (size_t)a->columns * (size_t)a->columns))
    return JS_OVERFLOW;
  for (int j = 0; j < a->columns; j++) {
    result->culprit = 1 + j;
    if (!(a->square[j * (a->columns + 1)] >
          IDENTIFIED * js_dot(column_of(a, j), column_of(a, j), result->risk->count)))
      return JS_CONSTANT_COLUMN;
  }
  result->culprit = 1 + js_dependent_column(a->square, a->columns, IDENTIFIED, a->factor);
  if (result->culprit > 0)
    return JS_COLLINEAR_COLUMN;
  js_cholesky_solve(a->factor, a->columns, a->part);
  for (int j = 0; j < a->columns; j++)
    a->slopes[j] = arm == 0 ? -a->part[j] : a->slopes[j] + a->part[j];
  return JS_OK;
}

/* Solves the adjusted equation, and fills both variances. */
static js_status adjust(adjusted_cox *a) {
  const js_risk *risk = &a->partial.risk;
  int n = risk->count;
  double share = js_dot(risk->z, risk->z, n) / n, *influence = a->sandwich.influence, target = 0;
  memset(a->fitted, 0, (size_t)n * sizeof *a->fitted);
  for (int j = 0; j < a->columns; j++)
    for (int at = 0; at < n; at++)
      a->fitted[at] += a->slopes[j] * column_of(a, j)[at];
  for (int at = 0; at < n; at++) {
    double g = (risk->z[at] - share) * a->fitted[at];
    influence[at] = a->partial.residual[at] - g;
    target += g;
  }
  JS_TRY(js_partial_refit(&a->partial, target));
  double inverse = a->partial.variance[0], factor = inverse * sqrt(n / (n - a->columns - 2.0));
  for (int at = 0; at < n; at++)
    influence[at] *= factor;
  js_sandwich_square(&a->sandwich);
  a->variance =
      inverse - inverse * inverse * n * share * (1 - share) * js_dot(a->fitted, a->fitted, n) / (n - 1);
  return JS_OK;
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  adjusted_cox *a = state;
  *result = (js_result){.terms = 1, .first_covariate = 2, .risk = &a->partial.risk};
  JS_TRY(js_partial_fit(&a->partial, &a->treatment_only, exposure));
  take_baselines(a);
  if (a->missing == result->risk->count)
    return js_no_fit(result, "no subject has a baseline measurement to adjust for");
  if (result->risk->count <= a->columns + 2)
    return js_no_fit(result, "there are too few subjects to adjust for so many columns");
  take_columns(a);
  js_partial_residuals(&a->partial);
  for (int arm = 0; arm < 2; arm++)
    JS_TRY(add_slopes(a, arm, result));
  JS_TRY(adjust(a));
  if (!a->robust && !(a->variance > 0))
    return js_no_fit(result, "the model-based variance is not positive; use the robust one");
  js_give_coefficients(result, a->partial.coef, &a->variance, a->robust ? &a->sandwich : NULL);
  return JS_OK;
}

static void report(void *state, js_report *to) {
  adjusted_cox *a = state;
  js_put_number(to, "missing_baselines", a->missing);
  js_put_variances(to, &a->variance, &a->sandwich);
}

static void release(void *state) {
  adjusted_cox *a = state;
  js_partial_free(&a->partial);
  js_arena_free(&a->arena);
}

static const char *const options[] = {"variance", "baseline_time", NULL};
const js_estimator js_adjusted_cox_estimator = {
    "adjusted_cox", options, true, sizeof(adjusted_cox), prepare, start, fit, report, release};
