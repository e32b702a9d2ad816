#include "numeric/distributions.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { STUDENT, CHI_SQUARE, FISHER, BETA_LAW, GAMMA_LAW, CAUCHY, FIRST_CLOSED_FORM };

const char *const js_distribution_names[] = {"t",         "chisq",  "f",        "beta",        "gamma",
                                             "cauchy",    "normal", "logistic", "exponential", "weibull",
                                             "lognormal", "gumbel", NULL};

#define FUNCTIONS(name)                                                                                      \
  { gsl_cdf_##name##_P, gsl_cdf_##name##_Q, gsl_cdf_##name##_Pinv, gsl_ran_##name##_pdf }

static const struct {
  double (*with_one[JS_DENSITY + 1])(double, double);
  double (*with_two[JS_DENSITY + 1])(double, double, double);
} closed_forms[] = {{.with_one = FUNCTIONS(gaussian)},    {.with_one = FUNCTIONS(logistic)},
                    {.with_one = FUNCTIONS(exponential)}, {.with_two = FUNCTIONS(weibull)},
                    {.with_two = FUNCTIONS(lognormal)},   {.with_two = FUNCTIONS(gumbel1)}};

static double tail(int family, double x, double a, double b, bool lower) {
  switch (family) {
  case STUDENT:
    return pt(x, a, lower, false);
  case CHI_SQUARE:
    return pchisq(x, a, lower, false);
  case FISHER: /* by hand, as the library's a x overflows */
    return x > b / a ? pbeta(b / a / (b / a + x), b / 2, a / 2, !lower, false)
                     : pbeta(x / (b / a + x), a / 2, b / 2, lower, false);
  case CAUCHY:
    return pcauchy(x, 0, a, lower, false);
  case BETA_LAW:
    return pbeta(x, a, b, lower, false);
  default:
    return pgamma(x, a, b, lower, false);
  }
}

static double density(int family, double x, double a, double b) {
  switch (family) {
  case STUDENT:
    return dt(x, a, false);
  case CHI_SQUARE:
    return dchisq(x, a, false);
  case FISHER:
    return df(x, a, b, false);
  case CAUCHY:
    return dcauchy(x, 0, a, false);
  case BETA_LAW:
    return dbeta(x, a, b, false);
  default:
    return dgamma(x, a, b, false);
  }
}

static double from_bits(uint64_t bits) {
  double x;
  memcpy(&x, &bits, sizeof x);
  return x;
}

/* The least x >= 0 at which the tail has passed p. Positive doubles rise with their bits, so 63 halvings find
   it to the last bit whatever the shape, where the libraries' iterations can fail, print or hang. */
static double invert(int family, double p, double a, double b, bool lower) {
  uint64_t low = 0, high = family == BETA_LAW ? 0x3ff0000000000000 : 0x7ff0000000000000; /* 1, or infinity */
  while (high - low > 1) {
    uint64_t middle = low + (high - low) / 2;
    double found = tail(family, from_bits(middle), a, b, lower);
    *((lower ? found >= p : found <= p) ? &high : &low) = middle;
  }
  return high == 1 ? 0 : from_bits(high);
}

/* Each half works from its own tail, where no digits are lost. */
static double quantile(int family, double p, double a, double b) {
  if (family == CAUCHY)
    return qcauchy(p, 0, a, true, false);
  if (family != STUDENT)
    return invert(family, p < 0.5 ? p : 1 - p, a, b, p < 0.5);
  return p == 0.5 ? 0 : (p < 0.5 ? -1 : 1) * invert(family, p < 0.5 ? p : 1 - p, a, b, false);
}

double js_distribution(int family, js_distribution_function function, double x, double a, double b) {
  if (family >= FIRST_CLOSED_FORM) {
    double (*with_one)(double, double) = closed_forms[family - FIRST_CLOSED_FORM].with_one[function];
    return with_one ? with_one(x, a) : closed_forms[family - FIRST_CLOSED_FORM].with_two[function](x, a, b);
  }
  if (function == JS_QUANTILE)
    return quantile(family, x, a, b);
  return function == JS_DENSITY ? density(family, x, a, b) : tail(family, x, a, b, function == JS_CDF);
}
