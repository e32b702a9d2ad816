/* A vector of subjects: their cumulative hazards, and the normal curve that best fits each posterior.

   With nodes v = Q'u, a path is b = mean + U v. The log posterior is concave in v, so Newton's method finds
   its mode. Its curvature there is I + U'WU, where W = X'X / sigma^2 + gamma^2 M and M holds the hazard's
   moments in time. */
#ifndef JS_LIKELIHOOD_POSTERIOR_H
#define JS_LIKELIHOOD_POSTERIOR_H

#include <math.h>

#include "estimators/likelihood/likelihood.h"
#include "numeric/simd_exp.h"

enum { TERMS = JS_MOST_PATH_TERMS, POWERS = 2 * TERMS - 1, PIECES = JS_MOST_HAZARD_PIECES };

#define UNROLLED _Pragma("GCC unroll 12")

typedef struct {
  const js_likelihood *l;
  const double *log_rate; /* of the stratum */
  int slot, pieces;       /* those that someone reaches */
  double gamma, precision;
  vec time, event, offset; /* the offset is the log hazard of treatment and the covariates */
  vec time_sums[POWERS], value_sums[TERMS], mean[TERMS];
  vec mode[TERMS], centre[TERMS]; /* as b, and as v */
  vec scale[TERMS][TERMS];        /* upper triangular: v = centre + scale z, for standard normal z */
  vec hazard;                     /* cumulative, near the mode */
} subjects;

/* Integrals of the hazard times powers of t: over each piece, and over all. */
typedef struct {
  vec piece[PIECES][TERMS], all[POWERS];
} moments;

JS_INLINE vec vec_abs(vec x) {
  return vec_max(x, -x);
}

JS_INLINE vec polynomial(const vec *coef, int terms, vec t) {
  vec value = coef[terms - 1];
  UNROLLED for (int j = terms - 2; j >= 0; j--) value = value * t + coef[j];
  return value;
}

/* Four Gauss-Legendre points, or a short series, integrate an exponential that swings by 2 to a relative
   1e-7. A path that needs more than the most panels has no weight in the posterior. */
enum { GAUSS_POINTS = 4, MOST_PANELS = 32 };
#define PANEL_SWING 2.0

JS_INLINE int panels_for(const vec *exponent, int terms, vec end, vec width) {
  vec slope = terms > 1 ? vec_abs(exponent[1]) : vec_all(0);
  if (terms > 2)
    slope += 2 * vec_abs(exponent[2]) * end + vec_sqrt(6 * M_LOG2E * vec_abs(exponent[2]));
  if (!vec_any((ivec)(slope * width >= PANEL_SWING / M_LN2)))
    return 1; /* a branch, so that the usual case does not wait for the widest lane and a division */
  double panels = -vec_least(-slope * width) * (M_LN2 / PANEL_SWING);
  return panels < MOST_PANELS ? (int)panels + 1 : MOST_PANELS;
}

/* The hazard is 2 to the power of `exponent`, a polynomial in t, plus `log2_rate`. */
JS_INLINE void add_curved_panel(const vec *exponent, double log2_rate, vec start, vec width,
                                vec sums[POWERS]) {
  static const double node[] = {0.06943184420297371, 0.33000947820757187, 0.6699905217924281,
                                0.9305681557970263};
  static const double weight[] = {0.17392742256872692, 0.32607257743127305, 0.32607257743127305,
                                  0.17392742256872692};
  UNROLLED for (int point = 0; point < GAUSS_POINTS; point++) {
    vec t = start + node[point] * width;
    vec term = vec_exp2(polynomial(exponent, TERMS, t) + log2_rate) * (width * weight[point]);
    UNROLLED for (int k = 0; k < POWERS; k++, term *= t) sums[k] += term;
  }
}

/* The mean of x^k exp(u x) over [-1, 1], to a relative 1e-7 for |u| up to 1. It is the sum of
   u^n / (n! (n + k + 1)) over the n that make n + k even. */
JS_INLINE vec tilted_mean(vec u, int k) {
  static const double factorial[] = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800};
  int last = 8 + k;
  vec sum = vec_all(1 / (factorial[last] * (last + k + 1)));
  UNROLLED for (int n = last - 2; n >= 0; n -= 2) sum = sum * (u * u) + 1 / (factorial[n] * (n + k + 1));
  return k % 2 ? u * sum : sum;
}

/* A straight path needs one exponential, at the panel's middle. */
JS_INLINE void add_straight_panel(const vec *exponent, double log2_rate, vec start, vec width, int terms,
                                  vec sums[POWERS]) {
  vec half = width / 2, middle = start + half;
  vec area = vec_exp2(polynomial(exponent, terms, middle) + log2_rate) * width;
  if (terms == 1) {
    sums[0] += area;
    return;
  }
  vec u = M_LN2 * exponent[1] * half, mean = tilted_mean(u, 0), lean = half * tilted_mean(u, 1);
  vec first = middle * mean + lean;
  sums[0] += area * mean;
  sums[1] += area * first;
  sums[2] += area * (middle * (first + lean) + half * half * tilted_mean(u, 2));
}

JS_INLINE void integrate_piece(const subjects *s, const vec *exponent, int piece, int terms,
                               vec sums[POWERS]) {
  vec start = vec_min(s->time, vec_all(s->l->edge[piece])),
      end = vec_min(s->time, vec_all(s->l->edge[piece + 1]));
  int panels = panels_for(exponent, terms, end, end - start);
  vec width = (end - start) * (1.0 / panels);
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) sums[k] = vec_all(0);
  for (int panel = 0; panel < panels; panel++, start += width)
    if (terms == TERMS)
      add_curved_panel(exponent, M_LOG2E * s->log_rate[piece], start, width, sums);
    else
      add_straight_panel(exponent, M_LOG2E * s->log_rate[piece], start, width, terms, sums);
}

JS_INLINE void integrate(const subjects *s, const vec *path, int terms, moments *m) {
  vec exponent[TERMS], sums[POWERS];
  UNROLLED for (int j = 0; j < terms; j++) exponent[j] =
      M_LOG2E * (j == 0 ? s->gamma * path[0] + s->offset : s->gamma * path[j]);
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) m->all[k] = vec_all(0);
  for (int piece = 0; piece < s->pieces; piece++) {
    integrate_piece(s, exponent, piece, terms, sums);
    UNROLLED for (int k = 0; k < 2 * terms - 1; k++) m->all[k] += sums[k];
    UNROLLED for (int k = 0; k < terms; k++) m->piece[piece][k] = sums[k];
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

/* Fills centre and scale, from the normal curve that matches the posterior at `mode`. */
JS_INLINE void approximate(subjects *s, const moments *m, int terms) {
  const double(*u)[TERMS] = s->l->upper;
  vec w[POWERS], pull[TERMS] = {0}, curvature[TERMS][TERMS] = {0}, power = s->event;
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) w[k] =
      s->precision * s->time_sums[k] + s->gamma * s->gamma * m->all[k];
  UNROLLED for (int j = 0; j < terms; j++, power *= s->time) {
    vec slope = s->precision * s->value_sums[j] + s->gamma * (power - m->all[j]);
    UNROLLED for (int k = 0; k < terms; k++) {
      slope += s->gamma * s->gamma * m->all[j + k] * s->mode[k] - w[j + k] * s->mean[k];
      UNROLLED for (int a = j; a < terms; a++) UNROLLED for (int b = a > k ? a : k; b < terms; b++)
          curvature[a][b] += u[j][a] * u[k][b] * w[j + k];
    }
    UNROLLED for (int a = j; a < terms; a++) pull[a] += u[j][a] * slope;
    curvature[j][j] += 1;
  }
  invert_root(curvature, terms, s->scale);
  UNROLLED for (int k = 0; k < terms; k++) {
    vec along = {0};
    s->centre[k] = along;
    UNROLLED for (int j = 0; j <= k; j++) along += s->scale[j][k] * pull[j];
    UNROLLED for (int j = 0; j <= k; j++) s->centre[j] += s->scale[j][k] * along;
  }
}

/* Steps are measured by how far they move the log hazard, since the rest of the posterior is exactly normal.
   The quadrature barely feels an error in its centre, so they need not be small. */
enum { MOST_MODE_STEPS = 50 };
#define LONGEST_MODE_STEP 2.0
#define MODE_FOUND 0.1

JS_INLINE void find_mode(subjects *s, int terms) {
  for (int steps = 0; steps < MOST_MODE_STEPS; steps++) {
    moments m;
    vec step[TERMS], size[TERMS];
    integrate(s, s->mode, terms, &m);
    approximate(s, &m, terms);
    s->hazard = m.all[0];
    UNROLLED for (int j = 0; j < terms; j++) {
      step[j] = s->mean[j] - s->mode[j];
      UNROLLED for (int k = j; k < terms; k++) step[j] += s->l->upper[j][k] * s->centre[k];
      size[j] = vec_abs(s->gamma * step[j]);
    }
    vec swing = polynomial(size, terms, s->time),
        share = LONGEST_MODE_STEP / vec_max(swing, vec_all(LONGEST_MODE_STEP));
    UNROLLED for (int j = 0; j < terms; j++) s->mode[j] += share * step[j];
    if (!vec_any((ivec)(swing > MODE_FOUND)))
      return;
  }
  s->hazard = vec_all(NAN);
}

#endif
