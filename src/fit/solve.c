#include "fit/solve.h"

#include <math.h>
#include <string.h>

enum { MOST_STAGES = 200 };

#define ON_THE_WAY 1e-3  /* the tolerance for roots at a smaller sigma2 */
#define LONGEST_MOVE 0.3 /* predicted for one stage */

/* The most slope that events can take from U on the way here, beyond what they take at this root. An event
   takes about sigma2 theta, until its own weight is so inflated that it drops out of the score. */
static double slope_at_stake(const js_score *score) {
  double gamma = score->equations.coef[0], slope = 0;
  for (int d = 0; d < score->look.risk.events; d++) {
    double variance = score->sigma2 * score->look.deaths[d].theta;
    slope += gamma * gamma * variance > 1 ? variance : 0;
  }
  return slope;
}

/* Several roots arise only where the correction cancels the slope of U. While it leaves a good part of it,
   U is close to a Cox score, and the root found is the one wanted. */
static bool is_mild(js_score *score) {
  js_equations *eq = &score->equations;
  if (js_check_identified(eq) != JS_OK)
    return false;
  double *inverse_b = eq->scratch, *inverse = eq->scratch + eq->terms; /* first columns of A^-1 B and A^-1 */
  for (int j = 0; j < eq->terms; j++) {
    inverse_b[j] = eq->b[(ptrdiff_t)j * eq->terms];
    inverse[j] = j == 0;
  }
  js_lu_solve(&eq->lu, eq->scratch, 2);
  return inverse_b[0] < 4 && slope_at_stake(score) * inverse[0] < 0.5;
}

typedef struct {
  double sigma2, coef[JS_MAX_ORDER], tangent[JS_MAX_ORDER];
} stage;

static void keep_stage(const js_score *score, stage *kept) {
  size_t bytes = (size_t)score->equations.terms * sizeof(double);
  kept->sigma2 = score->sigma2;
  memcpy(kept->coef, score->equations.coef, bytes);
  memcpy(kept->tangent, score->by_sigma2, bytes);
  js_lu_solve(&score->equations.lu, kept->tangent, 1);
}

/* Predicts along the tangent and corrects. A long correction could be a jump to another branch. */
static js_status reach_stage(js_score *score, const stage *from, double sigma2, double tolerance) {
  js_equations *eq = &score->equations;
  double growth = sigma2 - from->sigma2;
  for (int j = 0; j < eq->terms; j++)
    eq->coef[j] = from->coef[j] + growth * from->tangent[j];
  score->sigma2 = sigma2;
  return js_newton_contract(eq, growth * js_move_size(eq, from->tangent) / 3 + 0.01, tolerance);
}

static js_status follow_branch(js_score *score, double sigma2) {
  js_equations *eq = &score->equations;
  stage last;
  score->sigma2 = 0;
  JS_TRY(js_newton_maximise(eq, sigma2 == 0 ? JS_CONVERGED : ON_THE_WAY));
  keep_stage(score, &last);
  double growth = sigma2;
  for (int stages = 0; last.sigma2 < sigma2; stages++) {
    growth = fmin(growth, LONGEST_MOVE / js_move_size(eq, last.tangent));
    if (stages == MOST_STAGES || !(growth > 1e-4 * last.sigma2))
      return JS_NO_ROOT; /* the branch folds back, or runs away */
    double next = fmin(sigma2, last.sigma2 + growth);
    js_status status = reach_stage(score, &last, next, next == sigma2 ? JS_CONVERGED : ON_THE_WAY);
    if (status != JS_OK && status != JS_NO_ROOT)
      return status;
    growth = (next - last.sigma2) * (status == JS_OK ? 1.5 : 0.4);
    if (status == JS_OK)
      keep_stage(score, &last);
  }
  return js_check_identified(eq) == JS_OK ? JS_OK : JS_NO_ROOT;
}

/* Near a fold, A is a small difference of large sums. That magnifies both the series' error and Newton's last
   step, before which A was taken, so it is taken again at the root itself. */
static js_status polish(js_score *score) {
  double size;
  score->survivors.exact_series = true;
  js_status status = score->survivors.use_series ? js_newton_step(&score->equations, &size) : JS_OK;
  score->survivors.exact_series = false;
  JS_TRY(status);
  return js_newton_contract(&score->equations, ON_THE_WAY, JS_CONVERGED);
}

js_status js_solve_score(js_score *score) {
  js_status status = js_newton_contract(&score->equations, 2, JS_CONVERGED);
  if (status != JS_NO_ROOT && (status != JS_OK || is_mild(score)))
    return status;
  JS_TRY(follow_branch(score, score->sigma2));
  return is_mild(score) ? JS_OK : polish(score);
}
