#include "run/replicate.h"

#include <math.h>
#include <string.h>

#include "numeric/linalg.h"

static size_t longest_link(const js_worker *w) {
  return (size_t)(w->trial->subjects > JS_MAX_ORDER ? w->trial->subjects : JS_MAX_ORDER);
}

static void lay(void *owner, js_arena *arena) {
  js_worker *w = owner;
  const js_study *study = w->study;
  int subjects = w->trial->subjects;
  for (int f = 0; f < study->fits; f++) {
    JS_TAKE(arena, w->fit[f].covariate, (size_t)subjects * (size_t)study->fit[f].covariates);
    JS_TAKE(arena, w->fit[f].stratum, subjects);
  }
  JS_TAKE(arena, w->exposure, subjects);
  JS_TAKE(arena, w->ahead, (size_t)study->looks * longest_link(w));
  JS_TAKE(arena, w->history, 1);
  JS_TAKE(arena, w->monitors, study->analyses);
  js_sorter_lay(&w->sorter, arena, subjects);
}

static js_status prepare_fit(const js_worker *w, js_worker_fit *fit, const js_study_fit *plan, int visits) {
  js_settings settings = plan->settings;
  for (int m = 0; m < plan->markers; m++)
    fit->marker[m] = w->marker[plan->marker[m]];
  settings.more_markers = plan->markers > 1 ? plan->markers - 1 : 0;
  settings.marker = fit->marker + 1;
  fit->keeps_visits = false;
  fit->trial = plan->markers > 0 ? js_with_marker(*w->trial, fit->marker[0]) : *w->trial;
  fit->trial.covariates = plan->covariates;
  fit->trial.covariate = fit->covariate;
  fit->trial.stratum = plan->stratified ? fit->stratum : NULL;
  return plan->estimator ? js_fitter_prepare(&fit->fitter, plan->estimator, &fit->trial, visits, &settings)
                         : JS_OK;
}

static js_status make_room(js_worker *w, const js_trial *trial, const js_marker *markers, int visits) {
  w->trial = trial;
  w->marker = markers;
  JS_TRY(js_arena_lay(&w->arena, lay, w));
  for (int f = 0; f < w->study->fits; f++)
    JS_TRY(prepare_fit(w, &w->fit[f], &w->study->fit[f], visits));
  return JS_OK;
}

js_status js_worker_prepare(js_worker *w, const js_study *study) {
  w->study = study;
  if (study->generated)
    return JS_OK;
  JS_TRY(js_simulator_prepare(&w->simulator, &study->model, study->subjects, study->isa));
  return make_room(w, &w->simulator.trial, w->simulator.marker,
                   study->subjects * js_model_visits(&study->model));
}

void js_worker_free(js_worker *w) {
  js_arena_free(&w->arena);
  js_arena_free(&w->simulator.arena);
  for (int f = 0; f < JS_MAX_FITS; f++)
    js_fitter_free(&w->fit[f].fitter);
}

static void select_columns(js_worker_fit *fit, const js_study_fit *plan, const js_trial *whole) {
  size_t n = (size_t)whole->subjects;
  for (int j = 0; j < plan->covariates; j++)
    memcpy(fit->covariate + (size_t)j * n, whole->covariate + (size_t)plan->covariate[j] * n,
           n * sizeof(double));
  for (size_t i = 0; plan->stratified && i < n; i++) {
    double stratum = 0;
    for (int j = 0; j < whole->covariates; j++)
      stratum += plan->stratum_weight[j] * whole->covariate[(size_t)j * n + i];
    fit->stratum[i] = (int)stratum;
  }
}

static void start_fit(js_worker *w, int f) {
  js_worker_fit *fit = &w->fit[f];
  select_columns(fit, &w->study->fit[f], w->trial);
  if (fit->fitter.estimator)
    js_fitter_start(&fit->fitter, &fit->trial, fit->keeps_visits);
  fit->keeps_visits = !js_visits_vary(&w->study->model);
}

static js_status fit_at(js_worker *w, js_fitter *fitter, js_cut cut) {
  js_cut_apply(w->trial, cut, w->exposure);
  if (!fitter || !fitter->estimator)
    return JS_NO_FIT;
  if (fitter->estimator->most_markers > 0 && !w->study->generated)
    JS_TRY(js_simulator_measure(&w->simulator, w->exposure));
  return js_fitter_fit(fitter, w->exposure);
}

/* Each fit starts afresh, so that it does not depend on which looks any analysis has asked for. */
static js_status fit_for_futility(void *worker, int k, int place, js_futility_fit *found) {
  js_worker *w = worker;
  int f = w->analysis->futility_fit[place];
  js_worker_fit *fit = &w->fit[f];
  if (f == w->analysis->fit) {
    fit->found[k] = (js_futility_fit){w->history->estimate[k], w->history->covariance[k][k], NAN};
  } else if (!fit->is_found[k]) {
    start_fit(w, f);
    js_status status = fit_at(w, &fit->fitter, w->cut[k]);
    JS_TRY(js_no_estimate(status) ? JS_OK : status);
    fit->found[k] = (js_futility_fit){status == JS_OK ? fit->fitter.result.eta : NAN,
                                      fit->fitter.result.link.variance, NAN};
    fit->is_found[k] = true;
    if (w->cut[k].time != w->look.cut.time)
      js_cut_apply(w->trial, w->look.cut, w->exposure);
  }
  *found = fit->found[k];
  return JS_OK;
}

static js_status information_at(void *worker, js_placed_look look, double *information) {
  js_worker *w = worker;
  js_status status = fit_at(w, w->fitter, look.cut);
  *information = status == JS_OK ? 1 / w->fitter->result.link.variance : NAN;
  return js_no_estimate(status) ? JS_OK : status;
}

/* The fitter's vector lasts only until its next fit. */
static void keep_link(js_worker *w, int k, js_link link) {
  double *ahead = w->ahead + (size_t)k * longest_link(w);
  w->link[k] = link;
  if (link.length > 0)
    w->link[k].ahead = memcpy(ahead, link.ahead, (size_t)link.length * sizeof *ahead);
}

static js_status fit_look(js_worker *w, int k, bool skip) {
  js_history *history = w->history;
  const js_fitter *fitter = w->fitter;
  JS_TRY(js_timer_next(&w->timer, &w->study->timing[k], &w->look));
  w->cut[k] = w->look.cut;
  js_status status = fit_at(w, skip ? NULL : w->fitter, w->look.cut);
  history->estimate[k] = status == JS_OK ? fitter->result.eta : NAN;
  if (status == JS_OK)
    keep_link(w, k, fitter->result.link);
  for (int j = 0; j <= k; j++) {
    bool both = status == JS_OK && !isnan(history->estimate[j]);
    history->covariance[k][j] = both ? js_link_covariance(w->link[j], fitter->result.link) : NAN;
  }
  return js_no_estimate(status) ? JS_OK : status;
}

static void write_counts(const js_worker *w, double *counts) {
  js_counts seen = js_cut_counts(w->trial, w->exposure);
  for (int m = 1; m < js_model_markers(&w->study->model); m++) {
    js_trial other = js_with_marker(*w->trial, w->marker[m]);
    seen.visits += js_cut_counts(&other, w->exposure).visits;
  }
  const double values[JS_COUNTS_WIDTH] = {w->look.cut.time, seen.subjects, seen.events, seen.visits};
  memcpy(counts, values, sizeof values);
}

static double *outcome_of(double *record, int analysis) {
  return record + (ptrdiff_t)analysis * JS_OUTCOME_WIDTH;
}

static double *detail_of(const js_study *study, double *record, int f, int k) {
  return outcome_of(record, study->analyses) + (ptrdiff_t)(f * study->looks + k) * js_detail_width(study);
}

static bool is_screened_out(const js_study *study, double *record, int f, int k) {
  const js_study_fit *fit = &study->fit[f];
  if (!study->detailed || k >= fit->screened_looks)
    return false;
  const double *detail = detail_of(study, record, fit->screen, k);
  js_futility_fit found = {detail[JS_DETAIL_ESTIMATE], detail[JS_DETAIL_COVARIANCE + k], NAN};
  return js_futility_z(&study->plan, found) > fit->screen_z[k];
}

static void write_detail(const js_worker *w, int f, int k, double *record) {
  double *detail = detail_of(w->study, record, f, k);
  write_counts(w, detail);
  detail[JS_DETAIL_SHORT] = w->look.is_short;
  detail[JS_DETAIL_EVENT] = w->look.event;
  detail[JS_DETAIL_ESTIMATE] = w->history->estimate[k];
  memcpy(detail + JS_DETAIL_COVARIANCE, w->history->covariance[k], (size_t)(k + 1) * sizeof *detail);
}

static void describe_stop(const js_worker *w, int k, double *outcome) {
  const js_result *fit = &w->fitter->result;
  outcome[JS_OUTCOME_SHORT] = w->look.is_short;
  write_counts(w, outcome + JS_OUTCOME_COUNTS);
  if (!isnan(w->history->estimate[k]) && fit->gamma_variance > 0) {
    outcome[JS_OUTCOME_GAMMA] = fit->gamma;
    outcome[JS_OUTCOME_GAMMA_VARIANCE] = fit->gamma_variance;
  }
}

/* Judges look k by each analysis that uses fit f, and says whether any of them needs another. */
static js_status judge_look(js_worker *w, int f, int k, double *record, bool *goes_on) {
  const js_study *study = w->study;
  *goes_on = study->every_look;
  for (int a = 0; a < study->analyses; a++) {
    double *outcome = outcome_of(record, a);
    bool was_running = js_is_running(outcome);
    if (study->analysis[a].fit != f || !(was_running || study->every_look))
      continue;
    w->analysis = &study->analysis[a];
    bool may_stop = was_running && !study->ignore_futility;
    js_futility_source futility = {may_stop ? w->analysis->futility_fits : 0, fit_for_futility, w};
    JS_TRY(js_outcome_advance(study, &w->monitors[a], w->history, futility, k, outcome));
    *goes_on |= js_is_running(outcome);
    if (was_running && !js_is_running(outcome))
      describe_stop(w, k, outcome);
  }
  return JS_OK;
}

static js_status follow_fit(js_worker *w, int f, double *record) {
  const js_study *study = w->study;
  bool goes_on = true;
  for (int other = 0; other < study->fits; other++)
    memset(w->fit[other].is_found, 0, (size_t)study->looks * sizeof(bool));
  js_timer_start(&w->timer, f > 0);
  w->fitter = &w->fit[f].fitter;
  start_fit(w, f);
  for (int k = 0; k < study->looks - study->fit[f].unused_looks && goes_on; k++) {
    JS_TRY(fit_look(w, k, is_screened_out(study, record, f, k)));
    JS_TRY(judge_look(w, f, k, record, &goes_on));
    if (study->detailed)
      write_detail(w, f, k, record);
  }
  return JS_OK;
}

static js_status follow_trial(js_worker *w, double *record) {
  const js_study *study = w->study;
  w->timer = (js_timer){.trial = w->trial,
                        .sorter = &w->sorter,
                        .arm = study->counted_arm,
                        .value = study->counted_value,
                        .information_at = information_at,
                        .context = w};
  if (study->counted_column >= 0)
    w->timer.column = w->trial->covariate + (size_t)study->counted_column * (size_t)w->trial->subjects;
  memset(record, 0, (size_t)js_record_width(study) * sizeof *record);
  for (int a = 0; a < study->analyses; a++)
    js_monitor_start(&w->monitors[a], &study->plan, study->analysis[a].method, JS_MARKOV_ONLY, study->stop);
  for (int f = 0; f < study->fits; f++)
    JS_TRY(study->fit[f].unused_looks < study->looks ? follow_fit(w, f, record) : JS_OK);
  return JS_OK;
}

js_status js_worker_run(js_worker *w, uint32_t replicate, double *record) {
  JS_TRY(js_simulator_draw(&w->simulator, (js_trial_key){w->study->seed, replicate}, w->study->stop));
  return follow_trial(w, record);
}

js_status js_worker_analyse(js_worker *w, const js_trial *trial, const js_marker *markers, double *record) {
  int visits = js_count_visits(markers, js_model_markers(&w->study->model), trial->subjects);
  JS_TRY(visits < 0 ? JS_INVALID : make_room(w, trial, markers, visits));
  return follow_trial(w, record);
}
