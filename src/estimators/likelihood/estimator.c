/* The likelihood as an estimator: its options, and its results in the data's own units. See likelihood.h.

   For any function of the parameters with gradient a, and information H, the model-based variance is a' H^-1
   a and a subject's influence is a' H^-1 times its score. The total effect is eta + gamma slope_effect
   horizon / 2. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "estimators/likelihood/likelihood.h"

enum { DIRECT, TOTAL };

typedef struct {
  js_likelihood l;
  js_arena arena;
  bool robust, wants_influence;
  int effect;
  double horizon;
  double *coef, *model_variance, *total_influence;
  js_sandwich sandwich;
} likelihood;

static void lay(void *owner, js_arena *arena) {
  likelihood *e = owner;
  int terms = e->l.cox.risk.columns + 1;
  JS_TAKE(arena, e->coef, terms);
  JS_TAKE(arena, e->model_variance, terms * terms);
  JS_TAKE(arena, e->total_influence, e->l.cox.risk.stride);
  js_sandwich_lay(&e->sandwich, arena, &e->l.cox.risk, terms);
}

static js_status read_knots(js_likelihood *l, const js_option *knots) {
  l->given_knots = knots ? knots->count : -1;
  if (knots && (knots->text || knots->count >= JS_MOST_HAZARD_PIECES))
    return JS_INVALID;
  for (int k = 0; knots && k < knots->count; k++) {
    l->knot[k] = knots->values[k];
    if (l->knot[k] <= (k > 0 ? l->knot[k - 1] : 0))
      return JS_INVALID;
  }
  return JS_OK;
}

static js_status read_options(likelihood *e, const js_settings *settings) {
  int degree = 1;
  e->robust = !e->l.pooled;
  e->effect = DIRECT;
  e->horizon = e->l.given_sigma2 = NAN;
  JS_TRY(js_read_robust(settings, &e->robust));
  JS_TRY(js_read_whole_option(settings, "degree", JS_MOST_PATH_TERMS - 1, &degree));
  JS_TRY(js_read_number_option(settings, "sigma2", DBL_MIN, DBL_MAX, &e->l.given_sigma2));
  JS_TRY(js_read_number_option(settings, "horizon", DBL_MIN, DBL_MAX, &e->horizon));
  JS_TRY(js_read_choice(settings, "effect", (const char *const[]){"direct", "total", NULL}, &e->effect));
  e->l.terms = degree + 1;
  if ((e->effect == TOTAL) != isfinite(e->horizon) || (e->effect == TOTAL && degree == 0))
    return JS_INVALID;
  return read_knots(&e->l, js_option_named(settings, "knots"));
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  likelihood *e = state;
  (void)visits;
  JS_TRY(read_options(e, settings));
  e->wants_influence = e->robust || settings->details;
  if (e->l.pooled && (e->robust || shape->covariates > 0 || shape->stratum))
    return JS_INVALID;
  e->l.add_chunk = JS_BY_ISA(js_add_chunk, settings->isa);
  e->l.in_haste = !settings->details;
  e->l.stop = settings->stop;
  e->l.threads =
      settings->threads > 1 && shape->subjects > 2 * JS_CHUNK ? js_threads_that_start(settings->threads) : 1;
  JS_TRY(js_partial_prepare(&e->l.cox, shape, false, settings->stop));
  JS_TRY(js_reserve_cohort(&e->l, shape->subjects));
  return js_arena_lay(&e->arena, lay, e);
}

static js_status prepare_blind(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  ((likelihood *)state)->l.pooled = true;
  return prepare(state, shape, visits, settings);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  (void)same_visits;
  ((likelihood *)state)->l.trial = trial;
  ((likelihood *)state)->l.last.known = false;
}

static double scale_of(const js_likelihood *l, int term) {
  return term == 0 ? l->spread : l->cox.risk.scale[term - 1];
}

/* H^-1 times the gradient of a coefficient. It lasts until the next. */
static double *direction_of(js_likelihood *l, int term) {
  memset(l->step, 0, (size_t)l->at.count * sizeof *l->step);
  l->step[term] = 1 / scale_of(l, term);
  js_cholesky_solve(l->factor, l->at.count, l->step);
  return l->step;
}

static void find_influence(const js_likelihood *l, const double *direction, double *influence) {
#pragma omp parallel for num_threads(l->threads) if (l->threads > 1) default(none)                           \
    shared(l, direction, influence)
  for (int c = 0; c < l->chunks; c++) {
    const js_chunk *chunk = &l->chunk[c];
    double *own = memset(influence + chunk->position, 0, (size_t)chunk->count * sizeof *own);
    for (int p = 0; p < js_chunk_parameters(l); p++) {
      const double *score = js_slot_row(l, l->scores, l->source[p].basic) + chunk->slot;
      const double *by =
          l->source[p].column < 0 ? NULL : js_slot_row(l, l->column, l->source[p].column) + chunk->slot;
      double factor = direction[js_parameter_of(l, chunk, p)];
      for (int i = 0; i < chunk->count; i++)
        own[i] += factor * score[i] * (by ? by[i] : 1);
    }
  }
}

static void give_total(likelihood *e, js_result *result) {
  js_likelihood *l = &e->l;
  double half = e->horizon / l->unit / 2, *gradient = l->scratch;
  memset(gradient, 0, (size_t)l->at.count * sizeof *gradient);
  gradient[0] = l->theta[l->at.slope_effect] * half;
  gradient[1] = 1;
  gradient[l->at.slope_effect] = l->theta[0] * half;
  result->eta = l->theta[1] + l->theta[0] * gradient[0];
  js_cholesky_solve(l->factor, l->at.count,
                    memcpy(l->step, gradient, (size_t)l->at.count * sizeof *gradient));
  result->link = (js_link){.variance = js_dot(gradient, l->step, l->at.count)};
  if (e->robust) {
    find_influence(l, l->step, e->total_influence);
    result->link = js_sandwich_link(&e->sandwich, e->total_influence);
  }
}

/* Whether a look has a fit must not depend on the look before, so a failure is tried again from the usual
 * start. */
static js_status search(js_likelihood *l, js_result *result) {
  js_guess_parameters(l);
  js_status status = js_maximise_likelihood(l, result);
  if (status == JS_NO_FIT && l->last.known) {
    l->last.known = false;
    js_guess_parameters(l);
    status = js_maximise_likelihood(l, result);
  }
  if (status == JS_OK)
    js_remember_parameters(l);
  return status;
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  likelihood *e = state;
  js_likelihood *l = &e->l;
  int terms = e->sandwich.terms;
  js_status status = l->pooled ? js_risk_build(&l->cox.risk, l->trial, exposure, NULL)
                               : js_partial_fit(&l->cox, l->trial, exposure);
  *result = (js_result){.terms = terms,
                        .treatment = 1,

                        .first_covariate = 2,
                        .risk = &l->cox.risk,
                        .culprit = l->cox.equations.culprit + 1};
  JS_TRY(l->pooled && (status == JS_ONE_ARM || status == JS_NO_EVENTS_IN_ARM) ? JS_OK : status);
  JS_TRY(js_take_cohort(l, exposure, result));
  JS_TRY(search(l, result));
  for (int j = 0; j < terms; j++) {
    const double *direction = direction_of(l, j);
    e->coef[j] = l->theta[j] / scale_of(l, j);
    for (int k = 0; k <= j; k++)
      e->model_variance[j * terms + k] = e->model_variance[k * terms + j] = direction[k] / scale_of(l, k);
    if (e->wants_influence)
      find_influence(l, direction, js_influence_on(&e->sandwich, j));
  }
  if (e->wants_influence)
    js_sandwich_square(&e->sandwich);
  js_give_coefficients(result, e->coef, e->model_variance, e->robust ? &e->sandwich : NULL);
  js_give_gamma(result, 0);
  if (e->effect == TOTAL)
    give_total(e, result);
  return JS_OK;
}

static void report_marker(const js_likelihood *l, js_report *to) {
  double root[JS_MOST_PATH_TERMS * JS_MOST_PATH_TERMS] = {0};
  for (int j = 0; j < l->terms; j++)
    for (int k = 0; k <= j; k++)
      root[j * l->terms + k] = l->last.root[j][k];
  to->put(to, "mean", l->last.mean, l->terms, JS_LIST);
  to->put(to, "root", root, l->terms * l->terms, l->terms);
  js_put_number(to, "slope_effect", l->last.slope_effect);
  js_put_number(to, "sigma2", isnan(l->given_sigma2) ? l->last.sigma * l->last.sigma : l->given_sigma2);
  js_put_number(to, "sigma2_is_vague", js_sigma_is_vague(l));
}

/* What a parameter is multiplied by to be in the data's units, or 0 if a pooled model has no use for it. */
static double unit_of(const js_likelihood *l, int p) {
  int term = p < l->at.root ? p - l->at.mean : (p > l->at.root) + (p > l->at.root + 2);
  if (p == 0 || p >= l->at.log_sigma)
    return p == 0 ? 1 / l->spread : 1;
  return l->source[p].column >= 0 ? 0 : js_term_unit(l, term);
}

/* The estimates and their covariance, as simulate/forecast.h takes them. */
static void report_pooled(js_likelihood *l, js_report *to) {
  int count = 0;
  double *estimate = l->scratch, *cell = l->information;
  for (int p = 0; p < l->at.count; p++) {
    if (unit_of(l, p) == 0)
      continue;
    estimate[count++] = l->theta[p] * unit_of(l, p) + (p == l->at.mean ? l->centre : 0) +
                        (p == l->at.log_sigma ? log(l->spread) : 0) -
                        (p >= l->at.log_rates ? log(l->unit) : 0);
    memset(l->step, 0, (size_t)l->at.count * sizeof *l->step);
    l->step[p] = l->is_held[p] ? 0 : unit_of(l, p);
    js_cholesky_solve(l->factor, l->at.count, l->step);
    for (int q = 0; q < l->at.count; q++)
      if (unit_of(l, q) != 0)
        *cell++ = l->step[q] * unit_of(l, q);
  }
  to->put(to, "pooled_estimate", estimate, count, JS_LIST);
  to->put(to, "pooled_covariance", l->information, count * count, JS_LIST);
  js_put_number(to, "centre", l->centre);
}

/* Rates are for a marker and covariates of 0. Far from there they overflow, so their logarithms are given. */
static void report(void *state, js_report *to) {
  likelihood *e = state;
  js_likelihood *l = &e->l;
  const js_risk *risk = &l->cox.risk;
  double shift = log(l->unit) + e->coef[0] * l->centre + js_dot(e->coef + 1, risk->centre, risk->columns);
  for (int p = l->at.log_rates; p < l->at.count; p++)
    l->scratch[p - l->at.log_rates] = l->theta[p] - shift;
  to->put(to, "log_rates", l->scratch, l->strata * l->pieces, l->pieces);
  to->put(to, "knots", l->knot, l->pieces - 1, JS_LIST);
  js_put_number(to, "log_likelihood",
                l->log_likelihood - risk->events * log(l->unit) -
                    l->measurements * log(sqrt(2 * M_PI) * l->spread));
  js_put_number(to, "time_unit", l->unit);
  report_marker(l, to);
  if (l->pooled)
    report_pooled(l, to);
  else if (e->wants_influence)
    js_put_variances(to, e->model_variance, &e->sandwich);
}

static void release(void *state) {
  likelihood *e = state;
  js_partial_free(&e->l.cox);
  js_arena_free(&e->l.arena);
  js_arena_free(&e->arena);
}

static const char *const options[] = {"variance", "degree", "sigma2", "knots", "effect", "horizon", NULL};
const js_estimator js_likelihood_estimator = {
    "likelihood", options, true, sizeof(likelihood), prepare, start, fit, report, release};
/* The model for both arms together. It estimates no effect of treatment. */
const js_estimator js_blind_likelihood_estimator = {
    "blind_likelihood", options, true, sizeof(likelihood), prepare_blind, start, fit, report, release};
