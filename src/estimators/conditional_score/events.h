/* What each event time adds to the conditional score, given the survivors' sums.

   Moments are taken about the time's heaviest event. When that event carries nearly all the weight, as a
   large theta makes it, any other centre would cancel away every digit. A differs from B only in its first
   column, so `a` gathers that difference, and `b` only its lower triangle. */
#ifndef JS_CONDITIONAL_SCORE_EVENTS_H
#define JS_CONDITIONAL_SCORE_EVENTS_H

#include "estimators/conditional_score/score.h"

/* Adds every event time that has a single event. */
js_event_adder js_add_lone_events_portable, js_add_lone_events_avx2, js_add_lone_events_avx512;
/* Adds all the others. */
js_event_adder js_add_tied_events;

/* The lone events' running totals, a vector each: these for each term, and then B's lower triangle. */
enum { JS_DRIFT, JS_BY_SURVIVOR, JS_BY_DEATH, JS_TERM_TOTALS };
static inline int js_lane_totals(int terms) {
  return JS_TERM_TOTALS * terms + terms * (terms + 1) / 2;
}

/* log2 w, before any shift. */
static inline double js_death_exponent(const js_score *score, const js_death *death) {
  const js_risk_sums *s = &score->sums;
  return s->predictor[death->position] + s->x_factor * death->x - s->theta_factor * death->theta;
}

static inline double js_death_term(const js_score *score, const js_death *death, int term) {
  if (term > 0)
    return js_risk_column(&score->look.risk, term - 1)[death->position];
  return death->x + score->equations.coef[0] * score->sigma2 * death->theta;
}

#endif
