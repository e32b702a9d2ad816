#include "survival/risk.h"

#include <math.h>

static void lay(void *owner, js_arena *arena) {
  js_risk *risk = owner;
  JS_TAKE(arena, risk->subject, risk->stride);
  JS_TAKE(arena, risk->reach, risk->stride);
  JS_TAKE(arena, risk->z, risk->stride * (size_t)risk->columns);
  JS_TAKE(arena, risk->centre, risk->columns);
  JS_TAKE(arena, risk->scale, risk->columns);
  JS_TAKE(arena, risk->time, risk->capacity);
  JS_TAKE(arena, risk->set, risk->capacity);
  js_sorter_lay(&risk->sorter, arena, risk->capacity);
}

js_status js_risk_prepare(js_risk *risk, int subjects, int covariates) {
  risk->capacity = subjects;
  risk->columns = covariates + 1;
  risk->stride = (size_t)(subjects / JS_PADDING + 2) * JS_PADDING;
  return js_arena_lay(&risk->arena, lay, risk);
}

/* Lists those who take part in sorter.items. */
static js_status select_subjects(js_risk *risk, const js_trial *trial, const js_exposure *exposure,
                                 const double *onset) {
  int count = 0, entered = 0, treated = 0, all_events = 0, events = 0, treated_events = 0;
  for (int i = 0; i < trial->subjects; i++) {
    bool usable = exposure[i].entered & (!onset || onset[i] <= exposure[i].reach);
    risk->sorter.items[count] = (js_keyed){-exposure[i].reach, i};
    count += usable;
    entered += exposure[i].entered;
    treated += exposure[i].entered & trial->treatment[i];
    all_events += exposure[i].event;
    events += exposure[i].event & usable;
    treated_events += exposure[i].event & usable & trial->treatment[i];
  }
  risk->count = count;
  risk->has_one_arm = treated == 0 || treated == entered;
  risk->events = events;
  risk->treated_events = treated_events;
  risk->events_left_out = all_events - events;
  risk->subjects_left_out = entered - count;
  if (all_events == 0)
    return JS_NO_EVENTS;
  if (events == 0)
    return risk->has_one_arm ? JS_ONE_ARM : JS_NO_USABLE_EVENTS;
  return JS_OK;
}

static void order_subjects(js_risk *risk, const js_trial *trial, const js_exposure *exposure) {
  js_keyed *items = risk->sorter.items;
  js_sort(&risk->sorter, items, risk->count);
  if (trial->stratum) {
    for (int at = 0; at < risk->count; at++)
      items[at].key = trial->stratum[items[at].index];
    js_sort(&risk->sorter, items, risk->count);
  }
  for (int at = 0; at < risk->count + JS_PADDING; at++) {
    int i = risk->subject[at] = items[at < risk->count ? at : 0].index;
    risk->reach[at] = exposure[i].reach;
    risk->z[at] = trial->treatment[i];
  }
  risk->centre[0] = 0;
  risk->scale[0] = 1;
}

/* Deviations from one subject's value are exactly 0 for a constant covariate, which stays unscaled. */
static void standardise(js_risk *risk, const double *covariate, int column) {
  double *z = risk->z + (size_t)column * risk->stride;
  double anchor = covariate[risk->subject[0]], mean = 0, square = 0;
  for (int at = 0; at < risk->count; at++)
    mean += (covariate[risk->subject[at]] - anchor) / risk->count;
  for (int at = 0; at < risk->count + JS_PADDING; at++) {
    z[at] = covariate[risk->subject[at]] - anchor - mean;
    square += at < risk->count ? z[at] * z[at] : 0;
  }
  double scale = square > 0 ? sqrt(square / risk->count) : 1;
  for (int at = 0; at < risk->count + JS_PADDING; at++)
    z[at] /= scale;
  risk->centre[column] = anchor + mean;
  risk->scale[column] = scale;
}

/* A censored reach is longer than an equal event time, so tied events are adjacent and last. */
static void list_event_times(js_risk *risk, const js_exposure *exposure, int first, int end) {
  int start = risk->times, times = start;
  double latest = NAN;
  for (int at = end - 1; at >= first; at--) {
    bool event = exposure[risk->subject[at]].event;
    if (risk->reach[at] == latest && event) {
      risk->set[times - 1].deaths++;
      risk->set[times - 1].survivors--;
      continue;
    }
    risk->time[times] = risk->reach[at]; /* kept only for an event, without a branch to mispredict */
    risk->set[times] = (js_risk_set){first, at - first, 1, start, 0};
    times += event;
    latest = times > start ? risk->time[times - 1] : NAN;
  }
  for (int e = start; e < times; e++)
    risk->set[e].stratum_end = times;
  risk->times = times;
}

int js_stratum_end(const js_risk *risk, const js_trial *trial, int first) {
  int end = trial->stratum ? first + 1 : risk->count;
  while (end < risk->count && trial->stratum[risk->subject[end]] == trial->stratum[risk->subject[first]])
    end++;
  return end;
}

js_status js_risk_build(js_risk *risk, const js_trial *trial, const js_exposure *exposure,
                        const double *onset) {
  JS_TRY(select_subjects(risk, trial, exposure, onset));
  order_subjects(risk, trial, exposure);
  for (int j = 1; j < risk->columns; j++) {
    const double *covariate = trial->covariate + (size_t)(j - 1) * (size_t)trial->subjects;
    standardise(risk, covariate, j);
    if (!isfinite(risk->scale[j]))
      return JS_OVERFLOW;
  }
  risk->times = 0;
  for (int first = 0, end; first < risk->count; first = end) {
    end = js_stratum_end(risk, trial, first);
    list_event_times(risk, exposure, first, end);
  }
  if (risk->has_one_arm)
    return JS_ONE_ARM;
  return risk->treated_events == 0 || risk->treated_events == risk->events ? JS_NO_EVENTS_IN_ARM : JS_OK;
}

void js_risk_predict(const js_risk *risk, const double *coef, double factor, double *predictor) {
  int count = risk->count + JS_PADDING;
  double treatment = factor * coef[0];
  for (int at = 0; at < count; at++)
    predictor[at] = treatment * risk->z[at];
  for (int j = 1; j < risk->columns; j++) {
    const double *z = js_risk_column(risk, j);
    for (int at = 0; at < count; at++)
      predictor[at] += factor * coef[j] * z[at];
  }
}
