/* Conditions a normal vector b = mean + root u, for standard normal u, on one noisy linear measurement. */
#ifndef JS_NUMERIC_KALMAN_H
#define JS_NUMERIC_KALMAN_H

enum { JS_MOST_KALMAN_TERMS = 16 };

typedef struct {
  int terms;
  double mean[JS_MOST_KALMAN_TERMS], root[JS_MOST_KALMAN_TERMS][JS_MOST_KALMAN_TERMS];
} js_normal_law;

/* Takes in value = row . b + N(0, sigma^2). Returns the value less its prediction, over the standard
   deviation of that difference. */
double js_kalman_update(js_normal_law *law, const double *row, double value, double sigma);
/* The same, where b holds the coefficients of a polynomial that is measured at a time. */
double js_kalman_update_path(js_normal_law *law, double time, double value, double sigma);

#endif
