/* Solves U(coef; sigma2) = 0 for the root that the Cox fit at sigma2 = 0 turns into as sigma2 grows.

   In: a score at one look, sigma2 and a first guess. Out: that root, or JS_NO_ROOT.

   Newton's method goes first. U has several roots only where the correction for measurement error cancels
   most of its slope in gamma, so a root at which it does not is the wanted one. Otherwise the root is
   followed from sigma2 = 0 in stages: each predicts along d coef / d sigma2 = A^-1 dU/dsigma2, and corrects
   by Newton's method.

   Sizes of moves are changes in a typical log hazard. The thresholds affect speed, except where a comment
   says otherwise; tests/c/fit_test.c checks the outcome against a root followed in 400 equal stages. */
#include "estimators/conditional_score/solve.h"

#include <math.h>
#include <string.h>

/* A root that is still moving after this many stages has run off to infinity. */
enum { MOST_STAGES = 200 };

/* The tolerance for roots on the way. Newton's last step leaves an error of about its square. */
#define ON_THE_WAY 1e-3
/* After a step this long, the next is unlikely to be the last but one. */
#define LONG_STEP 0.01
/* Stages shorter than this share of sigma2 are near a fold, which magnifies the noise of rough sums. */
#define SHORTEST_ROUGH_STAGE 0.003
/* A last step this short changes A by less than 1e-8, even near a fold. */
#define AT_THE_ROOT 1e-12
/* The most that one stage may predict. Over such a move, weights change by about a third. */
#define LONGEST_MOVE 0.3
/* A branch that cannot be followed by this share of sigma2 has folded back, and has no root beyond. */
#define SHORTEST_STAGE 1e-4

/* A first root is trusted while the correction leaves U over a quarter of the slope that it has in a Cox fit,
   and while inflated events could not take half of what is left. Looser limits could accept a wrong root. */
#define MOST_FLATTENING 4.0
#define MOST_AT_RISK 0.5

/* Each event lowers the slope of U by about sigma2 theta. But once gamma^2 sigma2 theta passes 1, its own
   weight is so inflated that it drops out of the score. This sums the slope that such events may have taken
   at smaller values of gamma, where U could therefore have another root. */
static double slope_of_inflated_events(const js_score *score) {
  double gamma = score->equations.coef[0], slope = 0;
  for (int d = 0; d < score->look.risk.events; d++) {
    double variance = score->sigma2 * score->look.deaths[d].theta;
    slope += gamma * gamma * variance > 1 ? variance : 0;
  }
  return slope;
}

/* Whether U is steep enough here to have no other root nearby. (A^-1 B)[0][0] is the slope of a Cox score
   over that of U, and A^-1[0][0] is one over the slope of U. */
static bool is_steep(js_score *score, double leeway) {
  js_equations *eq = &score->equations;
  if (js_check_identified(eq) != JS_OK)
    return false;
  double *inverse_b = eq->scratch, *inverse = eq->scratch + eq->terms; /* first columns of A^-1 B and A^-1 */
  for (int j = 0; j < eq->terms; j++) {
    inverse_b[j] = eq->b[(ptrdiff_t)j * eq->terms];
    inverse[j] = j == 0;
  }
  js_lu_solve(&eq->lu, eq->scratch, 2);
  return inverse_b[0] < leeway * MOST_FLATTENING &&
         slope_of_inflated_events(score) * inverse[0] < leeway * MOST_AT_RISK;
}

/* js_newton_contract, with rough sums wherever their noise of about 1e-6 cannot matter: while steps are long,
   or the root is only one on the way. A final root always ends on full sums. */
static js_status contract(js_score *score, double reach, double tolerance, bool may_be_rough) {
  double size = INFINITY;
  for (int steps = 0; steps < JS_MOST_CONTRACTIONS; steps++) {
    score->sums.rough = score->in_haste && may_be_rough && (tolerance >= ON_THE_WAY || size > LONG_STEP);
    js_status status = js_newton_step(&score->equations, &size);
    score->sums.rough = false;
    JS_TRY(status);
    if (size < tolerance && (tolerance >= ON_THE_WAY || !score->sums.was_rough))
      return JS_OK;
    if (size > reach)
      break;
    reach = score->sums.was_rough ? fmax(size, ON_THE_WAY) / 2 : size / 2;
  }
  return JS_NO_ROOT;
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

/* Predicts along the tangent and corrects. A correction of over a third of the prediction, plus 0.01 for
   where that is tiny, could be a jump to another branch. */
static js_status reach_stage(js_score *score, const stage *from, double sigma2, double tolerance) {
  js_equations *eq = &score->equations;
  double growth = sigma2 - from->sigma2;
  for (int j = 0; j < eq->terms; j++)
    eq->coef[j] = from->coef[j] + growth * from->tangent[j];
  score->sigma2 = sigma2;
  return contract(score, growth * js_move_size(eq, from->tangent) / 3 + 0.01, tolerance,
                  growth > SHORTEST_ROUGH_STAGE * sigma2);
}

/* The Cox fit is unique, so it can start from that of the last look. */
static js_status start_branch(js_score *score, double tolerance) {
  js_equations *eq = &score->equations;
  score->sigma2 = 0;
  for (int j = 0; j < eq->terms; j++)
    eq->coef[j] = score->has_cox_root ? score->cox_root[j] : 0;
  score->has_cox_root = false;
  if (!score->in_haste || contract(score, JS_FIRST_STEP, tolerance, true) != JS_OK ||
      js_check_identified(eq) != JS_OK)
    JS_TRY(js_newton_maximise(eq, tolerance));
  memcpy(score->cox_root, eq->coef, (size_t)eq->terms * sizeof(double));
  score->has_cox_root = true;
  return JS_OK;
}

static js_status follow_branch(js_score *score, double sigma2) {
  js_equations *eq = &score->equations;
  stage last;
  JS_TRY(start_branch(score, sigma2 == 0 ? JS_CONVERGED : ON_THE_WAY));
  keep_stage(score, &last);
  double growth = sigma2;
  for (int stages = 0; last.sigma2 < sigma2; stages++) {
    growth = fmin(growth, LONGEST_MOVE / js_move_size(eq, last.tangent));
    if (stages == MOST_STAGES || !(growth > SHORTEST_STAGE * last.sigma2))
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

/* Near a fold, A is a small difference of large sums. That magnifies both a route's error and Newton's last
   step, before which A was taken, so it is taken again at the root itself. */
static js_status polish(js_score *score) {
  double size = js_move_size(&score->equations, score->equations.step);
  if (score->in_haste && !score->routes.taken->approximates && size < AT_THE_ROOT)
    return JS_OK;
  score->exact = true;
  js_status status = score->routes.taken->approximates ? js_newton_step(&score->equations, &size) : JS_OK;
  score->exact = false;
  JS_TRY(status);
  return js_newton_contract(&score->equations, ON_THE_WAY, JS_CONVERGED);
}

/* A root that is plainly too flat to trust is not worth finding in full. */
static js_status find_steep_root(js_score *score) {
  JS_TRY(contract(score, JS_FIRST_STEP, LONG_STEP / 4, true));
  double size = js_move_size(&score->equations, score->equations.step);
  if (!is_steep(score, 1.5))
    return JS_NO_ROOT;
  if (size >= JS_CONVERGED || score->sums.was_rough)
    JS_TRY(contract(score, fmax(size, ON_THE_WAY) / 2, JS_CONVERGED, false));
  return is_steep(score, 1) ? JS_OK : JS_NO_ROOT;
}

js_status js_solve_score(js_score *score) {
  js_status status = find_steep_root(score);
  if (status != JS_NO_ROOT)
    return status;
  JS_TRY(follow_branch(score, score->sigma2));
  return is_steep(score, 1) ? JS_OK : polish(score);
}
