/* Robust variances, and the covariance of an estimate between looks.

   A subject's influence is the inverse information times its score residual. The robust covariance of two
   estimates is the sum, over subjects, of the products of their influences. */
#ifndef JS_SURVIVAL_COVARIANCE_H
#define JS_SURVIVAL_COVARIANCE_H

#include "survival/risk.h"

/* The estimates at looks j <= k have covariance ahead_j . back_k. With no vectors it is canonical: the later
   variance. */
typedef struct {
  double variance;
  int length;
  const double *ahead, *back;
} js_link;

double js_link_covariance(js_link earlier, js_link later);

typedef struct {
  const js_risk *risk;
  int terms;
  double *influence;  /* by term and position */
  double *matrix;     /* terms * terms */
  double *by_subject; /* the vector of js_sandwich_link */
} js_sandwich;

void js_sandwich_lay(js_sandwich *sandwich, js_arena *arena, const js_risk *risk, int terms);
/* Fills the influences from residuals by term and position, and a matrix to multiply them by. */
void js_sandwich_mix(js_sandwich *sandwich, const double *bread, const double *residual);
/* Fills the matrix from the influences. */
void js_sandwich_square(js_sandwich *sandwich);
/* The link of an estimate with these influences, by position. */
js_link js_sandwich_link(js_sandwich *sandwich, const double *influence);
/* How many subjects a term's variance rests on: Kish's effective number, for the squared influences. */
double js_sandwich_support(const js_sandwich *sandwich, int term);

static inline double *js_influence_on(const js_sandwich *sandwich, int term) {
  return sandwich->influence + (size_t)term * sandwich->risk->stride;
}

#endif
