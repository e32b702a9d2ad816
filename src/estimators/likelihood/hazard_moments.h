/* The integrals, over a vector of subjects' follow-up, of the hazard times powers of time. On each segment
   the log hazard is a polynomial c, plus the setting's line. */
#ifndef JS_LIKELIHOOD_HAZARD_MOMENTS_H
#define JS_LIKELIHOOD_HAZARD_MOMENTS_H

#include "estimators/likelihood/marker_law.h"

/* The information takes four derivatives by c, each of which may bring the highest power. */
enum { POWERS = 4 * (TERMS - 1) + 1, SEGMENTS = JS_MOST_SEGMENTS };

typedef struct {
  vec time, event;
  int segments; /* those that someone reaches */
} follow_up;

typedef struct {
  vec segment[SEGMENTS][POWERS], all[POWERS];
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
/* Nor has one with a higher log hazard than this, whose fourth power must not overflow. */
#define HIGHEST_LOG_HAZARD 100.0

JS_INLINE vec hazard_at(const vec *exponent, int terms, vec t) {
  return vec_exp2(M_LOG2E * vec_min(polynomial(exponent, terms, t), vec_all(HIGHEST_LOG_HAZARD)));
}

JS_INLINE int panels_for(const vec *exponent, int terms, vec end, vec width) {
  vec slope = terms > 1 ? vec_abs(exponent[1]) : vec_all(0);
  if (terms > 2)
    slope += 2 * vec_abs(exponent[2]) * end + vec_sqrt(6 * vec_abs(exponent[2]));
  if (!vec_any((ivec)(slope * width >= PANEL_SWING)))
    return 1; /* a branch, so that the usual case does not wait for the widest lane and a division */
  double panels = -vec_least(-slope * width) / PANEL_SWING;
  return panels < MOST_PANELS ? (int)panels + 1 : MOST_PANELS;
}

JS_INLINE void add_curved_panel(const vec *exponent, vec start, vec width, int powers, vec *sums) {
  static const double node[] = {0.06943184420297371, 0.33000947820757187, 0.6699905217924281,
                                0.9305681557970263};
  static const double weight[] = {0.17392742256872692, 0.32607257743127305, 0.32607257743127305,
                                  0.17392742256872692};
  UNROLLED for (int point = 0; point < GAUSS_POINTS; point++) {
    vec t = start + node[point] * width, term = hazard_at(exponent, TERMS, t) * (width * weight[point]);
    UNROLLED for (int k = 0; k < powers; k++, term *= t) sums[k] += term;
  }
}

/* The mean of x^k exp(u x) over [-1, 1], for |u| up to 1. It is the sum of u^n / (n! (n + k + 1)) over the n
   that make n + k even. The powers that the score needs have a relative error of 1e-7, and the others of
   1e-3. */
JS_INLINE vec tilted_mean(vec u, int k) {
  static const double factorial[] = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880};
  int last = (k <= 2 ? 8 : 4) + k % 2;
  vec sum = vec_all(1 / (factorial[last] * (last + k + 1)));
  UNROLLED for (int n = last - 2; n >= 0; n -= 2) sum = sum * (u * u) + 1 / (factorial[n] * (n + k + 1));
  return k % 2 ? u * sum : sum;
}

/* A straight path needs one exponential. The moments about the panel's middle are then moved to the
   origin. */
JS_INLINE void add_straight_panel(const vec *exponent, vec start, vec width, int terms, int powers,
                                  vec *sums) {
  vec half = width / 2, middle = start + half, moment[POWERS];
  vec size = hazard_at(exponent, terms, middle) * width;
  UNROLLED for (int k = 0; k < powers; k++, size *= half) moment[k] =
      terms == 1 ? size : size * tilted_mean(exponent[1] * half, k);
  UNROLLED for (int round = 1; round < powers; round++) UNROLLED for (int k = powers - 1; k >= round; k--)
      moment[k] += middle * moment[k - 1];
  UNROLLED for (int k = 0; k < powers; k++) sums[k] += moment[k];
}

JS_INLINE void integrate_segment(const setting *s, vec time, const vec *c, int segment, int terms, int powers,
                                 vec *sums) {
  vec exponent[TERMS];
  UNROLLED for (int j = 0; j < terms; j++) exponent[j] =
      j == 2 ? c[j] : c[j] + (j == 0 ? s->level : s->slope)[segment];
  vec start = vec_min(time, vec_all(s->l->segment[segment].start));
  vec end = vec_min(time, vec_all(s->l->segment[segment].end));
  int panels = panels_for(exponent, terms, end, end - start);
  vec width = panels == 1 ? end - start : (end - start) * (1.0 / panels);
  UNROLLED for (int k = 0; k < powers; k++) sums[k] = vec_all(0);
  for (int panel = 0; panel < panels; panel++, start += width)
    if (terms == TERMS)
      add_curved_panel(exponent, start, width, powers, sums);
    else
      add_straight_panel(exponent, start, width, terms, powers, sums);
}

/* Fills the first so many powers. */
JS_INLINE void integrate(const setting *s, const follow_up *f, const vec *c, int terms, int powers,
                         moments *m) {
  vec all[POWERS], sums[POWERS];
  UNROLLED for (int k = 0; k < powers; k++) all[k] = vec_all(0);
  for (int segment = 0; segment < f->segments; segment++) {
    integrate_segment(s, f->time, c, segment, terms, powers, sums);
    UNROLLED for (int k = 0; k < powers; k++) {
      m->segment[segment][k] = sums[k];
      all[k] += sums[k];
    }
  }
  UNROLLED for (int k = 0; k < powers; k++) m->all[k] = all[k];
}

#endif
