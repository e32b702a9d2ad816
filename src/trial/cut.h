/* What is known of each subject at a calendar time. */
#ifndef JS_TRIAL_CUT_H
#define JS_TRIAL_CUT_H

#include "numeric/sort.h"

/* Who is kept of the subjects that enter exactly at the cut. */
typedef enum { JS_KEEP_NONE, JS_KEEP_EVENTS, JS_KEEP_ALL } js_cut_edge;

typedef struct {
  double time; /* may be infinite */
  js_cut_edge edge;
} js_cut;

typedef struct {
  /* Follow-up. A censored subject's is a few ulps long, so that rounding in `cut - entry` cannot break a
     tie with a visit or with another subject's event. */
  double reach;
  bool entered, event;
} js_exposure;

typedef struct {
  int subjects, events, visits;
} js_counts;

static inline js_marker js_own_marker(const js_trial *trial) {
  return (js_marker){trial->first_visit, trial->visit_time, trial->value};
}
/* The same subjects, with another marker in place of their own. */
static inline js_trial js_with_marker(js_trial trial, js_marker marker) {
  trial.first_visit = marker.first_visit;
  trial.visit_time = marker.visit_time;
  trial.value = marker.value;
  return trial;
}

/* The measurements of all these markers, or -1 if they are past the limit. */
int js_count_visits(const js_marker *markers, int count, int subjects);

/* Fills one exposure for each subject. */
void js_cut_apply(const js_trial *trial, js_cut cut, js_exposure *exposure);
/* The follow-up to report for a subject that has entered. */
double js_cut_follow_up(const js_trial *trial, js_cut cut, int subject);
/* How many of the subject's measurements fall within the exposure. */
int js_visits_seen(const js_trial *trial, const js_exposure *exposure, int subject);
js_counts js_cut_counts(const js_trial *trial, const js_exposure *exposure);

/* The mean of the values at the subject's latest visit up to a time, or NaN. */
double js_latest_value(const js_trial *trial, int subject, double until);

/* Sorts the events' calendar times into sorter->items, and returns their number. */
int js_sort_events(const js_trial *trial, const js_sorter *sorter);
/* The cut at the m-th (from 1) of the events so sorted. */
static inline js_cut js_cut_at_event(const js_sorter *sorter, int m) {
  return (js_cut){sorter->items[m - 1].key, JS_KEEP_EVENTS};
}

/* Whether the arrays keep the promises of js_trial, and hold only finite numbers. */
bool js_trial_is_valid(const js_trial *trial);

#endif
