#include "trial/cut.h"

#include <float.h>
#include <math.h>

#include "numeric/linalg.h"

/* Times this close, relative to their size, differ only by rounding. */
#define ROUNDING (8 * DBL_EPSILON)

static double entry_of(const js_trial *trial, int subject) {
  return trial->entry ? trial->entry[subject] : 0;
}

static bool ends_by(double entry, double time, js_cut cut) {
  return entry + time - ROUNDING * (fabs(entry) + time) <= cut.time;
}

double js_cut_follow_up(const js_trial *trial, js_cut cut, int subject) {
  double entry = entry_of(trial, subject), time = trial->time[subject], available = cut.time - entry;
  const double by_outcome[] = {available > 0 ? available : 0, time}; /* a branch here would be a coin toss */
  return by_outcome[ends_by(entry, time, cut)];
}

static bool has_entered(double entry, bool event, js_cut cut) {
  double slack = ROUNDING * fabs(entry);
  if (entry + slack < cut.time)
    return true;
  return entry - slack <= cut.time && (cut.edge == JS_KEEP_ALL || (cut.edge == JS_KEEP_EVENTS && event));
}

void js_cut_apply(const js_trial *trial, js_cut cut, js_exposure *exposure) {
  for (int i = 0; i < trial->subjects; i++) {
    double entry = entry_of(trial, i), time = js_cut_follow_up(trial, cut, i);
    bool event = trial->event[i] & ends_by(entry, trial->time[i], cut);
    bool entered = has_entered(entry, event, cut);
    const double reach[] = {time + (ROUNDING * (fabs(entry) + time) + DBL_MIN), time};
    exposure[i] = (js_exposure){reach[event], entered, event & entered};
  }
}

int js_count_visits(const js_marker *markers, int count, int subjects) {
  long long visits = 0;
  for (int m = 0; m < count; m++)
    visits += markers[m].first_visit[subjects];
  return visits <= JS_MAX_VISITS ? (int)visits : -1;
}

int js_visits_seen(const js_trial *trial, const js_exposure *exposure, int subject) {
  int first = trial->first_visit[subject], count = trial->first_visit[subject + 1] - first;
  if (!exposure[subject].entered || count == 0)
    return 0;
  if (trial->visit_time[first + count - 1] <= exposure[subject].reach)
    return count;
  return js_count_up_to(trial->visit_time + first, count, exposure[subject].reach);
}

js_counts js_cut_counts(const js_trial *trial, const js_exposure *exposure) {
  js_counts counts = {0};
  for (int i = 0; i < trial->subjects; i++) {
    counts.subjects += exposure[i].entered;
    counts.events += exposure[i].event;
    counts.visits += js_visits_seen(trial, exposure, i);
  }
  return counts;
}

double js_latest_value(const js_trial *trial, int subject, double until) {
  double sum = 0;
  int count = 0;
  for (int j = trial->first_visit[subject];
       j < trial->first_visit[subject + 1] && trial->visit_time[j] <= until; j++) {
    bool repeats = count > 0 && trial->visit_time[j] == trial->visit_time[j - 1];
    sum = repeats ? sum + trial->value[j] : trial->value[j];
    count = repeats ? count + 1 : 1;
  }
  return count == 1 ? sum : count > 0 ? sum / count : NAN;
}

int js_sort_events(const js_trial *trial, const js_sorter *sorter) {
  int events = 0;
  for (int i = 0; i < trial->subjects; i++)
    if (trial->event[i])
      sorter->items[events++] = (js_keyed){entry_of(trial, i) + trial->time[i], i};
  js_sort(sorter, sorter->items, events);
  return events;
}

static bool subject_is_valid(const js_trial *trial, int i) {
  if (trial->stratum && (trial->stratum[i] < 0 || trial->stratum[i] >= trial->subjects))
    return false;
  return isfinite(entry_of(trial, i) + trial->time[i]) && trial->time[i] >= 0 &&
         (unsigned)trial->event[i] <= 1 && (unsigned)trial->treatment[i] <= 1 &&
         trial->first_visit[i] <= trial->first_visit[i + 1];
}

static bool visits_are_valid(const js_trial *trial) {
  int visits = trial->first_visit[trial->subjects];
  if (visits > JS_MAX_VISITS || (visits > 0 && !(trial->visit_time && trial->value)))
    return false;
  for (int i = 0; i < trial->subjects; i++)
    for (int j = trial->first_visit[i]; j < trial->first_visit[i + 1]; j++)
      if (j > trial->first_visit[i] && trial->visit_time[j] < trial->visit_time[j - 1])
        return false;
  return js_all_finite(trial->visit_time, (size_t)visits) && js_all_finite(trial->value, (size_t)visits);
}

bool js_trial_is_valid(const js_trial *trial) {
  if ((unsigned)trial->subjects > JS_MAX_SUBJECTS || (unsigned)trial->covariates > JS_MAX_COVARIATES ||
      !trial->time || !trial->event || !trial->treatment || !trial->first_visit ||
      trial->first_visit[0] != 0 || (trial->covariates > 0 && !trial->covariate))
    return false;
  for (int i = 0; i < trial->subjects; i++)
    if (!subject_is_valid(trial, i))
      return false;
  return visits_are_valid(trial) &&
         js_all_finite(trial->covariate, (size_t)trial->covariates * (size_t)trial->subjects);
}
