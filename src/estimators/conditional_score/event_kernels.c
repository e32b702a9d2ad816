/* Event times with a single event: a lane for each. See events.h. */
#include "estimators/conditional_score/events.h"

#include <math.h>

#include "numeric/simd_exp.h"

typedef struct {
  ivec lone; /* the other lanes are computed, but not counted */
  const double *sums;
  vec x, theta, probability; /* of the event */
  vec factor;                /* turns a survivor's weight into p */
  vec mass;                  /* the sum of p over survivors */
} events;

JS_INLINE vec sums_of(const events *at, int quantity) {
  return vec_load(at->sums + js_sum_offset(quantity));
}

JS_INLINE vec column_of(const js_look_data *look, int column, int first) {
  return vec_load(look->first_death.z + (size_t)column * look->risk.stride + (size_t)first);
}

JS_INLINE void weigh(js_score *score, int first, events *at, int terms) {
  const js_risk_sums *s = &score->sums;
  vec exponent = s->x_factor * at->x - s->theta_factor * at->theta, survivors = sums_of(at, JS_SUM_ONE);
  for (int j = 1; j < terms; j++)
    exponent += M_LOG2E * score->equations.coef[j] * column_of(&score->look, j - 1, first);
  vec shift = vec_select((ivec)(survivors == 0), exponent, vec_load(s->shift + first));
  vec scale, weight, level = vec_exp2_relative(shift, exponent, &scale, &weight);
  vec all = scale * survivors + weight, inverse = 1 / all;
  at->factor = scale * inverse;
  at->mass = at->factor * survivors;
  at->probability = weight * inverse;
  vec_store(s->share + first, at->factor);
  vec_store(score->lone_probability + first, at->probability);
  for (int lane = 0; score->equations.wants_likelihood && lane < LANES; lane++)
    if (at->lone[lane])
      score->equations.log_likelihood += M_LN2 * (exponent[lane] - level[lane] - log2(all[lane]));
}

JS_INLINE void add_events(js_score *score, int first, const events *at, int terms, vec *total) {
  vec centre[JS_MAX_ORDER], drift[JS_MAX_ORDER]; /* drift is E - centre */
  vec survivor_theta = at->factor * sums_of(at, JS_SUM_THETA), *b = total + JS_TERM_TOTALS * terms;
  for (int j = 0; j < terms; j++, total += JS_TERM_TOTALS) {
    vec sum = sums_of(at, js_term_sum(j));
    vec own = centre[j] = j > 0 ? column_of(&score->look, j - 1, first)
                                : at->x + score->equations.coef[0] * score->sigma2 * at->theta;
    drift[j] = at->factor * sum - at->mass * own;
    vec mean = own + drift[j];
    vec_store(js_means_of(&score->sums, j) + first, mean);
    total[JS_DRIFT] += vec_keep(at->lone, drift[j]);
    total[JS_BY_SURVIVOR] +=
        vec_keep(at->lone, at->factor * sums_of(at, js_theta_sum(j)) - survivor_theta * mean);
    total[JS_BY_DEATH] -= vec_keep(at->lone, drift[j] * at->probability * at->theta);
    for (int k = 0; k <= j; k++) {
      vec product = sums_of(at, js_product_sum(j, k)) - own * sums_of(at, js_term_sum(k)) - centre[k] * sum;
      *b++ += vec_keep(at->lone, at->factor * product + at->mass * own * centre[k] - drift[j] * drift[k]);
    }
  }
}

JS_INLINE void add_totals(js_score *score, int terms, const vec *total, double unexpected_theta) {
  js_equations *eq = &score->equations;
  const vec *b = total + JS_TERM_TOTALS * terms;
  double gamma = eq->coef[0];
  for (int j = 0; j < terms; j++, total += JS_TERM_TOTALS) {
    eq->u[j] -= vec_sum(total[JS_DRIFT]);
    eq->a[(ptrdiff_t)j * terms] -= gamma * score->sigma2 * vec_sum(total[JS_BY_SURVIVOR]);
    score->by_sigma2[j] -= gamma * gamma / 2 * vec_sum(total[JS_BY_DEATH] - total[JS_BY_SURVIVOR]);
    for (int k = 0; k <= j; k++)
      eq->b[j * terms + k] += vec_sum(*b++);
  }
  eq->a[0] -= score->sigma2 * unexpected_theta;
  score->by_sigma2[0] += gamma * unexpected_theta;
}

JS_INLINE void add_lone_events(js_score *score, int terms) {
  const js_first_deaths *death = &score->look.first_death;
  vec *total = (vec *)score->lane_totals, unexpected_theta = {0};
  for (int i = 0; i < js_lane_totals(terms); i++)
    total[i] = vec_all(0);
  for (int first = 0; first < score->look.risk.times; first += LANES) {
    events at = {.lone = (ivec)(vec_load(death->count + first) == 1),
                 .sums = js_sums_at(&score->sums, first),
                 .x = vec_load(death->x + first),
                 .theta = vec_load(death->theta + first)};
    weigh(score, first, &at, terms);
    add_events(score, first, &at, terms, total);
    unexpected_theta += vec_keep(at.lone, at.theta * at.mass);
  }
  add_totals(score, terms, total, vec_sum(unexpected_theta));
}

void JS_FOR_ISA(js_add_lone_events)(js_score *score) {
  if (score->equations.terms == 2)
    add_lone_events(score, 2);
  else
    add_lone_events(score, score->equations.terms);
}
