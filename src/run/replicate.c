#include "run/replicate.h"

#include <math.h>
#include <string.h>

static void lay(void *owner, js_arena *arena) {
  js_worker *w = owner;
  const js_study *study = w->study;
  JS_TAKE(arena, w->covariate, (size_t)study->subjects * (size_t)study->covariates);
  JS_TAKE(arena, w->stratum, study->subjects);
  JS_TAKE(arena, w->exposure, study->subjects);
  JS_TAKE(arena, w->ahead, (size_t)study->looks * (size_t)js_chosen_variance(&w->joint)->length);
  JS_TAKE(arena, w->joint_history, 1);
  JS_TAKE(arena, w->cox_history, 1);
  JS_TAKE(arena, w->monitors, study->methods);
}

js_status js_worker_prepare(js_worker *w, const js_study *study) {
  w->study = study;
  w->keeps_visits = false;
  JS_TRY(js_simulator_prepare(&w->simulator, &study->model, study->subjects, study->fit.isa));
  w->analysed = w->simulator.trial;
  w->analysed.covariates = study->covariates;
  JS_TRY(js_joint_prepare(&w->joint, &w->analysed, study->subjects * study->model.visits, study->fit));
  JS_TRY(js_cox_prepare(&w->cox, &w->analysed, true, study->fit.stop));
  JS_TRY(js_arena_lay(&w->arena, lay, w));
  w->analysed.covariate = w->covariate;
  w->analysed.stratum = study->stratifier < 0 ? NULL : w->stratum;
  return JS_OK;
}

void js_worker_free(js_worker *w) {
  js_arena_free(&w->arena);
  js_arena_free(&w->simulator.arena);
  js_joint_free(&w->joint);
  js_cox_free(&w->cox);
}

static void select_columns(js_worker *w) {
  const js_study *study = w->study;
  const double *simulated = w->simulator.covariate;
  size_t n = (size_t)study->subjects;
  for (int j = 0; j < study->covariates; j++)
    memcpy(w->covariate + (size_t)j * n, simulated + (size_t)study->covariate[j] * n, n * sizeof *simulated);
  for (size_t i = 0; study->stratifier >= 0 && i < n; i++)
    w->stratum[i] = simulated[(size_t)study->stratifier * n + i] != 0;
}

/* A look whose events never come is held at the last one. */
static void place_looks(js_worker *w) {
  const js_study *study = w->study;
  w->events = study->by_events ? js_sort_events(&w->analysed, &w->simulator.sorter) : 0;
  for (int k = 0; k < study->looks; k++)
    if (w->events > 0)
      w->cut[k] = js_cut_at_event(&w->simulator.sorter, (int)fmin(study->at[k], w->events));
    else
      w->cut[k] = (js_cut){study->by_events ? 0 : study->at[k], JS_KEEP_NONE};
}

static js_status fit_cox(js_worker *w, int k) {
  js_status status = js_cox_fit(&w->cox, &w->analysed, w->exposure);
  w->cox_history->estimate[k] = status == JS_OK ? w->cox.coef[0] : NAN;
  w->cox_history->covariance[k][k] = status == JS_OK ? w->cox.variance[0] : NAN;
  return js_no_estimate(status) ? JS_OK : status;
}

static js_status fit_joint(js_worker *w, int k) {
  js_history *history = w->joint_history;
  const js_variance *variance = js_chosen_variance(&w->joint);
  size_t length = (size_t)variance->length;
  if (k == 0 && w->keeps_visits)
    js_joint_restart(&w->joint);
  else if (k == 0)
    js_joint_start(&w->joint, &w->analysed);
  w->keeps_visits = !js_visits_vary(&w->study->model);
  js_simulator_measure(&w->simulator, w->exposure);
  js_status status = js_joint_fit(&w->joint, w->exposure);
  history->estimate[k] = status == JS_OK ? w->joint.coef[JS_TREATMENT_TERM] : NAN;
  if (status == JS_OK)
    memcpy(w->ahead + (size_t)k * length, variance->ahead, length * sizeof *w->ahead);
  for (int j = 0; j <= k; j++) {
    bool both = status == JS_OK && !isnan(history->estimate[j]);
    history->covariance[k][j] =
        both ? js_dot(w->ahead + (size_t)j * length, variance->back, variance->length) : NAN;
  }
  return js_no_estimate(status) ? JS_OK : status;
}

static js_status judge(js_worker *w, js_monitor *monitor, int k, js_verdict *verdict) {
  const js_history *history = monitor->method == JS_COX ? w->cox_history : w->joint_history;
  js_look look = {history->estimate[k],
                  history->covariance[k],
                  k == w->study->looks - 1,
                  w->study->spending_time[k],
                  NAN,
                  NAN,
                  w->study->ignore_futility};
  return js_monitor_look(monitor, &look, verdict);
}

/* When a decision hangs on the bounds' accuracy, they are all computed again with more. */
static js_status judge_surely(js_worker *w, js_monitor *monitor, int k, bool matters, js_verdict *verdict) {
  JS_TRY(judge(w, monitor, k, verdict));
  while (matters && verdict->in_doubt) {
    js_accuracy more = monitor->spender.null.accuracy == JS_MARKOV_ONLY ? JS_ROUGH : JS_FULL_ACCURACY;
    js_monitor_start(monitor, &w->study->plan, monitor->method, more, w->study->fit.stop);
    for (int j = 0; j <= k; j++)
      JS_TRY(judge(w, monitor, j, verdict));
  }
  return JS_OK;
}

static bool is_running(const double *outcome) {
  return outcome[JS_OUTCOME_DECISION] == JS_CONTINUE;
}

static void write_census(const js_worker *w, int k, double *census) {
  js_census counts = js_cut_census(&w->analysed, w->exposure);
  const double values[JS_CENSUS_WIDTH] = {w->cut[k].time, counts.subjects, counts.events, counts.visits};
  memcpy(census, values, sizeof values);
}

static void note_verdict(const js_worker *w, int k, const js_verdict *verdict, double *outcome) {
  const js_study *study = w->study;
  outcome[JS_OUTCOME_NO_ESTIMATE] += verdict->note == JS_NOTE_NO_ESTIMATE;
  outcome[JS_OUTCOME_NO_GROWTH] += verdict->note == JS_NOTE_NO_GROWTH;
  outcome[JS_OUTCOME_SHORT] = study->by_events && study->at[k] > w->events;
  if (!verdict->stops)
    return;
  outcome[JS_OUTCOME_DECISION] = verdict->decision;
  outcome[JS_OUTCOME_FUTILITY] = verdict->futility;
  outcome[JS_OUTCOME_LOOK] = k;
  outcome[JS_OUTCOME_ESTIMATE] = verdict->estimate;
  outcome[JS_OUTCOME_INFORMATION] = verdict->information;
  write_census(w, k, outcome + JS_OUTCOME_CENSUS);
}

static void write_detail(const js_worker *w, int k, double *detail) {
  write_census(w, k, detail);
  detail[JS_DETAIL_COX] = w->cox_history->estimate[k];
  detail[JS_DETAIL_COX_VARIANCE] = w->cox_history->covariance[k][k];
  detail[JS_DETAIL_JOINT] = w->joint_history->estimate[k];
  memcpy(detail + JS_DETAIL_COVARIANCE, w->joint_history->covariance[k], (size_t)(k + 1) * sizeof *detail);
}

static double *outcome_of(double *record, int method) {
  return record + (ptrdiff_t)method * JS_OUTCOME_WIDTH;
}

static bool needs_fit(const js_study *study, double *record, bool cox) {
  for (int m = 0; m < study->methods; m++)
    if ((study->method[m] == JS_COX) == cox && (study->every_look || is_running(outcome_of(record, m))))
      return true;
  return study->detailed;
}

static js_status hold_look(js_worker *w, int k, double *record) {
  const js_study *study = w->study;
  bool cox = needs_fit(study, record, true), joint = needs_fit(study, record, false);
  if (cox || joint)
    js_cut_apply(&w->analysed, w->cut[k], w->exposure);
  if (cox)
    JS_TRY(fit_cox(w, k));
  if (joint)
    JS_TRY(fit_joint(w, k));
  for (int m = 0; m < study->methods; m++) {
    double *outcome = outcome_of(record, m);
    js_verdict verdict;
    if (!study->every_look && !is_running(outcome))
      continue;
    JS_TRY(judge_surely(w, &w->monitors[m], k, is_running(outcome), &verdict));
    outcome[JS_OUTCOME_LAST_INFORMATION] = k == study->looks - 1 ? verdict.information : NAN;
    if (is_running(outcome))
      note_verdict(w, k, &verdict, outcome);
  }
  if (study->detailed)
    write_detail(w, k, outcome_of(record, study->methods) + (ptrdiff_t)k * js_detail_width(study));
  return JS_OK;
}

js_status js_worker_run(js_worker *w, uint32_t replicate, double *record) {
  const js_study *study = w->study;
  JS_TRY(js_simulator_draw(&w->simulator, (js_trial_key){study->seed, replicate}, study->fit.stop));
  select_columns(w);
  place_looks(w);
  memset(record, 0, (size_t)js_record_width(study) * sizeof *record);
  for (int m = 0; m < study->methods; m++)
    js_monitor_start(&w->monitors[m], &study->plan, study->method[m], JS_MARKOV_ONLY, study->fit.stop);
  for (int k = 0; k < study->looks; k++)
    JS_TRY(hold_look(w, k, record));
  return JS_OK;
}
