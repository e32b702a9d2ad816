/* Orders a look's subjects so that every risk set is a contiguous run. */
#ifndef JS_SURVIVAL_RISK_H
#define JS_SURVIVAL_RISK_H

#include "trial/cut.h"

/* Arrays by position have this much finite padding, so that a vector may overhang the end. */
enum { JS_PADDING = 8 };
static inline int js_padded(int count) {
  return (count + JS_PADDING - 1) / JS_PADDING * JS_PADDING;
}

/* Positions from `first` hold those who outlive the time, and then those whose event it is. */
typedef struct {
  int first, survivors, deaths;
  int stratum_start, stratum_end; /* the event times of this stratum, which rise */
} js_risk_set;

/* Zero it before js_risk_prepare. */
typedef struct {
  js_arena arena;
  int capacity, columns; /* treatment and the covariates */
  size_t stride;         /* of arrays with a row of positions for each column */
  int count;             /* positions, by stratum and then by falling follow-up */
  int *subject;
  double *reach;
  double *z;              /* treatment as 0 or 1; covariates centred and scaled */
  double *centre, *scale; /* what was taken from each column, and what it was then divided by */
  int times, events, treated_events;
  bool has_one_arm;
  int events_left_out, subjects_left_out;
  double *time;
  js_risk_set *set;
  js_sorter sorter;
} js_risk;

js_status js_risk_prepare(js_risk *risk, int subjects, int covariates);
/* With `onset`, only subjects followed up to theirs take part. Fails if the events cannot compare the arms,
   but the risk sets are complete if any event is usable. */
js_status js_risk_build(js_risk *risk, const js_trial *trial, const js_exposure *exposure,
                        const double *onset);
/* Writes the linear predictor at each position, times `factor`. */
void js_risk_predict(const js_risk *risk, const double *coef, double factor, double *predictor);

/* Where the stratum that starts at this position ends. */
int js_stratum_end(const js_risk *risk, const js_trial *trial, int first);

static inline const double *js_risk_column(const js_risk *risk, int column) {
  return risk->z + (size_t)column * risk->stride;
}

#endif
