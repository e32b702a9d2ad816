/* Newton's method for the estimating equations U(coef) = 0, with A = -dU/dcoef and B the variance of U. */
#ifndef JS_SURVIVAL_NEWTON_H
#define JS_SURVIVAL_NEWTON_H

#include "numeric/arena.h"
#include "numeric/linalg.h"

/* A fit has converged when a Newton step moves the log hazard of a typical subject by less than this. */
#define JS_CONVERGED 1e-8
/* A first step longer than this, a hazard ratio of 7, is beyond where the equations are nearly linear. */
#define JS_FIRST_STEP 2.0

/* Steps that halve go from 2 to 1e-8 in under ten, once convergence is quadratic. */
enum { JS_MOST_CONTRACTIONS = 10 };

typedef struct js_equations js_equations;

struct js_equations {
  int terms, events;
  /* Fills u, a and b at coef, and log_likelihood if it is wanted. */
  js_status (*evaluate)(js_equations *self);
  bool wants_likelihood;
  double log_likelihood;
  double *coef, *u, *a, *b;
  double *unit; /* the typical size of each term */
  double *step, *previous, *scratch;
  js_lu lu;    /* of a, after js_newton_step */
  int culprit; /* the term behind JS_CONSTANT_COLUMN or JS_COLLINEAR_COLUMN */
};

/* Needs `terms` set. */
void js_equations_lay(js_equations *eq, js_arena *arena);

/* Completes b from its lower triangle and copies it to a, for equations that are a likelihood's score. */
void js_equations_mirror(js_equations *eq);

/* The largest change that a move of the coefficients makes to a typical log hazard. */
double js_move_size(const js_equations *eq, const double *move);

/* Evaluates, and takes a full step. Its size is infinite, and it is not taken, unless det A > 0. */
js_status js_newton_step(js_equations *eq, double *size);

/* Takes full steps while each is less than half the last, the first being less than `reach`. Returns
   JS_NO_ROOT unless one is less than `tolerance`. */
js_status js_newton_contract(js_equations *eq, double reach, double tolerance);

/* Whether b, as last evaluated, shows that every term is identified. */
js_status js_check_identified(js_equations *eq);

/* Maximises a concave likelihood from 0, halving steps that overshoot. */
js_status js_newton_maximise(js_equations *eq, double tolerance);

/* The same, after trying plain steps from coef. Those need no logarithms, and nearly always converge. */
js_status js_newton_solve_concave(js_equations *eq);

#endif
