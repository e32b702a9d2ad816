/* The score by the inputs that act through the law of b, and the part of their Hessian that is not f's own.
   The names are those of marker_law.h and survival.h.

   The log likelihood is that of the measurements, plus a function of c's mean and variance. Let phi and F be
   its first two derivatives by that mean. Then b's full posterior has the mean C w + U phi and covariance C +
   U F U'. With X the terms of a marker's mean, e the residuals from that posterior mean, and

     N = I - C W      A = G N      P = W N      h = Z'R^-1 e      a = h + G'phi      Omega = a a' + A'F A - P

   the scores are X'R^-1 e for a mean, Omega for the covariance, e'R^-1 e - n + tr W (C + U F U') for log
   sigma, and tr dG (U F + (C w + U phi) phi') for a gamma that moves G by dG. Each block of the Hessian has
   its formula below. There, E is the symmetric matrix by which an input moves the covariance, and _m takes
   marker m's rows. */
#ifndef JS_LIKELIHOOD_MARKER_DERIVATIVES_H
#define JS_LIKELIHOOD_MARKER_DERIVATIVES_H

#include "estimators/likelihood/survival.h"

/* As js_inputs has them, but from constants. */
JS_INLINE int first_centre(sizes n) {
  return n.markers * n.columns;
}
JS_INLINE int first_sigma(sizes n) {
  return first_centre(n) + n.terms;
}
JS_INLINE int first_covariance(sizes n) {
  return first_sigma(n) + n.markers;
}
JS_INLINE int first_gamma(sizes n) {
  return first_covariance(n) + js_triangle(order_of(n), 0);
}
JS_INLINE int first_covariate(sizes n) {
  return first_gamma(n) + n.gammas;
}

enum { MOST_LAW_INPUTS = MARKERS * COLUMNS + TERMS + MARKERS + ORDER * (ORDER + 1) / 2 + 2 * MARKERS };

/* Row j of a gamma's dG has one entry: gamma takes the same term of its marker's path, and gamma' the
   next. */
typedef struct {
  int column;
  double factor;
} entry;

JS_INLINE entry entry_of(sizes n, int gamma, int j) {
  if (gamma < n.markers)
    return (entry){gamma * n.terms + j, 1};
  return j + 1 < n.terms ? (entry){(gamma - n.markers) * n.terms + j + 1, j + 1} : (entry){0, 0};
}

typedef struct {
  vec phi[TERMS], curvature[TERMS][TERMS];                 /* the second is F */
  vec kept[ORDER][ORDER], carried[ORDER][TERMS];           /* N, and A' */
  vec weighted_gain[ORDER][TERMS];                         /* W U */
  vec prior_h[ORDER], h[ORDER], a[ORDER];                  /* the first is h for phi = 0 */
  vec mean[ORDER];                                         /* C w + U phi */
  vec precision[ORDER][ORDER], omega[ORDER][ORDER];        /* P, and Omega */
  vec curved[ORDER][TERMS], weighted_curved[ORDER][TERMS]; /* A'F, and W U F */
} posterior;

JS_INLINE vec dot(const vec *a, const vec *b, int terms) {
  vec sum = a[0] * b[0];
  UNROLLED for (int j = 1; j < terms; j++) sum += a[j] * b[j];
  return sum;
}

JS_INLINE void add_to(vec *hessian, int row, int column, vec value) {
  hessian[js_triangle(row, column)] += value;
}

/* Fills N and A'. */
JS_INLINE void find_kept(const setting *s, sizes n, const marker_law *law, posterior *p) {
  for (int f = 0; f < order_of(n); f++) {
    vec carried[TERMS] = {0};
    for (int e = 0; e < order_of(n); e++) {
      p->kept[e][f] = vec_all(e == f) - dot(&law->covariance[e][f - f % n.terms], law->cross[f], n.terms);
      UNROLLED for (int j = 0; j < n.terms; j++) carried[j] += s->loading[j][e] * p->kept[e][f];
    }
    UNROLLED for (int j = 0; j < n.terms; j++) p->carried[f][j] = carried[j];
  }
}

/* Fills row e of everything but P and Omega. */
JS_INLINE void find_row(const setting *s, sizes n, const marker_law *law, int e, posterior *p) {
  int first = e - e % n.terms;
  UNROLLED for (int j = 0; j < n.terms; j++) {
    p->weighted_gain[e][j] = vec_all(0);
    UNROLLED for (int i = 0; i < n.terms; i++) p->weighted_gain[e][j] +=
        law->cross[e][i] * law->gain[first + i][j];
  }
  p->mean[e] = law->mean[e] + dot(law->gain[e], p->phi, n.terms);
  p->prior_h[e] = law->residual[e / n.terms][e % n.terms] - dot(law->cross[e], law->mean + first, n.terms);
  p->a[e] = p->h[e] = p->prior_h[e] - dot(p->weighted_gain[e], p->phi, n.terms);
  UNROLLED for (int j = 0; j < n.terms; j++) {
    p->a[e] += s->loading[j][e] * p->phi[j];
    p->curved[e][j] = dot(p->carried[e], p->curvature[j], n.terms);
    p->weighted_curved[e][j] = dot(p->weighted_gain[e], p->curvature[j], n.terms);
  }
}

/* In: phi and F. Out: the rest. */
JS_INLINE void complete_posterior(const setting *s, sizes n, const marker_law *law, posterior *p) {
  find_kept(s, n, law, p);
  for (int e = 0; e < order_of(n); e++) {
    find_row(s, n, law, e, p);
    for (int f = 0; f <= e; f++) {
      vec precision = {0};
      UNROLLED for (int i = 0; i < n.terms; i++) precision +=
          law->cross[e][i] * p->kept[e - e % n.terms + i][f];
      p->precision[e][f] = p->precision[f][e] = precision;
      p->omega[e][f] = p->omega[f][e] =
          p->a[e] * p->a[f] + dot(p->curved[e], p->carried[f], n.terms) - precision;
    }
  }
}

/* e'R^-1 e for one marker. */
JS_INLINE vec residual_squares(sizes n, const marker_law *law, const posterior *p, int m) {
  const vec *mean = p->mean + (ptrdiff_t)m * n.terms;
  return law->squares[m] - dot(mean, law->residual[m], n.terms) -
         dot(mean, p->h + (ptrdiff_t)m * n.terms, n.terms);
}

JS_INLINE void score_marker(sizes n, const marker_law *law, const posterior *p, int m, vec *score) {
  vec by_sigma = residual_squares(n, law, p, m);
  for (int k = 0; k < n.columns; k++) {
    vec by_mean = law->residual[m][k];
    UNROLLED for (int i = 0; i < n.terms; i++) by_mean -=
        law->cross[m * n.terms + i][k] * p->mean[m * n.terms + i];
    score[m * n.columns + k] = by_mean;
  }
  UNROLLED for (int i = 0; i < n.terms; i++) {
    int e = m * n.terms + i;
    by_sigma += 1 - p->kept[e][e] + dot(p->weighted_curved[e], law->gain[e], n.terms);
  }
  score[first_sigma(n) + m] = by_sigma - law->count[m];
}

JS_INLINE void find_scores(sizes n, const marker_law *law, const posterior *p, vec *score) {
  for (int m = 0; m < n.markers; m++)
    score_marker(n, law, p, m, score);
  UNROLLED for (int j = 0; j < n.terms; j++) score[first_centre(n) + j] = p->phi[j];
  for (int e = 0; e < order_of(n); e++)
    for (int f = 0; f <= e; f++)
      score[first_covariance(n) + js_triangle(e, f)] = p->omega[e][f];
  for (int g = 0; g < n.gammas; g++) {
    vec sum = {0};
    UNROLLED for (int j = 0; j < n.terms; j++) {
      entry in = entry_of(n, g, j);
      sum +=
          in.factor * (dot(law->gain[in.column], p->curvature[j], n.terms) + p->mean[in.column] * p->phi[j]);
    }
    score[first_gamma(n) + g] = sum;
  }
}

/* The Hessian of one term x of a marker's mean with everything, where k = Z'R^-1 x:

     a mean's term y:  k'C Z'R^-1 y - x'R^-1 y
     log sigma_m:      2 k'C h_m, less twice the score if m is its own
     the covariance:   -a'E N'k
     a gamma:          -phi'dG C k */
JS_INLINE void add_mean_term(const setting *s, sizes n, int slot, const marker_law *law, const posterior *p,
                             const vec *score, int input, vec *hessian) {
  int m = input / n.columns, column = input % n.columns;
  vec spread[ORDER], kept[ORDER]; /* C k, and N'k */
  for (int e = 0; e < order_of(n); e++) {
    spread[e] = kept[e] = vec_all(0);
    UNROLLED for (int i = 0; i < n.terms; i++) {
      spread[e] += law->covariance[e][m * n.terms + i] * law->cross[m * n.terms + i][column];
      kept[e] += p->kept[m * n.terms + i][e] * law->cross[m * n.terms + i][column];
    }
    for (int f = 0; f <= e; f++)
      add_to(hessian, first_covariance(n) + js_triangle(e, f), input,
             -(p->a[e] * kept[f] + p->a[f] * kept[e]));
  }
  for (int other = 0; other <= input; other++) {
    int own = other / n.columns, k = other % n.columns;
    vec sum = own == m ? -s->precision[m] * sum_at(s, n, slot, m, column, k) : vec_all(0);
    UNROLLED for (int i = 0; i < n.terms; i++) sum +=
        spread[own * n.terms + i] * law->cross[own * n.terms + i][k];
    add_to(hessian, input, other, sum);
  }
  for (int own = 0, first = 0; own < n.markers; own++, first += n.terms)
    add_to(hessian, first_sigma(n) + own, input,
           2 * (dot(spread + first, p->h + first, n.terms) - (own == m ? score[input] : vec_all(0))));
  for (int g = 0; g < n.gammas; g++) {
    vec sum = {0};
    UNROLLED for (int j = 0; j < n.terms; j++) sum -=
        entry_of(n, g, j).factor * p->phi[j] * spread[entry_of(n, g, j).column];
    add_to(hessian, first_gamma(n) + g, input, sum);
  }
}

/* Two markers' log sigmas: 4 h_m'C h_o - 4 tr F U_m'P U_o + 2 tr N_mo N_om. If they are one, add twice the
   score, less 4 e'R^-1 e, plus twice the measurements beyond the path's terms. */
JS_INLINE vec by_two_sigmas(sizes n, const marker_law *law, const posterior *p, const vec *score, int m,
                            int other) {
  vec sum = {0};
  UNROLLED for (int i = 0; i < n.terms; i++) {
    vec curved_gain[TERMS];
    int e = m * n.terms + i;
    UNROLLED for (int j = 0; j < n.terms; j++) curved_gain[j] = dot(law->gain[e], p->curvature[j], n.terms);
    UNROLLED for (int j = 0; j < n.terms; j++) {
      int f = other * n.terms + j;
      sum += 4 * p->h[e] * law->covariance[e][f] * p->h[f] + 2 * p->kept[e][f] * p->kept[f][e];
      sum -= 4 * p->precision[e][f] * dot(curved_gain, law->gain[f], n.terms);
    }
  }
  if (m != other)
    return sum;
  return sum + 2 * score[first_sigma(n) + m] - 4 * residual_squares(n, law, p, m) +
         2 * (law->count[m] - n.terms);
}

/* A marker's log sigma with the covariance: tr E N_m'(P_m + 2 W U_m F A - 2 h_m a').
   With a gamma: -2 tr dG C_m'(h_m phi' - W U_m F). */
JS_INLINE void add_sigma(sizes n, const marker_law *law, const posterior *p, const vec *score, int m,
                         vec *hessian) {
  int input = first_sigma(n) + m, first = m * n.terms;
  vec kept[ORDER][TERMS], other[ORDER][TERMS]; /* the transposes of N_m, and of what it multiplies */
  for (int own = 0; own <= m; own++)
    add_to(hessian, input, first_sigma(n) + own, by_two_sigmas(n, law, p, score, m, own));
  for (int e = 0; e < order_of(n); e++) {
    UNROLLED for (int i = 0; i < n.terms; i++) {
      kept[e][i] = p->kept[first + i][e];
      other[e][i] =
          p->precision[first + i][e] +
          2 * (dot(p->weighted_curved[first + i], p->carried[e], n.terms) - p->h[first + i] * p->a[e]);
    }
    for (int f = 0; f <= e; f++)
      add_to(hessian, first_covariance(n) + js_triangle(e, f), input,
             dot(kept[e], other[f], n.terms) + dot(kept[f], other[e], n.terms));
  }
  for (int g = 0; g < n.gammas; g++) {
    vec sum = {0};
    UNROLLED for (int j = 0; j < n.terms; j++) UNROLLED for (int i = 0; i < n.terms; i++) sum +=
        entry_of(n, g, j).factor * law->covariance[entry_of(n, g, j).column][first + i] *
        (p->weighted_curved[first + i][j] - p->h[first + i] * p->phi[j]);
    add_to(hessian, first_gamma(n) + g, input, 2 * sum);
  }
}

/* Two entries of the covariance: -tr E P E' (Omega + P / 2). */
JS_INLINE void add_covariance(sizes n, const posterior *p, vec *hessian) {
  vec other[ORDER][ORDER];
  for (int e = 0; e < order_of(n); e++)
    for (int f = 0; f < order_of(n); f++)
      other[e][f] = p->omega[e][f] + p->precision[e][f] / 2;
  for (int e = 0; e < order_of(n); e++)
    for (int f = 0; f <= e; f++) {
      vec *cell = hessian + js_triangle(first_covariance(n) + js_triangle(e, f), first_covariance(n));
      for (int j = 0; j <= e; j++)
        for (int k = 0; k <= (j < e ? j : f); k++)
          *cell++ -= p->precision[e][j] * other[f][k] + p->precision[e][k] * other[f][j] +
                     p->precision[f][j] * other[e][k] + p->precision[f][k] * other[e][j];
    }
}

/* A gamma with the covariance: tr dG N E (A'F + a phi'). With another: tr dG C dG' (F + phi phi'). */
JS_INLINE void add_gamma(sizes n, const marker_law *law, const posterior *p, int g, vec *hessian) {
  int input = first_gamma(n) + g;
  vec kept[ORDER][TERMS], pull[ORDER][TERMS]; /* the transpose of dG N, and what it multiplies */
  for (int e = 0; e < order_of(n); e++) {
    UNROLLED for (int j = 0; j < n.terms; j++) {
      kept[e][j] = entry_of(n, g, j).factor * p->kept[entry_of(n, g, j).column][e];
      pull[e][j] = p->curved[e][j] + p->a[e] * p->phi[j];
    }
    for (int f = 0; f <= e; f++)
      add_to(hessian, input, first_covariance(n) + js_triangle(e, f),
             dot(kept[e], pull[f], n.terms) + dot(kept[f], pull[e], n.terms));
  }
  for (int other = 0; other <= g; other++) {
    vec sum = {0};
    UNROLLED for (int j = 0; j < n.terms; j++) UNROLLED for (int k = 0; k < n.terms; k++) {
      entry a = entry_of(n, g, j), b = entry_of(n, other, k);
      sum += a.factor * b.factor * law->covariance[a.column][b.column] *
             (p->curvature[j][k] + p->phi[j] * p->phi[k]);
    }
    add_to(hessian, input, first_gamma(n) + other, sum);
  }
}

#endif
