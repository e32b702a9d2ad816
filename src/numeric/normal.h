/* The standard normal distribution, accurate far into both tails. */
#ifndef JS_NUMERIC_NORMAL_H
#define JS_NUMERIC_NORMAL_H

#include <gsl/gsl_cdf.h>
#include <math.h>

/* No double is as small as the tail beyond this. */
#define JS_NORMAL_LIMIT 39.0
/* The density at zero. */
#define JS_NORMAL_PEAK (M_2_SQRTPI * M_SQRT1_2 / 2)

static inline double js_normal_above(double x) {
  return erfc(x * M_SQRT1_2) / 2;
}
/* The x with this probability above it. */
static inline double js_normal_critical(double above) {
  return gsl_cdf_ugaussian_Qinv(above);
}

#endif
