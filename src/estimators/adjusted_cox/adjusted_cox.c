/* The covariate-adjusted hazard ratio of Ye, Shao and Yi (Biometrika, 2024).

   X holds the baseline markers and any covariates, centred in each stratum. Cox's model for treatment Z alone
   has score U(eta), information I and score residuals r. With b the treated arm's slopes of r on X less the
   control arm's, and pi the treated share of the n subjects,

     g = (Z - pi) X'b      U(eta) = sum of g      influence = sqrt(n / (n - columns - 2)) (r - g) / I
     model variance = (I - n pi (1 - pi) b' Cov(X) b) / I^2

   That influence is too small when strata are small or columns are many. The corrected one takes corrected
   residuals r*. In arm z, let b_z be the slopes, e the residuals of r* about them, h the leverages, and w
   each subject's weight in the arm's prediction at X = 0, which has mean 1. Then

     influence = (w e / sqrt(1 - h) + X'(pi b_1 + (1 - pi) b_0)) / I

   In: a trial and its exposures. Out: eta, both variances, and how many subjects lack a baseline. */
#include <float.h>
#include <math.h>

#include "estimators/support.h"
#include "survival/partial.h"

/* As for Cox's terms: a column with less of its variance left than this is collinear. */
#define IDENTIFIED 1e-10

/* Of the residuals on X, in one arm. */
typedef struct {
  double count;
  double *mean, *slopes; /* by column */
  double *factor;        /* Cholesky's, of the sums of squares about the means */
} regression;

typedef struct {
  js_arena arena;
  js_partial partial;
  const js_trial *trial;
  js_trial treatment_only;
  js_settings settings;
  bool robust, corrected;
  double baseline_time;
  int markers, columns, missing, missing_treated;
  double *x;      /* by column and position */
  double *square; /* columns * columns */
  regression arm[2];
  double *deviation, *solved; /* scratch by column */
  double *fitted;             /* X'b, by position */
  double variance;
  js_sandwich sandwich;
} adjusted_cox;

static void lay(void *owner, js_arena *arena) {
  adjusted_cox *a = owner;
  size_t stride = a->partial.risk.stride;
  JS_TAKE(arena, a->x, stride * (size_t)a->columns);
  JS_TAKE(arena, a->square, a->columns * a->columns);
  for (int z = 0; z < 2; z++) {
    JS_TAKE(arena, a->arm[z].mean, a->columns);
    JS_TAKE(arena, a->arm[z].slopes, a->columns);
    JS_TAKE(arena, a->arm[z].factor, a->columns * a->columns);
  }
  JS_TAKE(arena, a->deviation, a->columns);
  JS_TAKE(arena, a->solved, a->columns);
  JS_TAKE(arena, a->fitted, stride);
  js_sandwich_lay(&a->sandwich, arena, &a->partial.risk, 1);
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  adjusted_cox *a = state;
  (void)visits;
  a->robust = true;
  a->baseline_time = 0;
  a->settings = *settings;
  a->markers = 1 + settings->more_markers;
  a->columns = shape->covariates + a->markers;
  JS_TRY(js_read_variance(settings, &a->robust, &a->corrected));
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

/* Values are taken from one subject's, so that a constant marker becomes exactly 0. A subject with none gets
   the mean, and a mark in `fitted`. False if no subject has one. */
static bool take_baseline(adjusted_cox *a, int m) {
  const js_risk *risk = &a->partial.risk;
  js_trial trial = js_with_marker(*a->trial, js_marker_of(a->trial, &a->settings, m));
  double *x = column_of(a, m), anchor = NAN, sum = 0;
  int known = 0;
  for (int at = 0; at < risk->count; at++) {
    double reach = risk->reach[at];
    double value =
        js_latest_value(&trial, risk->subject[at], a->baseline_time < reach ? a->baseline_time : reach);
    anchor = isnan(anchor) ? value : anchor;
    x[at] = value - anchor;
    known += !isnan(value);
    sum += isnan(value) ? 0 : x[at];
    a->fitted[at] = isnan(value) || (m > 0 && a->fitted[at] != 0);
  }
  for (int at = 0; known < risk->count && at < risk->count; at++)
    x[at] = isnan(x[at]) ? sum / known : x[at];
  return known > 0;
}

static bool take_baselines(adjusted_cox *a) {
  const js_risk *risk = &a->partial.risk;
  for (int m = 0; m < a->markers; m++)
    if (!take_baseline(a, m))
      return false;
  a->missing = (int)js_dot(a->fitted, a->fitted, risk->count);
  a->missing_treated = (int)js_dot(a->fitted, risk->z, risk->count);
  return true;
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
    for (int at = 0; j >= a->markers && at < risk->count; at++)
      x[at] =
          a->trial
              ->covariate[(size_t)(j - a->markers) * (size_t)a->trial->subjects + (size_t)risk->subject[at]];
    centre_in_strata(a, x);
  }
}

/* Leaves the sums of squares of X in one arm, and in its `slopes` the sums of X r, all about the arm's
   means. */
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
    a->arm[arm].count = count;
    a->arm[arm].mean[j] = sum / count;
    a->arm[arm].slopes[j] = js_dot(centred, a->partial.residual, risk->count);
    for (int k = 0; k <= j; k++)
      a->square[j * a->columns + k] = a->square[k * a->columns + j] =
          js_dot(centred, column_of(a, k), risk->count);
  }
}

static js_status regress(adjusted_cox *a, int arm, js_result *result) {
  sum_arm(a, arm);
  if (!js_all_finite(a->square, (size_t)a->columns * (size_t)a->columns))
    return JS_OVERFLOW;
  for (int j = 0; j < a->columns; j++) {
    result->culprit = 1 + j;
    if (!(a->square[j * (a->columns + 1)] >
          IDENTIFIED * js_dot(column_of(a, j), column_of(a, j), result->risk->count)))
      return JS_CONSTANT_COLUMN;
  }
  result->culprit = 1 + js_dependent_column(a->square, a->columns, IDENTIFIED, a->arm[arm].factor);
  if (result->culprit > 0)
    return JS_COLLINEAR_COLUMN;
  js_cholesky_solve(a->arm[arm].factor, a->columns, a->arm[arm].slopes);
  return JS_OK;
}

/* X'(c0 b_0 + c1 b_1) at a position. */
static double predict(const adjusted_cox *a, int at, double c0, double c1) {
  double sum = 0;
  for (int j = 0; j < a->columns; j++)
    sum += (c1 * a->arm[1].slopes[j] + c0 * a->arm[0].slopes[j]) * column_of(a, j)[at];
  return sum;
}

/* w / sqrt(1 - h). A subject with all the leverage has no residual. */
static double inflation(adjusted_cox *a, int at) {
  const regression *arm = &a->arm[(int)a->partial.risk.z[at]];
  for (int j = 0; j < a->columns; j++)
    a->solved[j] = a->deviation[j] = column_of(a, j)[at] - arm->mean[j];
  js_cholesky_solve(arm->factor, a->columns, a->solved);
  double leverage = 1 / arm->count + js_dot(a->solved, a->deviation, a->columns);
  double weight = 1 - arm->count * js_dot(a->solved, arm->mean, a->columns);
  return leverage < 1 - IDENTIFIED ? weight / sqrt(1 - leverage) : 0;
}

/* Writes the corrected influences, but for their factor of 1 / I. */
static void correct(adjusted_cox *a, double share, double *influence) {
  const js_risk *risk = &a->partial.risk;
  double mean[2] = {0};
  js_partial_residuals(&a->partial, true);
  for (int at = 0; at < risk->count; at++) {
    int z = (int)risk->z[at];
    influence[at] = a->partial.residual[at] - predict(a, at, 1 - z, z);
    mean[z] += influence[at] / a->arm[z].count;
  }
  for (int at = 0; at < risk->count; at++)
    influence[at] =
        inflation(a, at) * (influence[at] - mean[(int)risk->z[at]]) + predict(a, at, 1 - share, share);
}

/* Solves the adjusted equation, and fills both variances. */
static js_status adjust(adjusted_cox *a) {
  const js_risk *risk = &a->partial.risk;
  int n = risk->count;
  double share = js_dot(risk->z, risk->z, n) / n, *influence = a->sandwich.influence, target = 0;
  for (int at = 0; at < n; at++) {
    a->fitted[at] = predict(a, at, -1, 1);
    double g = (risk->z[at] - share) * a->fitted[at];
    influence[at] = a->partial.residual[at] - g;
    target += g;
  }
  if (a->corrected)
    correct(a, share, influence);
  JS_TRY(js_partial_refit(&a->partial, target));
  double inverse = a->partial.variance[0],
         factor = a->corrected ? inverse : inverse * sqrt(n / (n - a->columns - 2.0));
  for (int at = 0; at < n; at++)
    influence[at] *= factor;
  js_sandwich_square(&a->sandwich);
  a->variance =
      inverse - inverse * inverse * n * share * (1 - share) * js_dot(a->fitted, a->fitted, n) / (n - 1);
  return JS_OK;
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  adjusted_cox *a = state;
  *result = (js_result){.terms = 1, .first_covariate = 1 + a->markers, .risk = &a->partial.risk};
  JS_TRY(js_partial_fit(&a->partial, &a->treatment_only, exposure));
  if (!take_baselines(a))
    return js_no_fit(result, "no subject has a baseline measurement to adjust for");
  if (result->risk->count <= a->columns + 2)
    return js_no_fit(result, "there are too few subjects to adjust for so many columns");
  take_columns(a);
  js_partial_residuals(&a->partial, false);
  for (int arm = 0; arm < 2; arm++)
    JS_TRY(regress(a, arm, result));
  JS_TRY(adjust(a));
  if (!a->robust && !(a->variance > 0))
    return js_no_fit(result, "the model-based variance is not positive; use the robust one");
  js_give_coefficients(result, a->partial.coef, &a->variance, a->robust ? &a->sandwich : NULL);
  return JS_OK;
}

static void report(void *state, js_report *to) {
  adjusted_cox *a = state;
  js_put_number(to, "missing_baselines", a->missing);
  js_put_number(to, "missing_treated_baselines", a->missing_treated);
  js_put_number(to, "columns", a->columns);
  js_put_variances(to, &a->variance, &a->sandwich);
}

static void release(void *state) {
  adjusted_cox *a = state;
  js_partial_free(&a->partial);
  js_arena_free(&a->arena);
}

static const char *const options[] = {"variance", "baseline_time", NULL};
const js_estimator js_adjusted_cox_estimator = {
    "adjusted_cox", options, JS_MAX_MARKERS, sizeof(adjusted_cox), prepare, start, fit, report, release};
