/* A chunk's log likelihood, with its score and Hessian by the inputs. A lane for each subject.

   Given its measurements, a subject's polynomial c in the log hazard is normal, with a mean m and variance V.
   An event at time T multiplies the likelihood by exp(c . p), for the powers p of T, which only moves that
   law:

     log likelihood = that of the measurements + p . m + p'V p / 2 + f(m + V p, V)

   marker_law.h has the first term, and survival.h has f. The Hessian is what marker_derivatives.h adds, plus
   J'(f's Hessian) J, where J holds the derivatives of f's arguments by the inputs. */
#include "estimators/likelihood/marker_derivatives.h"

typedef struct {
  follow_up follow_up;
  vec power[TERMS]; /* p, or 0 without an event */
  marker_law markers;
  hazard_law hazard;
  derivatives survival;
  posterior posterior;
  vec score[MOST_LAW_INPUTS], jacobian[MOST_LAW_INPUTS][FEATURES];
} subjects;

static void describe_chunk(const js_likelihood *l, const double *input, sizes n, setting *s) {
  *s = (setting){.l = l, .input = input};
  for (int m = 0; m < n.markers; m++)
    s->precision[m] = exp(-2 * input[l->in.log_sigma + m]);
  for (int g = 0; g < n.gammas; g++)
    for (int j = 0; j < n.terms; j++)
      s->loading[j][entry_of(n, g, j).column] += entry_of(n, g, j).factor * input[l->in.gamma + g];
  for (int segment = 0; segment < l->segments; segment++) {
    s->level[segment] = input[l->in.log_rates + l->segment[segment].piece];
    for (int own = 0; own < l->in.log_rates - l->in.bends; own++) {
      s->level[segment] += input[l->in.bends + own] * line_of(l, own, segment).level;
      s->slope[segment] += input[l->in.bends + own] * line_of(l, own, segment).slope;
    }
  }
}

JS_INLINE vec covariate_at(const js_likelihood *l, int slot, int j) {
  return vec_load(js_slot_row(l, l->covariate, j) + slot);
}

JS_INLINE void load_follow_up(const js_likelihood *l, int slot, int terms, subjects *v) {
  follow_up *f = &v->follow_up;
  f->time = vec_load(l->time + slot);
  f->event = vec_load(l->event + slot);
  for (f->segments = 1; f->time[0] > l->segment[f->segments - 1].end;)
    f->segments++;
  UNROLLED for (int j = 0; j < terms; j++) {
    v->power[j] = j == 0 ? f->event : v->power[j - 1] * f->time;
    v->hazard.mode[j] = vec_load(js_slot_row(l, l->mode, j) + slot);
  }
}

/* Fills the law that f is taken at, and returns p . m + p'V p / 2. */
JS_INLINE vec find_hazard_law(const setting *s, sizes n, int slot, subjects *v) {
  const js_likelihood *l = s->l;
  vec variance[TERMS][TERMS], by_event = {0};
  UNROLLED for (int j = 0; j < n.terms; j++) {
    vec mean = vec_all(s->input[first_centre(n) + j]);
    for (int c = 0; j == 0 && c < l->shape.covariates; c++)
      mean += s->input[l->in.covariates + c] * covariate_at(l, slot, c);
    UNROLLED for (int k = 0; k < n.terms; k++) variance[j][k] = vec_all(0);
    for (int e = 0; e < order_of(n); e++) {
      mean += s->loading[j][e] * v->markers.mean[e];
      UNROLLED for (int k = 0; k < n.terms; k++) variance[j][k] += s->loading[j][e] * v->markers.gain[e][k];
    }
    v->hazard.mean[j] = mean + dot(variance[j], v->power, n.terms);
    by_event += v->power[j] * (mean + v->hazard.mean[j]) / 2;
  }
  find_root(variance, n.terms, v->hazard.root);
  return by_event;
}

/* These are not inline, so that each is compiled once for all the numbers of markers. */
#define AVERAGE_SURVIVAL(name, terms)                                                                        \
  static __attribute__((noinline)) void name(const setting *s, subjects *v) {                                \
    average_survival(s, &v->follow_up, terms, &v->hazard, &v->survival);                                     \
  }
AVERAGE_SURVIVAL(average_over_levels, 1)
AVERAGE_SURVIVAL(average_over_lines, 2)
AVERAGE_SURVIVAL(average_over_parabolas, 3)

JS_INLINE void find_slopes(int terms, subjects *v) {
  const vec *by_c = v->survival.by_c;
  UNROLLED for (int j = 0; j < terms; j++) {
    v->posterior.phi[j] = v->power[j] + by_c[code_of(j)];
    UNROLLED for (int k = 0; k < terms; k++) v->posterior.curvature[j][k] =
        by_c[code_of(j) + code_of(k)] - by_c[code_of(j)] * by_c[code_of(k)];
  }
}

/* Adds to a row of J what comes of V moving by x y' + y x'. */
JS_INLINE void move_variance(const subjects *v, const vec *x, const vec *y, int terms, vec *row) {
  vec x_at_event = dot(x, v->power, terms), y_at_event = dot(y, v->power, terms);
  UNROLLED for (int j = 0; j < terms; j++) {
    row[j] += x[j] * y_at_event + y[j] * x_at_event;
    UNROLLED for (int k = 0; k <= j; k++) row[terms + js_triangle(j, k)] +=
        k == j ? x[j] * y[j] : x[j] * y[k] + x[k] * y[j];
  }
}

JS_INLINE vec *new_row(subjects *v, int input, int terms) {
  UNROLLED for (int a = 0; a < features_of(terms); a++) v->jacobian[input][a] = vec_all(0);
  return v->jacobian[input];
}

/* A term x of the marker's mean moves m by -U'Z'R^-1 x. Its log sigma moves m by -2 U_m'h_m, for the h at phi
   = 0, and V by 2 U_m'W U_m. */
JS_INLINE void differentiate_by_marker(sizes n, int m, subjects *v) {
  const marker_law *law = &v->markers;
  for (int k = 0; k < n.columns; k++) {
    vec *row = new_row(v, m * n.columns + k, n.terms);
    UNROLLED for (int j = 0; j < n.terms; j++) UNROLLED for (int i = 0; i < n.terms; i++) row[j] -=
        law->gain[m * n.terms + i][j] * law->cross[m * n.terms + i][k];
  }
  vec *row = new_row(v, first_sigma(n) + m, n.terms);
  UNROLLED for (int i = 0; i < n.terms; i++) {
    int e = m * n.terms + i;
    UNROLLED for (int j = 0; j < n.terms; j++) row[j] -= 2 * law->gain[e][j] * v->posterior.prior_h[e];
    move_variance(v, law->gain[e], v->posterior.weighted_gain[e], n.terms, row);
  }
}

/* The covariance moves m by A E h and V by A E A'. A gamma moves m by dG C w, and V by dG U and its
   transpose. */
JS_INLINE void find_jacobian(sizes n, subjects *v) {
  const posterior *p = &v->posterior;
  for (int m = 0; m < n.markers; m++)
    differentiate_by_marker(n, m, v);
  UNROLLED for (int j = 0; j < n.terms; j++) new_row(v, first_centre(n) + j, n.terms)[j] = vec_all(1);
  for (int e = 0; e < order_of(n); e++)
    for (int f = 0; f <= e; f++) {
      vec *row = new_row(v, first_covariance(n) + js_triangle(e, f), n.terms);
      UNROLLED for (int j = 0; j < n.terms; j++) row[j] =
          p->carried[e][j] * p->prior_h[f] + p->carried[f][j] * p->prior_h[e];
      move_variance(v, p->carried[e], p->carried[f], n.terms, row);
    }
  for (int g = 0; g < n.gammas; g++) {
    vec *row = new_row(v, first_gamma(n) + g, n.terms);
    UNROLLED for (int j = 0; j < n.terms; j++) {
      entry in = entry_of(n, g, j);
      vec unit[TERMS] = {0};
      unit[j] = vec_all(in.factor);
      row[j] += in.factor * v->markers.mean[in.column];
      move_variance(v, unit, v->markers.gain[in.column], n.terms, row);
    }
  }
}

/* Adds a row of f's Hessian, by its arguments, to a row of the Hessian by the first so many inputs. Means and
   the centre do not move V. */
JS_INLINE void add_through_jacobian(sizes n, const subjects *v, const vec *by_feature, int inputs, vec *row) {
  for (int input = 0; input < inputs && input < first_sigma(n); input++)
    row[input] += dot(by_feature, v->jacobian[input], n.terms);
  for (int input = first_sigma(n); input < inputs; input++)
    row[input] += dot(by_feature, v->jacobian[input], features_of(n.terms));
}

/* A covariate moves the first term of m by its own value. */
JS_INLINE void add_covariates(const js_likelihood *l, sizes n, int slot, const subjects *v,
                              const vec *by_level, vec *hessian) {
  for (int c = 0; c < l->shape.covariates; c++) {
    vec *row = hessian + js_triangle(first_covariate(n) + c, 0), by_feature[FEATURES];
    UNROLLED for (int a = 0; a < features_of(n.terms); a++) by_feature[a] =
        covariate_at(l, slot, c) * by_level[a];
    add_through_jacobian(n, v, by_feature, first_covariate(n), row);
    for (int other = 0; other <= c; other++)
      row[first_covariate(n) + other] += by_feature[0] * covariate_at(l, slot, other);
  }
}

JS_INLINE void add_survival_hessian(const js_likelihood *l, sizes n, int slot, const subjects *v,
                                    vec *hessian) {
  const derivatives *d = &v->survival;
  int features = features_of(n.terms);
  vec of_f[FEATURES][FEATURES];
  UNROLLED for (int a = 0; a < features; a++) UNROLLED for (int b = 0; b <= a; b++) {
    int code = feature_code(a, n.terms), other = feature_code(b, n.terms);
    of_f[a][b] = of_f[b][a] = d->by_c[code + other] - d->by_c[code] * d->by_c[other];
  }
  for (int input = 0; input < first_covariate(n); input++) {
    vec by_feature[FEATURES];
    UNROLLED for (int a = 0; a < features; a++) by_feature[a] = dot(of_f[a], v->jacobian[input], features);
    add_through_jacobian(n, v, by_feature, input + 1, hessian + js_triangle(input, 0));
  }
  add_covariates(l, n, slot, v, of_f[0], hessian);
  for (int own = 0; own < d->own_inputs; own++) {
    vec *row = hessian + js_triangle(l->in.bends + own, 0);
    add_through_jacobian(n, v, d->by_own_and_c[own], first_covariate(n), row);
    for (int c = 0; c < l->shape.covariates; c++)
      row[first_covariate(n) + c] += d->by_own_and_c[own][0] * covariate_at(l, slot, c);
    for (int other = 0; other <= own; other++)
      row[l->in.bends + other] += d->by_two_own[js_triangle(own, other)];
  }
}

JS_INLINE void add_marker_hessian(const setting *s, sizes n, int slot, const subjects *v, vec *hessian) {
  for (int input = 0; input < first_centre(n); input++)
    add_mean_term(s, n, slot, &v->markers, &v->posterior, v->score, input, hessian);
  for (int m = 0; m < n.markers; m++)
    add_sigma(n, &v->markers, &v->posterior, v->score, m, hessian);
  add_covariance(n, &v->posterior, hessian);
  for (int g = 0; g < n.gammas; g++)
    add_gamma(n, &v->markers, &v->posterior, g, hessian);
}

/* What one of the hazard's own inputs multiplies in the log hazard at the event, if there is one. */
JS_INLINE vec own_term_at_event(const js_likelihood *l, const follow_up *f, int own) {
  int bends = l->shape.bends, piece = own - (l->in.log_rates - l->in.bends);
  if (piece >= 0)
    return vec_keep((ivec)(f->time > (piece > 0 ? l->edge[piece] : -1)) &
                        (ivec)(f->time <= l->edge[piece + 1]),
                    f->event);
  vec since = f->time - l->bend[own < bends ? own : own - bends];
  return vec_keep((ivec)(since > 0), own < bends ? f->event * since : f->event);
}

JS_INLINE void keep_score(const js_likelihood *l, int slot, int input, vec score, vec *totals) {
  totals[JS_TOTAL_SCORE + input] += score;
  vec_store(js_slot_row(l, l->scores, input) + slot, score);
}

/* The events' log rates are added to the log likelihood later, as an empty piece's is minus infinity. */
JS_INLINE void add_scores(const setting *s, sizes n, int slot, const subjects *v, vec *totals) {
  const js_likelihood *l = s->l;
  for (int input = 0; input < first_covariate(n); input++)
    keep_score(l, slot, input, v->score[input], totals);
  for (int c = 0; c < l->shape.covariates; c++)
    keep_score(l, slot, first_covariate(n) + c, v->posterior.phi[0] * covariate_at(l, slot, c), totals);
  for (int own = 0, input = l->in.bends; input < l->in.count; own++, input++) {
    vec at_event = own_term_at_event(l, &v->follow_up, own);
    keep_score(l, slot, input, own < v->survival.own_inputs ? at_event + v->survival.by_own[own] : at_event,
               totals);
    if (input < l->in.log_rates)
      totals[0] += s->input[input] * at_event;
  }
}

/* See grid.h. */
JS_INLINE void add_swings(const subjects *v, int terms, vec *swings) {
  vec share = vec_min(vec_abs(v->survival.by_c[code_of(0)]), vec_all(1));
  UNROLLED for (int axis = 0; axis < terms; axis++) {
    vec move[TERMS];
    UNROLLED for (int j = 0; j < terms; j++) move[j] = v->hazard.reach[j][axis];
    vec x = polynomial(move, terms, v->follow_up.time);
    swings[axis] += share * (x * x) * (x * x);
  }
}

JS_INLINE void add_subjects(const setting *s, const js_chunk *chunk, sizes n, vec *totals) {
  const js_likelihood *l = s->l;
  vec *hessian = totals + JS_TOTAL_SCORE + l->in.count;
  subjects v;
  for (int slot = chunk->slot; slot < chunk->slot + chunk->count; slot += LANES) {
    load_follow_up(l, slot, n.terms, &v);
    condition_on_markers(s, n, slot, &v.markers);
    vec by_event = find_hazard_law(s, n, slot, &v);
    (n.terms == 1 ? average_over_levels : n.terms == 2 ? average_over_lines : average_over_parabolas)(s, &v);
    totals[0] += v.markers.log_likelihood + by_event + v.survival.log_weight +
                 vec_log(v.markers.root_determinant * v.survival.volume);
    UNROLLED for (int j = 0; j < n.terms; j++) vec_store(js_slot_row(l, l->mode, j) + slot, v.hazard.mode[j]);
    add_swings(&v, n.terms, totals + JS_TOTAL_SWINGS);
    find_slopes(n.terms, &v);
    complete_posterior(s, n, &v.markers, &v.posterior);
    find_scores(n, &v.markers, &v.posterior, v.score);
    add_scores(s, n, slot, &v, totals);
    add_marker_hessian(s, n, slot, &v, hessian);
    find_jacobian(n, &v);
    add_survival_hessian(l, n, slot, &v, hessian);
  }
}

/* One function for each, so that only one of their large frames is on the stack. */
#define ADD_SUBJECTS(name, ...)                                                                              \
  static __attribute__((noinline)) void name(const setting *s, const js_chunk *chunk, sizes n,               \
                                             vec *totals) {                                                  \
    (void)n;                                                                                                 \
    add_subjects(s, chunk, (sizes){__VA_ARGS__}, totals);                                                    \
  }
ADD_SUBJECTS(add_with_one_straight_line, 1, 2, 2, 1)
ADD_SUBJECTS(add_with_one_line, 1, 2, n.columns, n.gammas)
ADD_SUBJECTS(add_with_levels, n.markers, 1, 1, n.markers)
ADD_SUBJECTS(add_with_lines, n.markers, 2, n.columns, n.gammas)
ADD_SUBJECTS(add_with_parabolas, n.markers, 3, n.columns, n.gammas)

void JS_FOR_ISA(js_add_chunk)(const js_likelihood *l, const js_chunk *chunk, const double *input,
                              double *lanes, double *totals) {
  size_t count = js_chunk_totals(l);
  vec *sums = memset(lanes, 0, count * sizeof(vec));
  sizes n = {l->shape.markers, l->shape.terms, js_mean_terms(l->shape), l->at.eta};
  setting s;
  describe_chunk(l, input, n, &s);
  if (n.terms != 2)
    (n.terms == 1 ? add_with_levels : add_with_parabolas)(&s, chunk, n, sums);
  else if (n.markers > 1)
    add_with_lines(&s, chunk, n, sums);
  else
    (n.columns == 2 && n.gammas == 1 ? add_with_one_straight_line : add_with_one_line)(&s, chunk, n, sums);
  for (size_t i = 0; i < count; i++)
    totals[i] = vec_sum(sums[i]);
}
