/* The chance of surviving follow-up, averaged over a normal law for the log hazard's polynomial c, with all
   that its derivatives need. A lane for each subject.

     f = log E exp(-H(c))      c = mean + root v      v is standard normal      V = root root'

   A derivative of the average by the mean is the average of the derivative by c, and one by V_jk is that of
   the second derivative by c_j and c_k, halved if j = k (Price, 1958). Neither needs V's inverse. So f's
   score and Hessian by the mean and V come from the posterior means of up to four derivatives of exp(-H),
   over exp(-H).

   Those are by Gauss-Hermite quadrature about the posterior's mode. The root is upper triangular, so nodes
   that differ only in their first coordinate form a line, on which the hazard keeps its shape in time and is
   scaled by a `level`. It is integrated once a line, and the nodes give only sums of powers of the level. */
#ifndef JS_LIKELIHOOD_SURVIVAL_H
#define JS_LIKELIHOOD_SURVIVAL_H

#include "estimators/likelihood/hazard_moments.h"

/* The features of c's law are its mean, and then the lower triangle of V. The hazard's own inputs are those
   of the bends, and then the rates. */
enum { FEATURES = TERMS + TERMS * (TERMS + 1) / 2, OWN_INPUTS = 2 * JS_MOST_BENDS + JS_MOST_HAZARD_PIECES };

JS_INLINE int features_of(int terms) {
  return terms + js_triangle(terms, 0);
}

/* A derivative by some terms of c is filed under the sum of their codes, which is unique up to the fourth. */
enum { CODES = 4 * 25 + 1 };
JS_INLINE int code_of(int term) {
  return term == 0 ? 1 : term == 1 ? 5 : 25;
}
JS_INLINE bool is_code(int code) {
  return code % 5 + code / 5 % 5 + code / 25 <= 4;
}
JS_INLINE int feature_code(int feature, int terms) {
  int cell = feature - terms, row = (cell > 0) + (cell > 2);
  return cell < 0 ? code_of(feature) : code_of(row) + code_of(cell - js_triangle(row, 0));
}

typedef struct {
  vec mean[TERMS], root[TERMS][TERMS];
  vec mode[TERMS];         /* of v */
  vec scale[TERMS][TERMS]; /* upper triangular: the nodes are v = mode + scale z */
  vec reach[TERMS][TERMS]; /* root scale, which is how z moves c */
  vec hazard;              /* H, near the mode */
} hazard_law;

/* Posterior means of derivatives of exp(-H), over exp(-H). Until `normalise`, they are weighted sums. */
typedef struct {
  int own_inputs;  /* those that someone reaches */
  vec by_c[CODES]; /* the first is the total weight */
  vec by_own[OWN_INPUTS], by_own_and_c[OWN_INPUTS][FEATURES];
  vec by_two_own[OWN_INPUTS * (OWN_INPUTS + 1) / 2]; /* a lower triangle */
  vec by_segment[SEGMENTS][3];                       /* minus the moments, if there are bends */
  vec log_weight, volume;                            /* f is the first, plus the logarithm of the second */
} derivatives;

/* Cholesky's factor from the last term back. A variance that rounding has left tiny or negative counts as
   0. */
JS_INLINE void find_root(vec variance[TERMS][TERMS], int terms, vec root[TERMS][TERMS]) {
  UNROLLED for (int k = terms - 1; k >= 0; k--) {
    vec inverse = {0};
    UNROLLED for (int j = k; j >= 0; j--) {
      vec left = variance[j][k];
      UNROLLED for (int i = k + 1; i < terms; i++) left -= root[j][i] * root[k][i];
      if (j == k)
        inverse = vec_keep((ivec)(left > 1e-14 * variance[k][k] + 1e-200), 1 / vec_sqrt(left));
      root[j][k] = left * inverse;
    }
  }
}

/* Turns the curvature's upper triangle R'R into R^-1, which is the posterior's scale. */
JS_INLINE void invert_root(vec curvature[TERMS][TERMS], int terms, vec scale[TERMS][TERMS]) {
  UNROLLED for (int j = 0; j < terms; j++) {
    UNROLLED for (int k = j; k < terms; k++) {
      UNROLLED for (int i = 0; i < j; i++) curvature[j][k] -= curvature[i][j] * curvature[i][k];
      if (k == j)
        scale[j][j] = 1 / vec_sqrt(curvature[j][j]);
      else
        curvature[j][k] *= scale[j][j];
    }
    UNROLLED for (int i = 0; i < j; i++) {
      scale[i][j] = vec_all(0);
      UNROLLED for (int k = i; k < j; k++) scale[i][j] -= scale[i][k] * curvature[k][j] * scale[j][j];
    }
  }
}

/* Adds an upper triangular matrix times a vector. */
JS_INLINE void add_product(const vec upper[TERMS][TERMS], const vec *x, int terms, vec *sum) {
  UNROLLED for (int j = 0; j < terms; j++) UNROLLED for (int k = j; k < terms; k++) sum[j] +=
      upper[j][k] * x[k];
}

/* The log posterior of v has the gradient -v - root'M and the curvature I + root'M2 root, where M and M2 hold
   the hazard's moments. This fills the scale, and writes Newton's step. */
JS_INLINE void find_newton_step(hazard_law *law, const vec *moment, int terms, vec *step) {
  vec gradient[TERMS], curvature[TERMS][TERMS], along[TERMS];
  UNROLLED for (int a = 0; a < terms; a++) {
    gradient[a] = -law->mode[a];
    UNROLLED for (int j = 0; j <= a; j++) gradient[a] -= law->root[j][a] * moment[j];
    UNROLLED for (int b = a; b < terms; b++) {
      curvature[a][b] = vec_all(a == b);
      UNROLLED for (int j = 0; j <= a; j++) UNROLLED for (int k = 0; k <= b; k++) curvature[a][b] +=
          law->root[j][a] * law->root[k][b] * moment[j + k];
    }
  }
  invert_root(curvature, terms, law->scale);
  UNROLLED for (int k = 0; k < terms; k++) {
    along[k] = step[k] = vec_all(0);
    UNROLLED for (int j = 0; j <= k; j++) along[k] += law->scale[j][k] * gradient[j];
  }
  add_product(((const hazard_law *)law)->scale, along, terms, step);
}

JS_INLINE void polynomial_at(const hazard_law *law, const vec *v, int terms, vec *c) {
  UNROLLED for (int j = 0; j < terms; j++) c[j] = law->mean[j];
  add_product(law->root, v, terms, c);
}

/* Steps are measured by how far they move the log hazard. The quadrature barely feels an error in its centre,
   so they need not be small. */
enum { MOST_MODE_STEPS = 50 };
#define LONGEST_MODE_STEP 2.0
#define MODE_FOUND 0.1

JS_INLINE void find_mode(const setting *s, const follow_up *f, int terms, hazard_law *law) {
  for (int steps = 0; steps < MOST_MODE_STEPS; steps++) {
    moments m;
    vec c[TERMS], step[TERMS], move[TERMS] = {0};
    polynomial_at(law, law->mode, terms, c);
    integrate(s, f, c, terms, 2 * terms - 1, &m);
    law->hazard = m.all[0];
    find_newton_step(law, m.all, terms, step);
    add_product(((const hazard_law *)law)->root, step, terms, move);
    UNROLLED for (int j = 0; j < terms; j++) move[j] = vec_abs(move[j]);
    vec swing = polynomial(move, terms, f->time);
    vec share = LONGEST_MODE_STEP / vec_max(swing, vec_all(LONGEST_MODE_STEP));
    UNROLLED for (int j = 0; j < terms; j++) law->mode[j] += share * step[j];
    if (!vec_any((ivec)(swing > MODE_FOUND)))
      return;
  }
  law->hazard = vec_all(NAN);
}

/* Faa di Bruno's formula. Each way of splitting the derivatives into n groups gives a product of n moments,
   which power[n] weights: the line's sum of weight * (-level)^n. */
JS_INLINE void add_derivatives_by_c(const vec *m, const vec *power, int terms, vec *by_c) {
  by_c[0] += power[0];
  UNROLLED for (int i = 0; i < terms; i++) {
    by_c[code_of(i)] += power[1] * m[i];
    UNROLLED for (int j = 0; j <= i; j++) {
      vec both = m[i] * m[j];
      int code = code_of(i) + code_of(j);
      by_c[code] += power[1] * m[i + j] + power[2] * both;
      UNROLLED for (int k = 0; k <= j; k++) {
        vec one_pair = m[i + j] * m[k] + m[i + k] * m[j] + m[j + k] * m[i];
        by_c[code + code_of(k)] += power[1] * m[i + j + k] + power[2] * one_pair + power[3] * (both * m[k]);
        UNROLLED for (int l = 0; l <= k; l++) {
          vec two_groups = m[i + j + k] * m[l] + m[i + j + l] * m[k] + m[i + k + l] * m[j] +
                           m[j + k + l] * m[i] + m[i + j] * m[k + l] + m[i + k] * m[j + l] +
                           m[i + l] * m[j + k];
          vec three_groups = one_pair * m[l] + (m[i + l] * m[j] + m[j + l] * m[i]) * m[k] + m[k + l] * both;
          by_c[code + code_of(k) + code_of(l)] += power[1] * m[i + j + k + l] + power[2] * two_groups +
                                                  power[3] * three_groups + power[4] * (both * m[k] * m[l]);
        }
      }
    }
  }
}

/* What one of the hazard's own inputs multiplies in the log hazard, on a segment. */
typedef struct {
  double level, slope;
} line;

JS_INLINE line line_of(const js_likelihood *l, int own, int segment) {
  int bends = l->shape.bends, rates = l->in.log_rates - l->in.bends, bend = own < bends ? own : own - bends;
  if (own >= rates)
    return (line){l->segment[segment].piece == own - rates, 0};
  if (bend >= l->segment[segment].bends)
    return (line){0, 0};
  return own < bends ? (line){-l->bend[bend], 1} : (line){1, 0};
}

/* The moments of the hazard times that. Without bends, each input is the rate of one segment. */
JS_INLINE void find_own_moments(const js_likelihood *l, const follow_up *f, const moments *m, int own,
                                int terms, vec *h) {
  bool has_bends = terms > 1 && l->shape.bends > 0;
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) h[k] = has_bends ? vec_all(0) : m->segment[own][k];
  for (int segment = 0; has_bends && segment < f->segments; segment++) {
    line by = line_of(l, own, segment);
    if (by.level == 0)
      continue;
    UNROLLED for (int k = 0; k < 2 * terms - 1; k++) h[k] +=
        by.level * m->segment[segment][k] + by.slope * m->segment[segment][k + 1];
  }
}

/* The same formula, where one derivative or both are by the hazard's own inputs. */
JS_INLINE void add_derivatives_by_own(const js_likelihood *l, const follow_up *f, const moments *m,
                                      const vec *power, int terms, derivatives *d) {
  vec whole[OWN_INPUTS], once[TERMS], twice[FEATURES];
  UNROLLED for (int i = 0; i < terms; i++) {
    once[i] = power[2] * m->all[i];
    UNROLLED for (int j = 0; j <= i; j++) twice[js_triangle(i, j)] =
        power[2] * m->all[i + j] + power[3] * (m->all[i] * m->all[j]);
  }
  for (int own = 0; own < d->own_inputs; own++) {
    vec h[2 * TERMS - 1], *with_c = d->by_own_and_c[own];
    find_own_moments(l, f, m, own, terms, h);
    whole[own] = h[0];
    d->by_own[own] += power[1] * h[0];
    UNROLLED for (int i = 0; i < terms; i++) {
      with_c[i] += power[1] * h[i] + h[0] * once[i];
      UNROLLED for (int j = 0; j <= i; j++) with_c[terms + js_triangle(i, j)] +=
          power[1] * h[i + j] + h[i] * once[j] + h[j] * once[i] + h[0] * twice[js_triangle(i, j)];
    }
    for (int other = 0; other <= own; other++)
      d->by_two_own[js_triangle(own, other)] += power[2] * h[0] * whole[other];
  }
  for (int segment = 0; terms > 1 && l->shape.bends > 0 && segment < f->segments; segment++)
    UNROLLED for (int k = 0; k < 3; k++) d->by_segment[segment][k] += power[1] * m->segment[segment][k];
}

/* The line through the node v, whose first coordinate is that of z = 0. */
JS_INLINE void add_line(const setting *s, const follow_up *f, const hazard_law *law, const vec *v,
                        double weight, const vec *level, int terms, derivatives *d) {
  const js_hermite_rule *rule = js_grid_rule(&s->l->grid, 0);
  moments m;
  vec c[TERMS], power[5] = {0}, log_weight = -d->log_weight;
  polynomial_at(law, v, terms, c);
  integrate(s, f, c, terms, 4 * terms - 3, &m);
  UNROLLED for (int j = 1; j < terms; j++) log_weight -= v[j] * v[j] / 2;
  for (int point = 0; point < rule->count; point++) {
    vec first = v[0] + law->scale[0][0] * rule->node[point];
    vec term = weight * rule->weight[point] *
               vec_exp2(M_LOG2E * (log_weight - first * first / 2 - level[point] * m.all[0]));
    UNROLLED for (int n = 0; n < 5; n++, term *= -level[point]) power[n] += term;
  }
  add_derivatives_by_c(m.all, power, terms, d->by_c);
  add_derivatives_by_own(s->l, f, &m, power, terms, d);
}

JS_INLINE void add_lines(const setting *s, const follow_up *f, const hazard_law *law, int terms,
                         derivatives *d) {
  const js_grid *grid = &s->l->grid;
  const js_hermite_rule *inner = js_grid_rule(grid, terms > 1), *outer = js_grid_rule(grid, terms - 1);
  vec level[JS_MOST_HERMITE_POINTS];
  for (int point = 0; point < js_grid_rule(grid, 0)->count; point++)
    level[point] = vec_exp2(M_LOG2E * js_grid_rule(grid, 0)->node[point] * law->reach[0][0]);
  for (int a = 0; a < (terms > 2 ? outer->count : 1); a++)
    for (int b = 0; b < (terms > 1 ? inner->count : 1); b++) {
      vec v[TERMS], z[TERMS] = {vec_all(0), vec_all(inner->node[b]), vec_all(outer->node[a])};
      UNROLLED for (int j = 0; j < terms; j++) v[j] = law->mode[j];
      add_product(law->scale, z, terms, v);
      add_line(s, f, law, v, (terms > 1 ? inner->weight[b] : 1) * (terms > 2 ? outer->weight[a] : 1), level,
               terms, d);
    }
}

JS_INLINE void clear(const js_likelihood *l, const follow_up *f, int terms, derivatives *d) {
  d->own_inputs = l->in.log_rates - l->in.bends + l->segment[f->segments - 1].piece + 1;
  UNROLLED for (int code = 0; code <= 4 * code_of(terms - 1); code++) if (is_code(code)) d->by_c[code] =
      vec_all(0);
  for (int own = 0; own < d->own_inputs; own++) {
    d->by_own[own] = vec_all(0);
    UNROLLED for (int a = 0; a < features_of(terms); a++) d->by_own_and_c[own][a] = vec_all(0);
  }
  memset(d->by_two_own, 0, (size_t)js_triangle(d->own_inputs, 0) * sizeof(vec));
  if (l->shape.bends > 0)
    memset(d->by_segment, 0, (size_t)f->segments * sizeof *d->by_segment);
}

/* Adds the term in which two of the hazard's own inputs fall in one group. */
JS_INLINE void add_joint_terms(const js_likelihood *l, const follow_up *f, derivatives *d) {
  int rates = l->in.log_rates - l->in.bends;
  for (int own = rates; own < d->own_inputs; own++)
    d->by_two_own[js_triangle(own, own)] += d->by_own[own];
  for (int other = 0; other < rates; other++)
    for (int segment = 0; segment < f->segments; segment++) {
      line b = line_of(l, other, segment);
      const vec *m = d->by_segment[segment];
      for (int own = other; b.level != 0 && own < d->own_inputs; own++) {
        line a = line_of(l, own, segment);
        d->by_two_own[js_triangle(own, other)] += a.level * b.level * m[0] +
                                                  (a.level * b.slope + a.slope * b.level) * m[1] +
                                                  a.slope * b.slope * m[2];
      }
    }
}

/* Turns the sums into means. Those that involve the hazard's own inputs twice, or with c, become Hessians of
   f. */
JS_INLINE void normalise(int terms, derivatives *d) {
  vec inverse = 1 / d->by_c[0];
  UNROLLED for (int code = 1; code <= 4 * code_of(terms - 1); code++) if (is_code(code)) d->by_c[code] *=
      inverse;
  for (int own = 0; own < d->own_inputs; own++) {
    d->by_own[own] *= inverse;
    UNROLLED for (int a = 0; a < features_of(terms); a++) d->by_own_and_c[own][a] =
        d->by_own_and_c[own][a] * inverse - d->by_own[own] * d->by_c[feature_code(a, terms)];
    vec *row = d->by_two_own + js_triangle(own, 0);
    for (int other = 0; other <= own; other++)
      row[other] = row[other] * inverse - d->by_own[own] * d->by_own[other];
  }
}

/* In: the law's mean and root, and a guess at its mode. Out: the rest of the law, and the derivatives. */
JS_INLINE void average_survival(const setting *s, const follow_up *f, int terms, hazard_law *law,
                                derivatives *d) {
  find_mode(s, f, terms, law);
  d->log_weight = -law->hazard;
  d->volume = vec_all(1);
  UNROLLED for (int j = 0; j < terms; j++) {
    d->log_weight -= law->mode[j] * law->mode[j] / 2;
    d->volume *= law->scale[j][j];
    UNROLLED for (int k = 0; k < terms; k++) {
      law->reach[j][k] = vec_all(0);
      UNROLLED for (int i = j; i <= k; i++) law->reach[j][k] += law->root[j][i] * law->scale[i][k];
    }
  }
  clear(s->l, f, terms, d);
  add_lines(s, f, law, terms, d);
  add_joint_terms(s->l, f, d);
  d->volume *= d->by_c[0];
  normalise(terms, d);
}

#endif
