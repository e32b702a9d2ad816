/* Looks over each marker's measurements: their standard units, whether they can be fitted, and which bends
   they can estimate. */
#include <math.h>
#include <string.h>

#include "estimators/likelihood/likelihood.h"

/* A bend needs this many later measurements of every marker in each arm, and this share of its term's sum of
   squares to itself. */
enum { LEAST_AFTER_BEND = 5 };
#define LEAST_OWN_SHARE 1e-6

typedef struct {
  double anchor, sum, square; /* the last two are of differences from the first */
  double latest[2];           /* by arm */
  int most_times;             /* distinct, of any subject */
} totals;

static void add_subject(js_likelihood *l, js_marker_survey *survey, js_marker marker, int position,
                        totals *t) {
  const js_risk *risk = &l->cox.risk;
  int first = marker.first_visit[risk->subject[position]],
      end = marker.first_visit[risk->subject[position] + 1];
  int distinct = 0, j = first;
  js_prefetch_visits(risk, marker, position);
  if (survey->measurements == 0 && j < end)
    t->anchor = marker.value[j];
  for (; j < end && marker.visit_time[j] <= risk->reach[position]; j++) {
    distinct += j == first || marker.visit_time[j] > marker.visit_time[j - 1];
    t->sum += marker.value[j] - t->anchor;
    t->square += (marker.value[j] - t->anchor) * (marker.value[j] - t->anchor);
  }
  double *latest = &t->latest[js_arm_at(l, position)];
  if (j > first && marker.visit_time[j - 1] > *latest)
    *latest = marker.visit_time[j - 1];
  survey->measurements += j - first;
  survey->has_spare_visits |= j - first > (distinct < l->shape.terms ? distinct : l->shape.terms);
  t->most_times = distinct > t->most_times ? distinct : t->most_times;
}

static js_status survey_marker(js_likelihood *l, int m, js_result *result) {
  js_marker_survey *survey = &l->marker[m];
  js_marker marker = js_marker_of(l->trial, &l->settings, m);
  totals t = {0};
  survey->measurements = 0;
  survey->has_spare_visits = false;
  for (int at = 0; at < l->cox.risk.count; at++)
    add_subject(l, survey, marker, at, &t);
  if (survey->measurements == 0)
    return js_no_fit(result,
                     l->shape.markers == 1 ? "there are no measurements" : "a marker has no measurements");
  survey->centre = t.anchor + t.sum / survey->measurements;
  survey->spread = sqrt(fmax(0, t.square - t.sum * t.sum / survey->measurements) / survey->measurements);
  l->last_measured = fmin(l->last_measured, fmin(t.latest[0], t.latest[!l->shape.blind]));
  if (t.most_times < l->shape.terms)
    return js_no_fit(result,
                     "no subject has as many measurement times as its path has terms; lower the degree");
  if (t.most_times == 1 && !survey->has_spare_visits && isnan(survey->given_sigma2))
    return JS_NO_RESIDUALS;
  result->culprit = m;
  if (survey->spread == 0)
    return JS_CONSTANT_COLUMN;
  return isnormal(survey->spread) && isnormal(l->unit) ? JS_OK : JS_OVERFLOW;
}

/* Of one marker in one arm, with every given bend. */
typedef struct {
  double square[JS_MOST_MEAN_TERMS][JS_MOST_MEAN_TERMS];
  int after[JS_MOST_BENDS];
} design;

static void sum_designs(const js_likelihood *l, int m, design by_arm[2]) {
  const js_risk *risk = &l->cox.risk;
  js_marker marker = js_marker_of(l->trial, &l->settings, m);
  int terms = l->shape.terms, columns = terms + l->given_bends;
  memset(by_arm, 0, 2 * sizeof *by_arm);
  for (int at = 0; at < risk->count; at++) {
    design *d = &by_arm[js_arm_at(l, at)];
    int end = marker.first_visit[risk->subject[at] + 1];
    for (int j = marker.first_visit[risk->subject[at]]; j < end && marker.visit_time[j] <= risk->reach[at];
         j++) {
      double row[JS_MOST_MEAN_TERMS] = {0};
      js_mean_row(terms, l->given_bend, l->given_bends, marker.visit_time[j], row);
      for (int a = 0; a < columns; a++)
        for (int b = 0; b <= a; b++)
          d->square[a][b] += row[a] * row[b];
      for (int bend = 0; bend < l->given_bends; bend++)
        d->after[bend] += row[terms + bend] > 0;
    }
  }
}

/* Whether the last of these bends can be estimated, given the others. */
static bool is_estimable(const design *d, int terms, const int *bend, int bends) {
  double square[JS_MOST_MEAN_TERMS * JS_MOST_MEAN_TERMS], scratch[JS_MOST_MEAN_TERMS * JS_MOST_MEAN_TERMS];
  int order = terms + bends;
  for (int a = 0; a < order; a++)
    for (int b = 0; b <= a; b++)
      square[a * order + b] = square[b * order + a] =
          d->square[a < terms ? a : terms + bend[a - terms]][b < terms ? b : terms + bend[b - terms]];
  return d->after[bend[bends - 1]] >= LEAST_AFTER_BEND &&
         js_dependent_column(square, order, LEAST_OWN_SHARE, scratch) < 0;
}

static void choose_bends(js_likelihood *l) {
  design designs[JS_MAX_MARKERS][2];
  int kept[JS_MOST_BENDS], count = 0;
  for (int m = 0; m < l->shape.markers && l->given_bends > 0; m++)
    sum_designs(l, m, designs[m]);
  l->kept_bends = 0;
  for (int bend = 0; bend < l->given_bends; bend++) {
    bool by_all = true;
    kept[count] = bend;
    for (int m = 0; m < l->shape.markers; m++)
      for (int arm = 0; arm <= !l->shape.blind; arm++)
        by_all = by_all && is_estimable(&designs[m][arm], l->shape.terms, kept, count + 1);
    if (by_all) {
      l->bend[count++] = l->given_bend[bend] / l->unit;
      l->kept_bends |= 1U << bend;
    }
  }
  l->shape.bends = count;
}

js_status js_survey_markers(js_likelihood *l, js_result *result) {
  const js_risk *risk = &l->cox.risk;
  double follow_up = 0;
  for (int at = 0; at < risk->count; at++)
    follow_up += risk->reach[at];
  l->unit = follow_up / risk->count;
  l->last_measured = INFINITY;
  for (int m = 0; m < l->shape.markers; m++)
    JS_TRY(survey_marker(l, m, result));
  choose_bends(l);
  return JS_OK;
}
