/* The distributions of js.dist. Most of those with closed forms are GSL's. The rest come from R's maths
   library, since GSL's lose their tails and fail on large shapes. */
#ifndef JS_NUMERIC_DISTRIBUTIONS_H
#define JS_NUMERIC_DISTRIBUTIONS_H

typedef enum { JS_CDF, JS_SURVIVAL, JS_QUANTILE, JS_DENSITY } js_distribution_function;

/* Ends with NULL. */
extern const char *const js_distribution_names[];

/* `family` is a place among the names, and a and b are its parameters. A quantile needs 0 < x < 1. */
double js_distribution(int family, js_distribution_function function, double x, double a, double b);

#endif
