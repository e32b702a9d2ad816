/* Cox's partial likelihood with the latest measurement as a covariate, and Breslow's ties.

   A spell is a run of event times at which a subject is at risk with one value of each marker. With x =
   (values, treatment, covariates) and w = exp(coef . x), at each event time with D events

     mean = sum of w x / sum of w      U += sum over the events of (x - mean)      A += D Cov(x)

   The sums change only where a spell starts or ends, so an evaluation is linear in the spells and event
   times. In: risk sets and the trial's visits. Out: U and A at any coefficients, and each subject's score
   residual. */
#ifndef JS_LAST_VALUE_SPELLS_H
#define JS_LAST_VALUE_SPELLS_H

#include "estimators/estimator.h"
#include "survival/newton.h"
#include "survival/risk.h"

typedef struct {
  int position, from, to; /* it covers the event times from `from` up to `to` */
} js_spell;

/* Replaces each number, in whole vectors, by 2 to its power less the shift. */
typedef void js_weigher(double *exponents, int count, double shift);
js_weigher js_weigh_spells_portable, js_weigh_spells_avx2, js_weigh_spells_avx512;

typedef struct js_spells js_spells;

/* Adds every spell to the changes of a fit with no covariates, whose sums fill whole vectors. */
enum { JS_PLAIN_WIDTH = 8 };
typedef void js_change_lister(js_spells *s);
js_change_lister js_list_plain_changes_portable, js_list_plain_changes_avx2, js_list_plain_changes_avx512;

/* Zero it before js_spells_prepare. */
struct js_spells {
  js_equations equations; /* first, so that its callback finds the rest */
  js_arena arena;
  js_risk risk;
  js_weigher *weigh;
  js_change_lister *list_plain_changes;
  js_settings settings;
  int markers, capacity, count;
  js_spell *spell;
  double *value, *weight; /* by spell; values are centred and scaled, with `capacity` + 1 for each marker */
  double scale[JS_MAX_MARKERS];
  int *first_spell;       /* by position, and one more */
  double *observed;       /* the sum of x over events */
  double *changes, *sums; /* of w, w x and w x x': by event time, and running */
  double *hazard, *mean;  /* by event time: D / sum of w, and each term's mean */
  double *by_time;        /* unless NULL, gets each event time's D Cov(x), as terms * terms */
  double *predictor, *cumulative;
  int *marks;
};

/* `visits` counts those of all the markers. */
js_status js_spells_prepare(js_spells *s, const js_trial *shape, int visits, const js_settings *settings);
void js_spells_free(js_spells *s);
/* `onset` is when each subject has been measured on every marker, or infinite. */
js_status js_spells_build(js_spells *s, const js_trial *trial, const js_exposure *exposure,
                          const double *onset);
/* An event time's part of one term's score, at the last evaluation. */
double js_spells_score_at(const js_spells *s, int e, int term);
/* By term and position, at the last evaluation. */
void js_spells_residuals(js_spells *s, double *residual);

#endif
