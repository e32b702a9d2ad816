/* Event times with several events. See events.h. */
#include "estimators/conditional_score/events.h"

#include <math.h>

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

static double sum_of(const moments *m, int quantity) {
  return m->sums[js_sum_offset(quantity)];
}

/* Sets each death's probability and the factor, and returns the heaviest death. */
static const js_death *weigh(js_score *score, moments *m, double shift) {
  const js_death *heaviest = m->deaths;
  double exponents = 0, survivors = sum_of(m, JS_SUM_ONE), deaths = 0;
  for (js_death *d = m->deaths; d < m->deaths + m->count; d++) {
    exponents += d->probability = js_death_exponent(score, d);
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

static void take_first_moments(js_score *score, moments *m, int terms) {
  double count = m->count, survivor_theta = m->factor * sum_of(m, JS_SUM_THETA), death_theta = 0;
  for (int j = 0; j < terms; j++) {
    m->drift[j] = m->factor * sum_of(m, js_term_sum(j)) - m->survivor_mass * m->centre[j];
    m->by_survivor[j] = m->factor * sum_of(m, js_theta_sum(j)) - survivor_theta * m->centre[j];
    m->by_death[j] = 0;
  }
  m->unexpected_theta = 0;
  for (const js_death *d = m->deaths; d < m->deaths + m->count; d++) {
    death_theta += d->probability * d->theta;
    m->unexpected_theta += d->theta * (m->survivor_mass + (m->death_mass - count * d->probability));
    for (int j = 0; j < terms; j++) {
      double deviation = js_death_term(score, d, j) - m->centre[j];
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

static double covariance_of(const js_score *score, const moments *m, int j, int k) {
  const double *c = m->centre;
  double product = m->factor * (sum_of(m, js_product_sum(j, k)) - c[j] * sum_of(m, js_term_sum(k)) -
                                c[k] * sum_of(m, js_term_sum(j))) +
                   m->survivor_mass * c[j] * c[k];
  for (const js_death *d = m->deaths; d < m->deaths + m->count; d++)
    product += d->probability * (js_death_term(score, d, j) - c[j]) * (js_death_term(score, d, k) - c[k]);
  return product - m->drift[j] * m->drift[k];
}

static void add_event_time(js_score *score, int e, js_death *deaths, int terms) {
  js_equations *eq = &score->equations;
  js_risk_sums *s = &score->sums;
  moments m;
  m.count = score->look.risk.set[e].deaths;
  m.deaths = deaths;
  m.sums = js_sums_at(s, e);
  const js_death *heaviest = weigh(score, &m, s->shift[e]);
  for (int j = 0; j < terms; j++)
    m.centre[j] = js_death_term(score, heaviest, j);
  take_first_moments(score, &m, terms);
  double count = m.count, gamma = eq->coef[0];
  for (int j = 0; j < terms; j++) {
    eq->u[j] -= count * m.drift[j];
    eq->a[(ptrdiff_t)j * terms] -= count * gamma * score->sigma2 * m.by_survivor[j];
    score->by_sigma2[j] -= count * gamma * gamma / 2 * (m.by_death[j] - m.by_survivor[j]);
    js_means_of(s, j)[e] = m.centre[j] + m.drift[j];
    for (int k = 0; k <= j; k++)
      eq->b[j * terms + k] += count * covariance_of(score, &m, j, k);
  }
  eq->a[0] -= score->sigma2 * m.unexpected_theta;
  score->by_sigma2[0] += gamma * m.unexpected_theta;
  s->share[e] = count * m.factor;
}

void js_add_tied_events(js_score *score) {
  const js_risk *risk = &score->look.risk;
  js_death *deaths = score->look.deaths;
  for (int e = 0; risk->events > risk->times && e < risk->times; deaths += risk->set[e++].deaths)
    if (risk->set[e].deaths > 1)
      add_event_time(score, e, deaths, score->equations.terms);
}
