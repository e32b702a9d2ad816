#include "estimators/reduce.h"

#include <math.h>
#include <string.h>

static void lay(void *owner, js_arena *arena) {
  js_reduction *reduction = owner;
  int subjects = reduction->whole->subjects;
  JS_TAKE(arena, reduction->covariate, (size_t)subjects * (size_t)reduction->whole->covariates);
  JS_TAKE(arena, reduction->key, subjects);
  JS_TAKE(arena, reduction->stratum, subjects);
  js_sorter_lay(&reduction->sorter, arena, subjects);
}

js_status js_reduction_start(js_reduction *reduction, const js_trial *whole) {
  reduction->whole = whole;
  JS_TRY(js_arena_lay(&reduction->arena, lay, reduction));
  memcpy(reduction->covariate, whole->covariate,
         (size_t)whole->subjects * (size_t)whole->covariates * sizeof(double));
  reduction->trial = *whole;
  reduction->trial.covariate = reduction->covariate;
  for (int j = 0; j < whole->covariates; j++) {
    reduction->source[j] = j;
    reduction->fate[j] = JS_KEPT;
  }
  return JS_OK;
}

static double *column_of(const js_reduction *reduction, int column) {
  return reduction->covariate + (size_t)column * (size_t)reduction->trial.subjects;
}

void js_reduction_drop(js_reduction *reduction, int column, js_covariate_fate fate) {
  size_t later = (size_t)(--reduction->trial.covariates - column);
  reduction->fate[reduction->source[column]] = fate;
  memmove(reduction->source + column, reduction->source + column + 1, later * sizeof(int));
  memmove(column_of(reduction, column), column_of(reduction, column + 1),
          later * (size_t)reduction->trial.subjects * sizeof(double));
}

/* Whether the likelihood rises for ever with sign times the key's coefficient. It goes back in time through
   each stratum, so that risk sets only grow. */
static bool is_monotone(const js_risk *risk, const double *key, double sign) {
  double highest = -INFINITY, lowest = INFINITY;
  bool varies = false;
  for (int e = risk->times - 1, added = 0; e >= 0; e--) {
    const js_risk_set *set = &risk->set[e];
    int deaths = set->first + set->survivors, end = deaths + set->deaths;
    if (e == set->stratum_end - 1) {
      highest = -INFINITY;
      lowest = INFINITY;
      added = set->first;
    }
    for (; added < end; added++) {
      highest = fmax(highest, sign * key[risk->subject[added]]);
      lowest = fmin(lowest, sign * key[risk->subject[added]]);
    }
    for (int at = deaths; at < end; at++)
      if (sign * key[risk->subject[at]] < highest)
        return false;
    varies |= lowest < highest;
  }
  return varies;
}

/* Splits each stratum by the key. The new strata are numbered in order of the old, and then of the key. */
static void stratify(js_reduction *reduction) {
  const int *old = reduction->trial.stratum;
  int subjects = reduction->trial.subjects, number = -1;
  js_keyed *items = reduction->sorter.items;
  for (int i = 0; i < subjects; i++)
    items[i] = (js_keyed){reduction->key[i], i};
  js_sort(&reduction->sorter, items, subjects);
  for (int at = 0; at < subjects; at++)
    items[at].key = old ? old[items[at].index] : 0;
  js_sort(&reduction->sorter, items, subjects);
  for (int at = 0; at < subjects; at++) {
    number += at == 0 || items[at].key != items[at - 1].key ||
              reduction->key[items[at].index] != reduction->key[items[at - 1].index];
    reduction->stratum[items[at].index] = number;
  }
  reduction->trial.stratum = reduction->stratum;
}

/* Adds a column to the key, and says whether the sum is an indicator among those who have entered. */
static bool add_to_key(js_reduction *reduction, int column, const js_exposure *exposure) {
  const double *values = column_of(reduction, column);
  bool is_indicator = true;
  for (int i = 0; i < reduction->trial.subjects; i++) {
    reduction->key[i] += values[i];
    is_indicator &= !exposure[i].entered || reduction->key[i] == 0 || reduction->key[i] == 1;
  }
  return is_indicator;
}

/* Tries the sum of `length` columns from `first`. The sum of a category's indicators stands for the level
   that has none. */
static bool take_limit_of(js_reduction *reduction, int first, int length, const js_risk *risk,
                          const js_exposure *exposure) {
  memset(reduction->key, 0, (size_t)reduction->trial.subjects * sizeof(double));
  for (int column = first; column < first + length; column++)
    if (!add_to_key(reduction, column, exposure) && length > 1)
      return false;
  if (!is_monotone(risk, reduction->key, 1) && !is_monotone(risk, reduction->key, -1))
    return false;
  stratify(reduction);
  js_reduction_drop(reduction, first, length == 1 ? JS_INFINITE : JS_REFERENCE_INFINITE);
  return true;
}

bool js_reduction_take_limit(js_reduction *reduction, const js_risk *risk, const js_exposure *exposure) {
  int columns = reduction->trial.covariates;
  for (int length = 1; length <= columns; length++)
    for (int first = 0; first + length <= columns; first++)
      if (take_limit_of(reduction, first, length, risk, exposure))
        return true;
  return false;
}
