/* Polynomials as coefficients, constant first. */
#ifndef JS_NUMERIC_POLYNOMIAL_H
#define JS_NUMERIC_POLYNOMIAL_H

static inline double js_polynomial(const double *coef, int degree, double x) {
  double value = coef[degree];
  for (int j = degree - 1; j >= 0; j--)
    value = value * x + coef[j];
  return value;
}

/* Writes the coefficients of u -> p(origin + u). */
static inline void js_polynomial_shift(const double *coef, int degree, double origin, double *shifted) {
  for (int j = 0; j <= degree; j++)
    shifted[j] = coef[j];
  for (int done = 0; done < degree; done++)
    for (int j = degree - 1; j >= done; j--)
      shifted[j] += origin * shifted[j + 1];
}

/* A bound on |p(u) - p(0)| for |u| <= radius. */
static inline double js_polynomial_swing(const double *coef, int degree, double radius) {
  double swing = 0;
  for (int j = degree; j >= 1; j--)
    swing = (swing + (coef[j] < 0 ? -coef[j] : coef[j])) * radius;
  return swing;
}

#endif
