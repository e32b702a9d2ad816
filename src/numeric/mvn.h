/* The probability that a normal vector with mean 0 lies in a box. Its covariance may be singular.

   A pivoted Cholesky factor writes the vector as L y, for as many independent standard normals y as the rank.
   Each row of L then bounds the last y that it involves, given those before (Genz and Kwong, 2000). Pivots
   are chosen least likely first (Gibson, Glasbey and Elston, 1994), which keeps small probabilities accurate.
   Up to rank 3 the integral is by adaptive Gauss-Kronrod rules, and beyond by shifted lattices (Genz,
   1992). */
#ifndef JS_NUMERIC_MVN_H
#define JS_NUMERIC_MVN_H

#include "numeric/status.h"

enum { JS_MOST_MVN_ORDER = JS_MAX_LOOKS };

typedef struct {
  int order;
  const double *covariance;    /* order * order */
  const double *lower, *upper; /* may be infinite */
  double tolerance;            /* relative; the work is capped, so it may be missed */
  js_stop stop;
} js_mvn_problem;

typedef struct {
  double value, error;
} js_integral;

/* JS_NOT_POSITIVE_DEFINITE if the matrix has a negative eigenvalue. The result is the same at every call. */
js_status js_mvn(const js_mvn_problem *problem, js_integral *result);

#endif
