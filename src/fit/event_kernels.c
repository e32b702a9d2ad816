/* Event times with a single event: a lane for each. See events.h. */
#include "fit/events.h"

#include <math.h>

#include "numeric/simd.h"

typedef struct {
  ivec lone; /* the other lanes are computed, but not counted */
  js_death *death[LANES];
  const double *sums;
  vec theta, probability; /* of the event */
  vec factor;             /* turns a survivor's weight into p */
  vec mass;               /* the sum of p over survivors */
} events;

JS_INLINE vec sums_of(const events *at, int quantity) {
  return vec_load(at->sums + js_sum_offset(quantity));
}

JS_INLINE double total(const events *at, vec values) {
  return vec_sum(vec_select(at->lone, values, vec_all(0)));
}

/* Returns the deaths of the event times that follow. */
JS_INLINE js_death *list_events(const js_score *score, int first, js_death *next, events *at) {
  const js_risk *risk = &score->look.risk;
  vec counts = {0};
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++) {
    int count = first + lane < risk->times ? risk->set[first + lane].deaths : 0;
    at->death[lane] = count > 0 ? next : score->look.deaths;
    at->theta[lane] = at->death[lane]->theta;
    counts[lane] = count;
    next += count;
  }
  at->lone = (ivec)(counts == 1);
  at->sums = js_sums_at(&score->survivors, first);
  return next;
}

JS_INLINE void weigh(js_score *score, int first, events *at) {
  vec exponent = {0}, survivors = sums_of(at, JS_SUM_ONE);
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++)
    exponent[lane] = js_death_exponent(score, at->death[lane]);
  vec shift = vec_select((ivec)(survivors == 0), exponent, vec_load(score->survivors.shift + first));
  vec level = vec_max(shift, exponent), scale = vec_exp2(shift - level), weight = vec_exp2(exponent - level);
  vec all = scale * survivors + weight, inverse = 1 / all;
  at->factor = scale * inverse;
  at->mass = at->factor * survivors;
  at->probability = weight * inverse;
  vec_store(score->survivors.share + first, at->factor);
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++)
    if (at->lone[lane])
      at->death[lane]->probability = at->probability[lane];
  for (int lane = 0; score->equations.wants_likelihood && lane < LANES; lane++)
    if (at->lone[lane])
      score->equations.log_likelihood += M_LN2 * (exponent[lane] - level[lane] - log2(all[lane]));
}

JS_INLINE void add_events(js_score *score, int first, const events *at, int terms) {
  js_equations *eq = &score->equations;
  double gamma = eq->coef[0], unexpected_theta = total(at, at->theta * at->mass);
  vec centre[JS_MAX_ORDER], drift[JS_MAX_ORDER]; /* drift is E - centre */
  vec survivor_theta = at->factor * sums_of(at, JS_SUM_THETA);
  for (int j = 0; j < terms; j++) {
    vec own = {0}, sum = sums_of(at, js_term_sum(j));
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
      own[lane] = js_death_term(score, at->death[lane], j);
    centre[j] = own;
    drift[j] = at->factor * sum - at->mass * own;
    vec mean = own + drift[j], by_death = -drift[j] * at->probability * at->theta;
    double by_survivor = total(at, at->factor * sums_of(at, js_theta_sum(j)) - survivor_theta * mean);
    vec_store(js_means_of(&score->survivors, j) + first, mean);
    eq->u[j] -= total(at, drift[j]);
    eq->a[(ptrdiff_t)j * terms] -= gamma * score->sigma2 * by_survivor;
    score->by_sigma2[j] -= gamma * gamma / 2 * (total(at, by_death) - by_survivor);
    for (int k = 0; k <= j; k++) {
      vec product = sums_of(at, js_product_sum(j, k)) - own * sums_of(at, js_term_sum(k)) - centre[k] * sum;
      eq->b[j * terms + k] +=
          total(at, at->factor * product + at->mass * own * centre[k] - drift[j] * drift[k]);
    }
  }
  eq->a[0] -= score->sigma2 * unexpected_theta;
  score->by_sigma2[0] += gamma * unexpected_theta;
}

void JS_FOR_ISA(js_add_lone_events)(js_score *score) {
  js_death *next = score->look.deaths;
  for (int first = 0; first < score->look.risk.times; first += LANES) {
    events at = {0};
    next = list_events(score, first, next, &at);
    weigh(score, first, &at);
    if (score->equations.terms == 2)
      add_events(score, first, &at, 2);
    else
      add_events(score, first, &at, score->equations.terms);
  }
}
