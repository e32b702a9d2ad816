#include "fit/score.h"

#include <math.h>
#include <string.h>

/* One event time's moments, about its heaviest event. When that event carries nearly all the weight, as a
   large theta makes it, any other centre would cancel away every digit. */
typedef struct {
  int count;
  js_death *deaths;
  const double *sums;
  double factor;        /* turns a survivor's weight into p */
  double survivor_mass; /* the sum of p over survivors */
  double death_mass;
  double centre[JS_MAX_ORDER];
  double drift[JS_MAX_ORDER];       /* E - centre */
  double by_survivor[JS_MAX_ORDER]; /* the covariance of x with theta (1 - dN) */
  double by_death[JS_MAX_ORDER];    /* and with theta dN */
  double unexpected_theta;          /* the sum of theta (1 - D p) over deaths */
} moments;

JS_INLINE double term_of(const js_score *score, const js_death *death, int term) {
  if (term > 0)
    return js_risk_column(&score->look.risk, term - 1)[death->position];
  return death->x + score->equations.coef[0] * score->sigma2 * death->theta;
}

JS_INLINE double sum_of(const double *sums, int term) {
  return sums[term == 0 ? JS_SUM_X : js_column_sums(term - 1) + JS_SUM_Z];
}

JS_INLINE double theta_sum_of(const double *sums, int term) {
  return sums[term == 0 ? JS_SUM_X_THETA : js_column_sums(term - 1) + JS_SUM_Z_THETA];
}

/* For other <= term. */
JS_INLINE double product_sum_of(const double *sums, int term, int other) {
  if (term == 0)
    return sums[JS_SUM_XX];
  return sums[js_column_sums(term - 1) + (other == 0 ? JS_SUM_ZX : JS_SUM_ZZ + other - 1)];
}

/* Sets each death's probability and the factor, and returns the heaviest death. */
JS_INLINE const js_death *weigh(js_score *score, moments *m, double shift) {
  const js_survivors *s = &score->survivors;
  const js_death *heaviest = m->deaths;
  double exponents = 0, survivors = m->sums[JS_SUM_ONE], deaths = 0;
  for (js_death *d = m->deaths; d < m->deaths + m->count; d++) {
    exponents += d->probability = s->predictor[d->position] + s->x_factor * d->x - s->theta_factor * d->theta;
    heaviest = d->probability > heaviest->probability ? d : heaviest;
  }
  double level = shift, scale = 1;
  if (survivors == 0 || heaviest->probability > shift + JS_SAFE_EXPONENT) {
    level = heaviest->probability;
    scale = survivors == 0 ? 0 : exp2(shift - level);
  }
  for (js_death *d = m->deaths; d < m->deaths + m->count; d++)
    deaths += d->probability = exp2(d->probability - level);
  double total = scale * survivors + deaths, inverse = 1 / total;
  for (js_death *d = m->deaths; d < m->deaths + m->count; d++)
    d->probability *= inverse;
  m->factor = scale * inverse;
  m->survivor_mass = m->factor * survivors;
  m->death_mass = deaths * inverse;
  if (score->equations.wants_likelihood)
    score->equations.log_likelihood += M_LN2 * (exponents - m->count * (level + log2(total)));
  return heaviest;
}

JS_INLINE void take_first_moments(js_score *score, moments *m, int terms) {
  double count = m->count, survivor_theta = m->factor * m->sums[JS_SUM_THETA], death_theta = 0;
  for (int j = 0; j < terms; j++) {
    m->drift[j] = m->factor * sum_of(m->sums, j) - m->survivor_mass * m->centre[j];
    m->by_survivor[j] = m->factor * theta_sum_of(m->sums, j) - survivor_theta * m->centre[j];
    m->by_death[j] = 0;
  }
  m->unexpected_theta = 0;
  for (const js_death *d = m->deaths; d < m->deaths + m->count; d++) {
    death_theta += d->probability * d->theta;
    m->unexpected_theta += d->theta * (m->survivor_mass + (m->death_mass - count * d->probability));
    for (int j = 0; j < terms && count > 1; j++) {
      double deviation = term_of(score, d, j) - m->centre[j];
      score->equations.u[j] += deviation;
      m->drift[j] += d->probability * deviation;
      m->by_death[j] += d->probability * d->theta * deviation;
    }
  }
  for (int j = 0; j < terms; j++) {
    m->by_survivor[j] -= m->drift[j] * survivor_theta;
    m->by_death[j] -= m->drift[j] * death_theta;
  }
}

JS_INLINE double covariance_of(const js_score *score, const moments *m, int j, int k) {
  const double *c = m->centre;
  double product =
      m->factor * (product_sum_of(m->sums, j, k) - c[j] * sum_of(m->sums, k) - c[k] * sum_of(m->sums, j)) +
      m->survivor_mass * c[j] * c[k];
  for (const js_death *d = m->deaths; m->count > 1 && d < m->deaths + m->count; d++)
    product += d->probability * (term_of(score, d, j) - c[j]) * (term_of(score, d, k) - c[k]);
  return product - m->drift[j] * m->drift[k];
}

/* A differs from B only in its first column, so `a` gathers that difference. */
JS_INLINE void add_event_time(js_score *score, int e, js_death *deaths, int deaths_here, int terms) {
  js_equations *eq = &score->equations;
  js_survivors *s = &score->survivors;
  moments m;
  m.count = deaths_here;
  m.deaths = deaths;
  m.sums = s->sums + (size_t)e * (size_t)s->width;
  const js_death *heaviest = weigh(score, &m, s->shift[e]);
  for (int j = 0; j < terms; j++)
    m.centre[j] = term_of(score, heaviest, j);
  take_first_moments(score, &m, terms);
  double count = m.count, gamma = eq->coef[0];
  for (int j = 0; j < terms; j++) {
    eq->u[j] -= count * m.drift[j];
    eq->a[(ptrdiff_t)j * terms] -= count * gamma * score->sigma2 * m.by_survivor[j];
    score->by_sigma2[j] -= count * gamma * gamma / 2 * (m.by_death[j] - m.by_survivor[j]);
    s->mean[(size_t)e * (size_t)terms + (size_t)j] = m.centre[j] + m.drift[j];
    for (int k = 0; k <= j; k++)
      eq->b[j * terms + k] += count * covariance_of(score, &m, j, k);
  }
  eq->a[0] -= score->sigma2 * m.unexpected_theta;
  score->by_sigma2[0] += gamma * m.unexpected_theta;
  s->share[e] = count * m.factor;
}

static js_status evaluate(js_equations *eq) {
  js_score *score = (js_score *)eq;
  int terms = eq->terms;
  size_t bytes = (size_t)terms * sizeof(double);
  JS_TRY(js_survivors_sum(&score->survivors, eq->coef, score->sigma2));
  memset(eq->u, 0, bytes);
  memset(score->by_sigma2, 0, bytes);
  memset(eq->a, 0, bytes * (size_t)terms);
  memset(eq->b, 0, bytes * (size_t)terms);
  eq->log_likelihood = 0;
  js_death *deaths = score->look.deaths;
  for (int e = 0; e < score->look.risk.times; deaths += score->look.risk.set[e++].deaths)
    if (terms == 2 && score->look.risk.set[e].deaths == 1)
      add_event_time(score, e, deaths, 1, 2);
    else
      add_event_time(score, e, deaths, score->look.risk.set[e].deaths, terms);
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++) {
      eq->b[j * terms + k] = k > j ? eq->b[k * terms + j] : eq->b[j * terms + k];
      eq->a[j * terms + k] += eq->b[j * terms + k];
    }
  return JS_OK;
}

static void lay(void *owner, js_arena *arena) {
  js_score *score = owner;
  js_equations_lay(&score->equations, arena);
  JS_TAKE(arena, score->by_sigma2, score->equations.terms);
}

js_status js_score_prepare(js_score *score, const js_trial *shape, int visits, int degree, js_route route,
                           js_isa isa) {
  score->equations.terms = shape->covariates + 2;
  score->equations.evaluate = evaluate;
  JS_TRY(js_look_prepare(&score->look, shape, visits, degree, route));
  JS_TRY(js_survivors_prepare(&score->survivors, &score->look, isa));
  return js_arena_lay(&score->arena, lay, score);
}

void js_score_free(js_score *score) {
  js_arena_free(&score->arena);
  js_look_free(&score->look);
  js_survivors_free(&score->survivors);
}

js_status js_score_begin(js_score *score, double sigma2) {
  js_equations *eq = &score->equations;
  eq->events = score->look.risk.events;
  eq->unit[0] = score->look.marker_spread;
  for (int j = 1; j < eq->terms; j++)
    eq->unit[j] = 1;
  score->sigma2 = sigma2;
  return isfinite(sigma2) ? js_survivors_begin(&score->survivors, &score->look, sigma2) : JS_OVERFLOW;
}

js_status js_score_residuals(js_score *score) {
  js_survivors *s = &score->survivors;
  const js_risk *risk = &score->look.risk;
  size_t terms = (size_t)score->equations.terms;
  JS_TRY(js_survivors_spread(s));
  for (size_t j = 0; j < terms; j++) {
    double *residual = s->residual + j * risk->stride;
    const js_death *death = score->look.deaths;
    for (int at = 0; at < risk->count; at++)
      residual[at] = -residual[at];
    for (int e = 0; e < risk->times; e++)
      for (int d = 0, count = risk->set[e].deaths; d < count; d++, death++)
        residual[death->position] += (1 - count * death->probability) *
                                     (term_of(score, death, (int)j) - s->mean[(size_t)e * terms + j]);
  }
  return JS_OK;
}
