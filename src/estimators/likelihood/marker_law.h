/* The law of a vector of subjects' coefficients b, given their measurements. A lane for each subject.

   With residuals r from the markers' means, Z the powers of the visit times, R the errors' variances, and G
   the matrix that turns b into its part of the log hazard's polynomial,

     W = Z'R^-1 Z      w = Z'R^-1 r      C = L (I + L'W L)^-1 L'      mean = C w      U = C G'

     log likelihood = -(r'R^-1 r - w . mean + log det(I + L'W L) + log det R) / 2 */
#ifndef JS_LIKELIHOOD_MARKER_LAW_H
#define JS_LIKELIHOOD_MARKER_LAW_H

#include "estimators/likelihood/likelihood.h"
#include "numeric/simd_exp.h"

enum {
  TERMS = JS_MOST_PATH_TERMS,
  MARKERS = JS_MAX_MARKERS,
  COLUMNS = JS_MOST_MEAN_TERMS,
  ORDER = JS_MOST_COEFFICIENTS
};

/* For loops over a path's terms, whose number is always known to the compiler. */
#define UNROLLED _Pragma("GCC unroll 21")

/* It is passed by value to inline functions, so that each usual shape is compiled with its own constants. */
typedef struct {
  int markers, terms, columns, gammas;
} sizes;

JS_INLINE int order_of(sizes n) {
  return n.markers * n.terms;
}

/* What is the same for all of a chunk. */
typedef struct {
  const js_likelihood *l;
  const double *input;
  double precision[MARKERS], loading[TERMS][ORDER]; /* the second is G */
  double level[JS_MOST_SEGMENTS],
      slope[JS_MOST_SEGMENTS]; /* the rate's and the bends' part of the log hazard */
} setting;

typedef struct {
  vec cross[ORDER][COLUMNS];      /* Z'R^-1 times the terms of that marker's mean; W is its first columns */
  vec residual[MARKERS][COLUMNS]; /* those terms times R^-1 r; w is its first columns */
  vec squares[MARKERS], count[MARKERS];
  vec mean[ORDER], covariance[ORDER][ORDER], gain[ORDER][TERMS]; /* the last two are C and U */
  vec log_likelihood, root_determinant; /* the first lacks the logarithm of the second */
} marker_law;

JS_INLINE vec sum_at(const setting *s, sizes n, int slot, int marker, int j, int k) {
  return vec_load(js_marker_sums(s->l, marker, n.columns, j, k) + slot);
}

JS_INLINE void take_residuals(const setting *s, sizes n, int slot, int m, marker_law *law) {
  const double *mean = s->input + (ptrdiff_t)m * n.columns;
  vec squares = sum_at(s, n, slot, m, n.columns, n.columns);
  for (int k = 0; k < n.columns; k++) {
    vec with_value = sum_at(s, n, slot, m, n.columns, k), residual = with_value;
    for (int j = 0; j < n.columns; j++)
      residual -= sum_at(s, n, slot, m, j, k) * mean[j];
    squares -= (with_value + residual) * mean[k];
    law->residual[m][k] = s->precision[m] * residual;
    UNROLLED for (int j = 0; j < n.terms; j++) law->cross[m * n.terms + j][k] =
        s->precision[m] * sum_at(s, n, slot, m, j, k);
  }
  law->squares[m] = s->precision[m] * squares;
  law->count[m] = sum_at(s, n, slot, m, 0, 0);
  law->log_likelihood -= law->squares[m] / 2 + law->count[m] * s->input[s->l->in.log_sigma + m];
}

/* Writes the lower triangle of I + L'W L. */
JS_INLINE void form_precision(const setting *s, sizes n, const marker_law *law, vec precision[ORDER][ORDER]) {
  const double(*root)[ORDER] = s->l->root;
  for (int k = 0; k < order_of(n); k++) {
    vec column[ORDER]; /* of W L */
    for (int e = 0; e < order_of(n); e++) {
      column[e] = vec_all(0);
      UNROLLED for (int j = 0; j < n.terms; j++) column[e] += law->cross[e][j] * root[e - e % n.terms + j][k];
    }
    for (int j = k; j < order_of(n); j++) {
      vec sum = vec_all(j == k);
      for (int e = 0; e < order_of(n); e++)
        sum += root[e][j] * column[e];
      precision[j][k] = sum;
    }
  }
}

/* Replaces it by its Cholesky factor, with the diagonal inverted, and returns the product of that
   diagonal. */
JS_INLINE vec factor_precision(int order, vec precision[ORDER][ORDER]) {
  vec product = vec_all(1);
  for (int j = 0; j < order; j++) {
    for (int k = 0; k <= j; k++) {
      vec left = precision[j][k];
      for (int i = 0; i < k; i++)
        left -= precision[j][i] * precision[k][i];
      precision[j][k] = k < j ? left * precision[k][k] : 1 / vec_sqrt(left);
    }
    product *= precision[j][j];
  }
  return product;
}

JS_INLINE void find_covariance(const setting *s, sizes n, marker_law *law) {
  vec factor[ORDER][ORDER], root[ORDER][ORDER]; /* the second is C's */
  form_precision(s, n, law, factor);
  law->root_determinant = factor_precision(order_of(n), factor);
  for (int e = 0; e < order_of(n); e++) {
    for (int k = 0; k < order_of(n); k++) {
      vec left = vec_all(s->l->root[e][k]);
      for (int i = 0; i < k; i++)
        left -= factor[k][i] * root[e][i];
      root[e][k] = left * factor[k][k];
    }
    for (int f = 0; f <= e; f++) {
      vec sum = {0};
      for (int k = 0; k < order_of(n); k++)
        sum += root[e][k] * root[f][k];
      law->covariance[e][f] = law->covariance[f][e] = sum;
    }
  }
}

JS_INLINE void condition_on_markers(const setting *s, sizes n, int slot, marker_law *law) {
  law->log_likelihood = vec_all(0);
  for (int m = 0; m < n.markers; m++)
    take_residuals(s, n, slot, m, law);
  find_covariance(s, n, law);
  for (int e = 0; e < order_of(n); e++) {
    vec mean = {0}, gain[TERMS] = {0};
    for (int m = 0, f = 0; m < n.markers; m++)
      UNROLLED for (int i = 0; i < n.terms; i++, f++) {
        mean += law->covariance[e][f] * law->residual[m][i];
        UNROLLED for (int j = 0; j < n.terms; j++) gain[j] += law->covariance[e][f] * s->loading[j][f];
      }
    law->mean[e] = mean;
    UNROLLED for (int j = 0; j < n.terms; j++) law->gain[e][j] = gain[j];
    law->log_likelihood += mean * law->residual[e / n.terms][e % n.terms] / 2;
  }
}

#endif
