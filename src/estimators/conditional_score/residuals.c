/* Each subject's part of the conditional score.

     robust:     the sum over event times of (dN - D p)(x - E)
     corrected:  the same with (x - E) / (1 - p), which centres x on the mean of the others at risk

   A subject who carries much of a risk set's weight pulls E towards itself, which the correction undoes.
   Where p is within rounding of 1 the division would lose every digit, so the others' mean is then taken
   directly. In: the score as last evaluated. Out: sums.residual. */
#include <math.h>
#include <string.h>

#include "estimators/conditional_score/events.h"

static double *residual_of(const js_score *score, int term, int position) {
  return score->sums.residual + (size_t)term * score->look.risk.stride + (size_t)position;
}

/* Returns log2 w, and writes the marker's term. Someone who is not yet at risk has a vast theta, and no
   weight. */
static double weigh_member(const js_score *score, int e, int position, double *marker) {
  const js_risk_set *set = &score->look.risk.set[e];
  const js_risk_sums *s = &score->sums;
  js_death member = score->routes.predict(score->routes.paths, position, e);
  bool dies = position >= set->first + set->survivors;
  *marker = dies ? js_death_term(score, &member, 0) : member.x;
  if (member.theta >= JS_ABSENT)
    return -INFINITY;
  return dies ? js_death_exponent(score, &member)
              : s->predictor[position] + s->x_factor * member.x + s->theta_factor * member.theta;
}

/* The part of the one subject who has nearly all the weight at event time e. It is 0 if no one else is at
   risk. */
static void add_dominant(js_score *score, int e) {
  const js_risk *risk = &score->look.risk;
  const js_risk_set *set = &risk->set[e];
  int end = set->first + set->survivors + set->deaths, heaviest = set->first, terms = score->equations.terms;
  double top = -INFINITY, second = -INFINITY, marker, own, others = 0, gap[JS_MAX_ORDER] = {0};
  for (int at = set->first; at < end; at++) {
    double exponent = weigh_member(score, e, at, &marker);
    second = fmax(second, fmin(top, exponent));
    heaviest = exponent > top ? at : heaviest;
    top = fmax(top, exponent);
  }
  weigh_member(score, e, heaviest, &own);
  for (int at = set->first; at < end && isfinite(second); at++) {
    double exponent = weigh_member(score, e, at, &marker),
           weight = at == heaviest ? 0 : exp2(exponent - second);
    others += weight;
    for (int j = 0; j < terms && weight > 0; j++)
      gap[j] += weight * (j == 0 ? own - marker
                                 : js_risk_column(risk, j - 1)[heaviest] - js_risk_column(risk, j - 1)[at]);
  }
  double surprise =
      (heaviest >= set->first + set->survivors) - set->deaths / (1 + others * exp2(second - top));
  for (int j = 0; j < terms && others > 0; j++)
    *residual_of(score, j, heaviest) += surprise * gap[j] / others;
}

static void add_deaths(js_score *score, bool corrected) {
  const js_risk *risk = &score->look.risk;
  const js_death *death = score->look.deaths;
  for (int e = 0; e < risk->times; e++)
    for (int d = 0, count = risk->set[e].deaths; d < count; d++, death++) {
      double p = count == 1 ? score->lone_probability[e] : death->probability, surprise = 1 - count * p;
      if (corrected && count > 1 && p > JS_DOMINANT) {
        score->sums.dominated[e] = true;
        continue;
      }
      if (corrected)
        surprise = count == 1 ? 1 : surprise / (1 - p);
      for (int j = 0; j < score->equations.terms; j++)
        *residual_of(score, j, death->position) +=
            surprise * (js_death_term(score, death, j) - js_means_of(&score->sums, j)[e]);
    }
}

js_status js_score_residuals(js_score *score, bool corrected) {
  js_risk_sums *s = &score->sums;
  const js_risk *risk = &score->look.risk;
  s->corrected = corrected;
  for (int e = 0; corrected && e < risk->times; e++) {
    s->chance[e] = s->share[e] / risk->set[e].deaths;
    s->dominated[e] = false;
  }
  JS_TRY(js_routes_spread(&score->routes));
  for (int j = 0; j < score->equations.terms; j++)
    for (int at = 0; at < risk->count; at++)
      *residual_of(score, j, at) *= -1;
  add_deaths(score, corrected);
  if (corrected && memchr(s->dominated, true, (size_t)risk->times))
    js_risk_predict(risk, score->equations.coef + 1, M_LOG2E, s->predictor);
  for (int e = 0; corrected && e < risk->times && !js_stopped(s->stop); e++)
    if (s->dominated[e])
      add_dominant(score, e);
  return js_stopped(s->stop) ? JS_INTERRUPTED : JS_OK;
}
