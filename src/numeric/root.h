/* Newton's method inside a bracket. GSL's solvers have either the slope or the bracket, and allocate. */
#ifndef JS_NUMERIC_ROOT_H
#define JS_NUMERIC_ROOT_H

/* A rising function. It may return an infinity, and may leave any slope that it does not know. */
typedef double js_rising(void *context, double x, double *slope);

/* The zero in [low, high], or the end nearer to it. Stops after a Newton step shorter than `tolerance`,
   which leaves an error of about its square. */
double js_root(js_rising *function, void *context, double start, double low, double high, double tolerance);

#endif
