/* coef += A^-1 U, until the step is negligible. In: equations that can be evaluated. Out: the root in coef,
   and the factors of A. Terms are standardised, so a step's size is a change in a typical log hazard. */
#include "survival/newton.h"

#include <math.h>
#include <string.h>

/* A coefficient that still grows after 80 evaluations is infinite. */
enum { MOST_EVALUATIONS = 80 };

/* With less of its variance left than this, a term's coefficient would lose its sixth digit. */
#define IDENTIFIED 1e-10

void js_equations_lay(js_equations *eq, js_arena *arena) {
  int cells = eq->terms * eq->terms;
  JS_TAKE(arena, eq->coef, eq->terms);
  JS_TAKE(arena, eq->u, eq->terms);
  JS_TAKE(arena, eq->unit, eq->terms);
  JS_TAKE(arena, eq->step, eq->terms);
  JS_TAKE(arena, eq->previous, eq->terms);
  JS_TAKE(arena, eq->a, cells);
  JS_TAKE(arena, eq->b, cells);
  JS_TAKE(arena, eq->scratch, cells);
  JS_TAKE(arena, eq->lu.factors, cells);
}

void js_equations_mirror(js_equations *eq) {
  for (int j = 0, terms = eq->terms; j < terms; j++)
    for (int k = 0; k <= j; k++)
      eq->a[j * terms + k] = eq->a[k * terms + j] = eq->b[k * terms + j] = eq->b[j * terms + k];
}

double js_move_size(const js_equations *eq, const double *move) {
  double size = 0;
  for (int j = 0; j < eq->terms; j++)
    size += fabs(move[j]) * eq->unit[j];
  return isnan(size) ? INFINITY : size;
}

static double solve_for_step(js_equations *eq) {
  if (js_lu_factor(&eq->lu, eq->a, eq->terms) <= 0)
    return INFINITY;
  memcpy(eq->step, eq->u, (size_t)eq->terms * sizeof *eq->u);
  js_lu_solve(&eq->lu, eq->step, 1);
  return js_move_size(eq, eq->step);
}

static void move_from(js_equations *eq, const double *start, double share) {
  for (int j = 0; j < eq->terms; j++)
    eq->coef[j] = start[j] + share * eq->step[j];
}

js_status js_newton_step(js_equations *eq, double *size) {
  JS_TRY(eq->evaluate(eq));
  *size = solve_for_step(eq);
  if (isfinite(*size))
    move_from(eq, eq->coef, 1);
  return JS_OK;
}

js_status js_newton_contract(js_equations *eq, double reach, double tolerance) {
  for (int steps = 0; steps < JS_MOST_CONTRACTIONS; steps++) {
    double size;
    JS_TRY(js_newton_step(eq, &size));
    if (size < tolerance)
      return JS_OK;
    if (size > reach)
      break;
    reach = size / 2;
  }
  return JS_NO_ROOT;
}

js_status js_check_identified(js_equations *eq) {
  if (!js_all_finite(eq->b, (size_t)eq->terms * (size_t)eq->terms))
    return JS_OVERFLOW;
  for (eq->culprit = 0; eq->culprit < eq->terms; eq->culprit++) {
    int j = eq->culprit;
    if (!(eq->b[j * eq->terms + j] > IDENTIFIED * eq->events * eq->unit[j] * eq->unit[j]))
      return JS_CONSTANT_COLUMN;
  }
  eq->culprit = js_dependent_column(eq->b, eq->terms, IDENTIFIED, eq->scratch);
  return eq->culprit < 0 ? JS_OK : JS_COLLINEAR_COLUMN;
}

/* Moves along the step until the likelihood has not fallen. Long steps are shortened first, as they would
   only overflow. */
static js_status climb(js_equations *eq, double size, int *evaluations) {
  double floor = eq->log_likelihood - 1e-9 * (1 + fabs(eq->log_likelihood));
  double share = fmin(1, (3 + js_move_size(eq, eq->coef)) / size);
  memcpy(eq->previous, eq->coef, (size_t)eq->terms * sizeof *eq->coef);
  for (int halvings = 0; ++*evaluations < MOST_EVALUATIONS; halvings++) {
    move_from(eq, eq->previous, ldexp(share, -halvings));
    JS_TRY(eq->evaluate(eq));
    if (eq->log_likelihood >= floor)
      return JS_OK;
  }
  return JS_INFINITE_ESTIMATE;
}

static js_status maximise(js_equations *eq, double tolerance) {
  memset(eq->coef, 0, (size_t)eq->terms * sizeof *eq->coef);
  JS_TRY(eq->evaluate(eq));
  JS_TRY(js_check_identified(eq));
  for (int evaluations = 0;;) {
    double size = solve_for_step(eq);
    /* On the way to an infinite estimate the information vanishes, and in the end so does the step. */
    if (isinf(size) || js_check_identified(eq) != JS_OK)
      return JS_INFINITE_ESTIMATE;
    if (size < tolerance) {
      move_from(eq, eq->coef, 1);
      return JS_OK;
    }
    JS_TRY(climb(eq, size, &evaluations));
  }
}

js_status js_newton_maximise(js_equations *eq, double tolerance) {
  eq->wants_likelihood = true;
  js_status status = maximise(eq, tolerance);
  eq->wants_likelihood = false;
  return status;
}

js_status js_newton_solve_concave(js_equations *eq) {
  if (js_newton_contract(eq, JS_FIRST_STEP, JS_CONVERGED) == JS_OK && js_check_identified(eq) == JS_OK)
    return JS_OK;
  return js_newton_maximise(eq, JS_CONVERGED);
}
