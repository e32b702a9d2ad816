/* The likelihood as an estimator: its options, and its results in the data's own units. See likelihood.h.

   For any function of the parameters with gradient a, and information H, the model-based variance is a' H^-1
   a and a subject's influence is a' H^-1 times its score. The total effect is the mean, up to the horizon, of
   what treatment adds to the log hazard. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "estimators/likelihood/report.h"

enum { DIRECT, TOTAL };

/* Log likelihoods this close may be those of one maximum, on different grids. */
#define SAME_MAXIMUM 0.005

typedef struct {
  js_likelihood l;
  js_arena arena;
  bool robust, reports_law;
  int effect;
  double horizon;
  double *coef, *model_variance, *influence;
  js_sandwich sandwich;
} likelihood;

static void lay(void *owner, js_arena *arena) {
  likelihood *e = owner;
  int terms = js_places_of(e->l.shape).mean;
  JS_TAKE(arena, e->coef, terms);
  JS_TAKE(arena, e->model_variance, terms * terms);
  JS_TAKE(arena, e->influence, e->l.cox.risk.stride);
  js_sandwich_lay(&e->sandwich, arena, &e->l.cox.risk, terms);
}

/* Leaves the count if the option is not given. */
static js_status read_rising_times(const js_settings *settings, const char *name, int most, double *time,
                                   int *count) {
  const js_option *option = js_option_named(settings, name);
  if (option && (option->text || option->count > most))
    return JS_INVALID;
  for (int k = 0; option && k < option->count; k++) {
    time[k] = option->values[k];
    if (time[k] <= (k > 0 ? time[k - 1] : 0))
      return JS_INVALID;
  }
  *count = option ? option->count : *count;
  return JS_OK;
}

static js_status read_sigma2(js_likelihood *l, const js_option *option) {
  if (option && (option->text || option->count != l->shape.markers))
    return JS_INVALID;
  for (int m = 0; m < l->shape.markers; m++) {
    l->marker[m].given_sigma2 = option ? option->values[m] : NAN;
    if (l->marker[m].given_sigma2 < DBL_MIN)
      return JS_INVALID;
  }
  return JS_OK;
}

static js_status read_model(js_likelihood *l, const js_settings *settings) {
  int degree = 1, slope = 0;
  l->given_knots = -1;
  l->given_bends = 0;
  JS_TRY(js_read_whole_option(settings, "degree", JS_MOST_PATH_TERMS - 1, &degree));
  JS_TRY(js_read_whole_option(settings, "slope", 1, &slope));
  JS_TRY(read_rising_times(settings, "knots", JS_MOST_HAZARD_PIECES - 1, l->knot, &l->given_knots));
  JS_TRY(read_rising_times(settings, "bends", JS_MOST_BENDS, l->given_bend, &l->given_bends));
  l->shape.markers = 1 + settings->more_markers;
  l->shape.terms = degree + 1;
  l->shape.slope = slope;
  if (l->shape.markers * l->shape.terms > JS_MOST_COEFFICIENTS ||
      (degree == 0 && (slope || l->given_bends > 0)))
    return JS_INVALID;
  return read_sigma2(l, js_option_named(settings, "sigma2"));
}

static js_status read_options(likelihood *e, const js_settings *settings) {
  e->robust = !e->l.shape.blind;
  e->effect = DIRECT;
  e->horizon = NAN;
  JS_TRY(read_model(&e->l, settings));
  JS_TRY(js_read_robust(settings, &e->robust));
  JS_TRY(js_read_number_option(settings, "horizon", DBL_MIN, DBL_MAX, &e->horizon));
  JS_TRY(js_read_choice(settings, "effect", (const char *const[]){"direct", "total", NULL}, &e->effect));
  bool has_total = js_effect_terms(e->l.shape) > 0;
  return (e->effect == TOTAL) == isfinite(e->horizon) && (e->effect == DIRECT || has_total) ? JS_OK
                                                                                            : JS_INVALID;
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  likelihood *e = state;
  js_likelihood *l = &e->l;
  (void)visits;
  JS_TRY(read_options(e, settings));
  if (l->shape.blind && (e->robust || shape->covariates > 0 || shape->stratum))
    return JS_INVALID;
  l->shape.covariates = shape->covariates;
  l->settings = *settings;
  l->add_chunk = JS_BY_ISA(js_add_chunk, settings->isa);
  l->loose_tolerance =
      !settings->details && !l->shape.slope; /* gamma' moves the information too much in a step */
  l->threads =
      settings->threads > 1 && shape->subjects > 2 * JS_CHUNK ? js_threads_that_start(settings->threads) : 1;
  JS_TRY(js_partial_prepare(&l->cox, shape, false, settings->stop));
  JS_TRY(js_reserve_cohort(l, shape->subjects));
  return js_arena_lay(&e->arena, lay, e);
}

static js_status prepare_with_law(void *state, const js_trial *shape, int visits,
                                  const js_settings *settings) {
  ((likelihood *)state)->reports_law = true;
  return prepare(state, shape, visits, settings);
}

static js_status prepare_blind(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  ((likelihood *)state)->l.shape.blind = true;
  return prepare_with_law(state, shape, visits, settings);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  (void)same_visits;
  ((likelihood *)state)->l.trial = trial;
  ((likelihood *)state)->l.last.known = false;
}

/* Each subject's score times a direction of the parameters, by position. */
static void find_influence(const js_likelihood *l, const double *direction, double *influence) {
#pragma omp parallel for num_threads(l->threads) if (l->threads > 1) default(none)                           \
    shared(l, direction, influence)
  for (int c = 0; c < l->chunks; c++) {
    const js_chunk *chunk = &l->chunk[c];
    double own[JS_CHUNK], *move = l->inputs + (ptrdiff_t)c * l->in.count;
    js_move_inputs(l, chunk, direction, move);
    memset(own, 0, (size_t)chunk->count * sizeof *own);
    for (int input = 0; input < l->in.count; input++) {
      const double *score = js_slot_row(l, l->scores, input) + chunk->slot, factor = move[input];
      for (int i = 0; i < chunk->count; i++)
        own[i] += factor * score[i];
    }
    for (int i = 0; i < chunk->count; i++)
      influence[l->position[chunk->slot + i]] = own[i];
  }
}

/* Writes the total effect's gradient, and returns it. */
static double find_total(const js_likelihood *l, double horizon, double *gradient) {
  int effects = js_effect_terms(l->shape);
  double total = l->theta[l->at.eta];
  gradient[l->at.eta] = 1;
  for (int gamma = 0; gamma < l->at.eta; gamma++)
    for (int k = 0; k < effects; k++) {
      int effect = l->at.effect + gamma % l->shape.markers * effects + k;
      double span = fmax(0, horizon - (k == 0 ? 0 : l->bend[k - 1])); /* over which it acts */
      double mean = (gamma < l->shape.markers ? span / 2 : 1) * span / horizon;
      total += l->theta[gamma] * l->theta[effect] * mean;
      gradient[gamma] += l->theta[effect] * mean;
      gradient[effect] += l->theta[gamma] * mean;
    }
  return total;
}

static void give_effect(likelihood *e, js_result *result) {
  js_likelihood *l = &e->l;
  size_t bytes = (size_t)l->at.count * sizeof *l->step;
  double *gradient = memset(l->scratch, 0, bytes);
  gradient[result->treatment] = 1;
  result->eta =
      e->effect == TOTAL ? find_total(l, e->horizon / l->unit, gradient) : l->theta[result->treatment];
  js_cholesky_solve(l->factor, l->at.count, memcpy(l->step, gradient, bytes));
  result->link = (js_link){.variance = js_dot(gradient, l->step, l->at.count)};
  if (e->robust) {
    find_influence(l, l->step, e->influence);
    result->link = js_sandwich_link(&e->sandwich, e->influence);
  }
}

/* A simulation reads only the first gamma's variance, so the others are then the model's. */
static void give_coefficients(likelihood *e, js_result *result) {
  js_likelihood *l = &e->l;
  int terms = e->sandwich.terms;
  bool details = l->settings.details;
  for (int j = 0; j < terms; j++) {
    memset(l->step, 0, (size_t)l->at.count * sizeof *l->step);
    l->step[j] = l->scale[j];
    js_cholesky_solve(l->factor, l->at.count, l->step);
    e->coef[j] = js_in_data_units(l, j);
    for (int k = 0; k <= j; k++)
      e->model_variance[j * terms + k] = e->model_variance[k * terms + j] = l->step[k] * l->scale[k];
    if (details || (e->robust && j == 0))
      find_influence(l, l->step, js_influence_on(&e->sandwich, j));
  }
  if (details)
    js_sandwich_square(&e->sandwich);
  result->coef = e->coef;
  result->variance = e->robust && details ? e->sandwich.matrix : e->model_variance;
  js_give_gamma(result, 0);
  if (e->robust)
    result->gamma_variance = js_dot(e->sandwich.influence, e->sandwich.influence, l->cox.risk.count);
}

static void reverse_correlations(js_likelihood *l) {
  for (int row = l->shape.markers; row < l->shape.markers * l->shape.terms; row++)
    for (int column = 0; column < l->shape.markers; column++) {
      int p = l->at.root + js_triangle(row, column);
      l->theta[p] = -l->rival[p] * copysign(1, l->rival[l->at.root + js_triangle(column, column)]);
    }
}

/* A search that crept, or met a ridge, may have ended on the lower of two maxima. They differ in gamma and in
   how the paths' terms go together, so others start from gamma = 0, and with those correlations reversed. */
static js_status try_other_starts(js_likelihood *l, js_result *result) {
  size_t bytes = (size_t)l->at.count * sizeof *l->theta;
  double highest = l->log_likelihood;
  bool is_at_highest = true;
  l->last.known = false;
  for (int start = 0; start < 2; start++) {
    if (is_at_highest)
      memcpy(l->rival, l->theta, bytes);
    js_guess_parameters(l, start == 1);
    if (start == 1)
      reverse_correlations(l);
    js_status status = js_maximise_likelihood(l, result);
    if (status != JS_OK && status != JS_NO_FIT)
      return status;
    is_at_highest = status == JS_OK && l->log_likelihood > highest - SAME_MAXIMUM;
    highest = is_at_highest ? fmax(highest, l->log_likelihood) : highest;
  }
  if (is_at_highest)
    return JS_OK;
  memcpy(l->theta, l->rival, bytes);
  return js_maximise_likelihood(l, result);
}

static js_status search_from_guess(js_likelihood *l, bool guesses_gamma, js_result *result) {
  js_guess_parameters(l, guesses_gamma);
  return js_maximise_likelihood(l, result);
}

/* Whether a look has a fit must not depend on the look before, so a failure is tried again from the usual
   start. Where the marker says little, its guess at gamma can mislead, so the last try does without. */
static js_status search(js_likelihood *l, js_result *result) {
  l->highest_failure = -INFINITY;
  js_status status = search_from_guess(l, true, result);
  if (status == JS_NO_FIT && l->last.known) {
    l->last.known = false;
    status = search_from_guess(l, true, result);
  }
  if (status == JS_NO_FIT)
    status = search_from_guess(l, false, result);
  if (status == JS_OK && l->shape.terms > 1 && js_may_have_two_maxima(l))
    status = try_other_starts(l, result);
  if (status == JS_OK)
    js_remember_parameters(l);
  return status;
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  likelihood *e = state;
  js_likelihood *l = &e->l;
  bool blind = l->shape.blind;
  js_status status = blind ? js_risk_build(&l->cox.risk, l->trial, exposure, NULL)
                           : js_partial_fit(&l->cox, l->trial, exposure);
  *result = (js_result){.terms = e->sandwich.terms,
                        .treatment = blind ? 0 : l->at.eta,
                        .first_covariate = l->at.covariates,
                        .risk = &l->cox.risk,
                        .culprit = l->cox.equations.culprit + l->at.eta};
  JS_TRY(blind && (status == JS_ONE_ARM || status == JS_NO_EVENTS_IN_ARM) ? JS_OK : status);
  JS_TRY(js_survey_markers(l, result));
  JS_TRY(js_take_cohort(l, exposure, result));
  JS_TRY(search(l, result));
  give_coefficients(e, result);
  give_effect(e, result);
  return JS_OK;
}

static void report(void *state, js_report *to) {
  likelihood *e = state;
  js_report_model(&e->l, to);
  if (e->reports_law)
    js_report_law(&e->l, to);
  js_put_number(to, "rises_elsewhere", e->l.highest_failure > e->l.log_likelihood + SAME_MAXIMUM);
  js_put_variances(to, e->model_variance, &e->sandwich);
}

static void release(void *state) {
  likelihood *e = state;
  js_partial_free(&e->l.cox);
  js_arena_free(&e->l.arena);
  js_arena_free(&e->arena);
}

static const char *const options[] = {"variance", "degree", "sigma2",  "knots", "bends",
                                      "slope",    "effect", "horizon", NULL};
const js_estimator js_likelihood_estimator = {
    "likelihood", options, JS_MAX_MARKERS, sizeof(likelihood), prepare, start, fit, report, release};
/* The same, with every parameter's estimate and covariance in its report. */
const js_estimator js_likelihood_with_law_estimator = {"likelihood_with_law",
                                                       options,
                                                       JS_MAX_MARKERS,
                                                       sizeof(likelihood),
                                                       prepare_with_law,
                                                       start,
                                                       fit,
                                                       report,
                                                       release};
/* That, for both arms together. It estimates no effect of treatment. */
const js_estimator js_blind_likelihood_estimator = {"blind_likelihood",
                                                    options,
                                                    JS_MAX_MARKERS,
                                                    sizeof(likelihood),
                                                    prepare_blind,
                                                    start,
                                                    fit,
                                                    report,
                                                    release};
