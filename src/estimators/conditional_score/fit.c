#include "estimators/conditional_score/fit.h"

#include <math.h>
#include <string.h>

#include "estimators/conditional_score/solve.h"

static void lay(void *owner, js_arena *arena) {
  js_joint *joint = owner;
  int terms = joint->score.equations.terms;
  JS_TAKE(arena, joint->coef, terms);
  JS_TAKE(arena, joint->u, terms);
  JS_TAKE(arena, joint->a, terms * terms);
  JS_TAKE(arena, joint->b, terms * terms);
  JS_TAKE(arena, joint->model_variance, terms * terms);
  JS_TAKE(arena, joint->inverse, terms * terms);
  JS_TAKE(arena, joint->model_ahead, terms);
  JS_TAKE(arena, joint->model_back, terms);
  js_sandwich_lay(&joint->robust, arena, &joint->score.look.risk, terms);
}

js_status js_joint_prepare(js_joint *joint, const js_trial *shape, int visits, js_score_options options) {
  joint->options = options;
  JS_TRY(js_score_prepare(&joint->score, shape, visits, options));
  return js_arena_lay(&joint->arena, lay, joint);
}

void js_joint_free(js_joint *joint) {
  js_score_free(&joint->score);
  js_arena_free(&joint->arena);
}

void js_joint_start(js_joint *joint, const js_trial *trial, bool same_visits) {
  joint->has_start = joint->score.has_cox_root = false;
  if (same_visits) {
    js_paths_restart(&joint->score.look.paths);
    return;
  }
  js_paths_start(&joint->score.look.paths, trial);
  js_routes_start(&joint->score.routes, trial);
}

static js_status settle_sigma2(js_joint *joint) {
  const js_look_data *look = &joint->score.look;
  joint->sigma2 = joint->options.sigma2;
  if (!isnan(joint->sigma2))
    return JS_OK;
  double rss = 0;
  int spare = 0;
  for (int at = 0; at < look->risk.count; at++) {
    rss += look->summary[at].rss;
    spare += look->summary[at].spare_visits;
  }
  if (spare == 0)
    return JS_NO_RESIDUALS;
  joint->residual_df = spare;
  joint->sigma2 = rss / spare;
  return JS_OK;
}

/* What the term was divided by for the fit. */
static double scale_of(const js_joint *joint, int term) {
  return term == 0 ? 1 : joint->score.look.risk.scale[term - 1];
}

static js_status find_coefficients(js_joint *joint) {
  js_equations *eq = &joint->score.equations;
  const double *start = joint->options.fixed ? joint->options.fixed : joint->has_start ? joint->coef : NULL;
  for (int j = 0; j < eq->terms; j++)
    eq->coef[j] = start ? start[j] * scale_of(joint, j) : 0;
  if (!joint->options.fixed)
    return js_solve_score(&joint->score);
  JS_TRY(eq->evaluate(eq));
  JS_TRY(js_check_identified(eq));
  return js_lu_factor(&eq->lu, eq->a, eq->terms) != 0 ? JS_OK : JS_NO_ROOT;
}

static void restore_units(js_joint *joint) {
  js_equations *eq = &joint->score.equations;
  int terms = eq->terms;
  js_lu_inverse_transpose(&eq->lu, eq->scratch);
  for (int j = 0; j < terms; j++) {
    joint->coef[j] = eq->coef[j] / scale_of(joint, j);
    joint->u[j] = eq->u[j] * scale_of(joint, j);
    for (int k = 0; k < terms; k++) {
      double scale = scale_of(joint, j) * scale_of(joint, k);
      joint->a[j * terms + k] = eq->a[j * terms + k] * scale;
      joint->b[j * terms + k] = eq->b[j * terms + k] * scale;
      joint->inverse[j * terms + k] = eq->scratch[k * terms + j] / scale;
    }
  }
}

static void model_variance(js_joint *joint) {
  size_t terms = (size_t)joint->score.equations.terms;
  for (size_t j = 0; j < terms; j++) {
    double row[JS_MAX_ORDER];
    for (size_t k = 0; k < terms; k++)
      row[k] = js_dot(joint->inverse + j * terms, joint->b + k * terms, (int)terms);
    for (size_t k = 0; k < terms; k++)
      joint->model_variance[j * terms + k] = js_dot(row, joint->inverse + k * terms, (int)terms);
    if (j == JS_TREATMENT_TERM) {
      memcpy(joint->model_ahead, row, terms * sizeof *row);
      memcpy(joint->model_back, joint->inverse + j * terms, terms * sizeof *row);
    }
  }
}

/* Adds to each residual what the subject does to the score through the estimate of sigma2. */
static void add_sigma2_influence(js_joint *joint) {
  js_score *score = &joint->score;
  const js_path_summary *summary = score->look.summary;
  for (int j = 0; j < score->equations.terms; j++) {
    double *residual = score->sums.residual + (size_t)j * score->look.risk.stride;
    double sigma2 = joint->sigma2, factor = score->by_sigma2[j] / joint->residual_df;
    for (int at = 0; at < score->look.risk.count; at++)
      residual[at] += factor * (summary[at].rss - sigma2 * summary[at].spare_visits);
  }
}

static js_status robust_variance(js_joint *joint) {
  int terms = joint->score.equations.terms;
  double *bread = joint->score.equations.scratch;
  JS_TRY(js_score_residuals(&joint->score, joint->options.variance == JS_CORRECTED_VARIANCE));
  if (isnan(joint->options.sigma2))
    add_sigma2_influence(joint);
  for (int cell = 0; cell < terms * terms; cell++)
    bread[cell] = joint->inverse[cell] * scale_of(joint, cell % terms);
  js_sandwich_mix(&joint->robust, bread, joint->score.sums.residual);
  js_sandwich_square(&joint->robust);
  return JS_OK;
}

js_status js_joint_fit(js_joint *joint, const js_exposure *exposure) {
  js_score *score = &joint->score;
  JS_TRY(js_look_take(&score->look, exposure));
  JS_TRY(js_routes_choose(&score->routes, exposure));
  JS_TRY(settle_sigma2(joint));
  JS_TRY(js_score_begin(score, joint->sigma2));
  JS_TRY(find_coefficients(joint));
  restore_units(joint);
  model_variance(joint);
  joint->has_start = js_all_finite(joint->coef, (size_t)score->equations.terms);
  return joint->options.variance == JS_MODEL_VARIANCE ? JS_OK : robust_variance(joint);
}
