/* The same trial without the covariates that have no finite coefficient, so that the other terms still do.

   An aliased covariate is dropped. A coefficient is infinite if, at every event, no one at risk has a higher
   value (or no one a lower) than the subject who has the event. In the limit each risk set keeps only those
   with the same value, so the limit is the fit that is stratified by that covariate. */
#ifndef JS_ESTIMATORS_REDUCE_H
#define JS_ESTIMATORS_REDUCE_H

#include "numeric/linalg.h"
#include "survival/risk.h"

typedef enum {
  JS_KEPT,
  JS_ALIASED,
  JS_INFINITE,
  JS_REFERENCE_INFINITE /* the level that a run of indicators leaves out was; this one takes its place */
} js_covariate_fate;

/* Zeroed is empty. */
typedef struct {
  js_arena arena;
  const js_trial *whole;
  js_trial trial;
  double *covariate, *key;
  int *stratum;
  js_sorter sorter;
  int source[JS_MAX_COVARIATES];             /* each remaining covariate's place among the whole's */
  js_covariate_fate fate[JS_MAX_COVARIATES]; /* of each of the whole's */
} js_reduction;

js_status js_reduction_start(js_reduction *reduction, const js_trial *whole);
/* Columns are numbered among those that remain. */
void js_reduction_drop(js_reduction *reduction, int column, js_covariate_fate fate);
/* Takes the limit of one infinite coefficient, given the risk sets of a fit that failed. False if there is
   none. */
bool js_reduction_take_limit(js_reduction *reduction, const js_risk *risk, const js_exposure *exposure);

#endif
