/* Newton's method on the log likelihood.

   In: a look and a first guess. Out: the maximum in theta, or a reason.

   Each evaluation centres its quadrature afresh, so the estimate is where the score is 0 with the nodes at
   their own posteriors. Where the information is not positive definite, or the step is long, each eigenvector
   gets its own bounded step uphill. That also leaves the saddles at which a diagonal entry of L is 0. */
#include <math.h>
#include <omp.h>
#include <string.h>

#include "estimators/likelihood/likelihood.h"

/* Fits of real trials take 5 to 20. A coefficient that is infinite gains about 1 with each. */
enum { MOST_EVALUATIONS = 150 };

/* A rough grid leads the way, until a step is under this many standard errors. */
#define NEAR 0.6
enum { MOST_ROUGH_EVALUATIONS = 8 };

/* The last step, in standard errors. It leaves about a hundredth of itself. The variance is from before that
   step, and differs by about a tenth of it. */
#define CONVERGED 1e-5
#define CONVERGED_IN_HASTE 0.03
/* In a huge trial, a step that is this short in standard units changes the variance no more. */
#define CONVERGED_IF_TINY 1e-3
#define TINY_STEP 1e-6
/* In standard units. Where the data say little about the marker's covariance, so long a step can be far, and
   the information changes along it. */
#define SETTLED_IN_HASTE 0.01
#define ROOT_SETTLED_IN_HASTE 0.05
/* In standard units. Towards an infinite coefficient, steps are short only in standard errors. */
#define SETTLED 0.05
#define LONGEST_STEP 1.0
/* The share of its information that a parameter keeps, given those before it. It is usually over a quarter.
 */
#define LEAST_OWN_INFORMATION 0.05
/* The quadrature's error moves with the parameters, so a step may lose this much of the log likelihood. */
#define ROUGHNESS 0.01
/* If it still falls at this share of a step, the grid is too coarse to show the way. */
#define SHORTEST_SHARE 0.01
/* Where L_jj is this near 0, in standard errors, its score is mostly quadrature error and steps can cycle. So
   a search that is slow sets it to 0. That costs the log likelihood an eighth of the square. */
#define NEARLY_SINGULAR 0.1
enum { SLOW_SEARCH = 10, CREEPING_SEARCH = 30 };
/* With a singular covariance L can turn without changing it. So little curvature is added that nothing else
 * moves. */
#define RIDGE 1e-6
/* Below these shares of the marker's spread, sigma counts as 0. Louis's formula loses twice their digits. */
#define SIGMA_FLOOR 1e-2
#define SIGMA_FLOOR_WITH_REPEATS 1e-4

/* A Givens rotation of columns j and k, which makes upper[j][k] 0. */
static void turn_columns(js_likelihood *l, int j, int k) {
  double length = hypot(l->upper[j][j], l->upper[j][k]), cosine = l->upper[j][j] / length,
         sine = l->upper[j][k] / length;
  for (int row = 0; row < 2 * l->terms && length > 0; row++) {
    double *m = row < l->terms ? l->upper[row] : l->rotation[row - l->terms], kept = m[j];
    m[j] = cosine * kept + sine * m[k];
    m[k] = cosine * m[k] - sine * kept;
  }
}

/* Turns L to L Q, upper triangular. The first coordinate of the nodes then moves only the intercept, which
   scales the hazard without changing its shape. */
static void rotate_root(js_likelihood *l) {
  for (int j = 0; j < l->terms; j++)
    for (int k = 0; k < l->terms; k++) {
      l->upper[j][k] = k <= j ? l->theta[l->at.root + js_triangle(j, k)] : 0;
      l->rotation[j][k] = j == k;
    }
  for (int j = l->terms - 1; j > 0; j--)
    for (int k = 0; k < j; k++)
      turn_columns(l, j, k);
}

static void gather_chunk(js_likelihood *l, int c) {
  const double *totals = l->totals + (size_t)c * js_chunk_totals(l);
  int count = js_chunk_parameters(l);
  l->log_likelihood += totals[0];
  for (int axis = 0; axis < l->terms; axis++)
    l->grid.swing[axis] += totals[JS_TOTAL_SWINGS + axis];
  totals += JS_TOTAL_SCORE;
  for (int p = 0; p < count; p++) {
    int j = js_parameter_of(l, &l->chunk[c], p);
    l->score[j] += totals[p];
    for (int q = 0; q <= p; q++) {
      int k = js_parameter_of(l, &l->chunk[c], q);
      l->information[k * l->at.count + j] = l->information[j * l->at.count + k] +=
          totals[count + js_triangle(p, q)];
    }
  }
}

/* The log likelihood is minus infinity where it cannot be computed. */
static js_status evaluate(js_likelihood *l) {
  size_t count = (size_t)l->at.count, size = js_chunk_totals(l);
  int threads = l->threads < l->chunks ? l->threads : l->chunks;
  rotate_root(l);
#pragma omp parallel for schedule(dynamic) num_threads(threads) if (threads > 1) default(none) shared(l, size)
  for (int c = 0; c < l->chunks; c++)
    if (!js_stopped(l->stop))
      l->add_chunk(l, &l->chunk[c], l->lanes + (size_t)omp_get_thread_num() * size * JS_PADDING,
                   l->totals + (size_t)c * size);
  if (js_stopped(l->stop))
    return JS_INTERRUPTED;
  l->log_likelihood = 0;
  memset(l->grid.swing, 0, sizeof l->grid.swing);
  memset(l->score, 0, count * sizeof *l->score);
  memset(l->information, 0, count * count * sizeof *l->information);
  for (int c = 0; c < l->chunks; c++)
    gather_chunk(l, c);
  for (int axis = 0; axis < l->terms; axis++)
    l->grid.swing[axis] = sqrt(sqrt(l->grid.swing[axis] / l->cox.risk.count));
  for (int rate = 0; rate < l->strata * l->pieces; rate++)
    l->log_likelihood +=
        l->piece_events[rate] > 0 ? l->piece_events[rate] * l->theta[l->at.log_rates + rate] : 0;
  if (!isfinite(l->log_likelihood) || !js_all_finite(l->information, count * count))
    l->log_likelihood = -INFINITY;
  return JS_OK;
}

static void forget_modes(js_likelihood *l) {
  for (int j = 0; j < l->terms; j++)
    for (int slot = 0; slot < l->slots; slot++)
      js_slot_row(l, l->mode, j)[slot] = l->theta[l->at.mean + j];
}

static double sigma_floor(const js_likelihood *l) {
  return !isnan(l->given_sigma2) ? -INFINITY
                                 : log(l->has_spare_visits ? SIGMA_FLOOR_WITH_REPEATS : SIGMA_FLOOR);
}

static void hold(js_likelihood *l, int p) {
  for (int k = 0; k < l->at.count; k++)
    l->information[p * l->at.count + k] = l->information[k * l->at.count + p] = k == p;
  l->score[p] = 0;
  l->is_held[p] = true;
}

static void hold_what_cannot_move(js_likelihood *l) {
  int sigma = l->at.log_sigma;
  memset(l->is_held, 0, (size_t)l->at.count * sizeof *l->is_held);
  l->sigma_at_floor = l->theta[sigma] <= sigma_floor(l) && l->score[sigma] <= 0;
  if (l->sigma_at_floor || !isnan(l->given_sigma2))
    hold(l, sigma);
  for (int p = 0; l->pooled && p < l->at.log_rates; p++)
    if (l->source[p].column >= 0)
      hold(l, p);
  for (int p = l->at.log_rates; p < l->at.count; p++)
    if (isinf(l->theta[p]))
      hold(l, p);
  for (int j = 0; j < l->terms; j++)
    if (l->theta[l->at.root + js_triangle(j, j)] == 0)
      hold(l, l->at.root + js_triangle(j, j));
  for (int p = l->at.root; p < sigma; p++)
    l->information[p * l->at.count + p] += RIDGE;
}

static double longest(const double *step, int count) {
  double most = 0;
  for (int p = 0; p < count; p++)
    most = fmax(most, fabs(step[p]));
  return most;
}

static bool find_newton_step(js_likelihood *l) {
  size_t count = (size_t)l->at.count;
  memcpy(l->factor, l->information, count * count * sizeof *l->factor);
  if (!js_cholesky(l->factor, l->at.count))
    return false;
  memcpy(l->step, l->score, count * sizeof *l->step);
  js_cholesky_solve(l->factor, l->at.count, l->step);
  return longest(l->step, l->at.count) <= LONGEST_STEP;
}

/* Along a direction that curves upward it goes at least half a standard error, even if the slope is 0. */
static bool find_bounded_step(js_likelihood *l) {
  int count = l->at.count;
  double *values = l->scratch;
  memcpy(l->factor, l->information, (size_t)count * (size_t)count * sizeof *l->factor);
  if (!js_eigen(l->factor, count, values, values + count))
    return false;
  memset(l->step, 0, (size_t)count * sizeof *l->step);
  for (int v = 0; v < count; v++) {
    const double *vector = l->factor + (ptrdiff_t)v * count;
    double slope = js_dot(vector, l->score, count), length = fabs(slope / values[v]);
    length = fmin(values[v] < 0 ? fmax(length, 0.5 / sqrt(-values[v])) : length, LONGEST_STEP);
    for (int p = 0; p < count; p++)
      l->step[p] += copysign(length, slope) * vector[p];
  }
  return true;
}

static void step_to_singular(js_likelihood *l) {
  for (int j = 0; j < l->terms; j++) {
    int p = l->at.root + js_triangle(j, j);
    if (fabs(l->theta[p]) * sqrt(fabs(l->information[p * l->at.count + p])) < NEARLY_SINGULAR)
      l->previous[p] = l->step[p] = 0;
  }
}

static void move(js_likelihood *l, double share) {
  for (int p = 0; p < l->at.count; p++)
    l->theta[p] = l->previous[p] + (l->is_held[p] ? 0 : share * l->step[p]);
  l->theta[l->at.log_sigma] = fmax(l->theta[l->at.log_sigma], sigma_floor(l));
}

static js_status refine(js_likelihood *l, int gain) {
  JS_TRY(js_grid_refine(&l->grid, gain));
  return evaluate(l);
}

/* Shortens the step until the likelihood has not fallen. */
static js_status climb(js_likelihood *l, int *evaluations) {
  double before = l->log_likelihood, share = *evaluations < CREEPING_SEARCH ? 1 : 0.5;
  while (++*evaluations < MOST_EVALUATIONS) {
    move(l, share);
    if (isinf(l->log_likelihood))
      forget_modes(l);
    if (share == 0)
      return refine(l, 1);
    JS_TRY(evaluate(l));
    if (l->log_likelihood >= before - ROUGHNESS - 1e-10 * fabs(before))
      return JS_OK;
    share = share > SHORTEST_SHARE ? 0.4 * share : 0;
  }
  return JS_NO_ROOT;
}

/* Where intercepts barely differ, the other rows of L can turn almost freely, and steps creep round that arc.
   At its end the intercept has no variance of its own. This goes there, unless the likelihood falls. */
static js_status try_end_of_arc(js_likelihood *l) {
  double before = l->log_likelihood;
  l->tried_arc = true;
  l->upper[0][0] = 0;
  for (int j = 0; j < l->terms; j++) {
    for (int k = j + 1; k < l->terms; k++)
      turn_columns(l, j, k);
    for (int k = 0; k <= j; k++)
      l->theta[l->at.root + js_triangle(j, k)] = l->upper[j][k];
  }
  JS_TRY(evaluate(l));
  if (l->log_likelihood >= before)
    return JS_OK;
  move(l, 0);
  forget_modes(l);
  return evaluate(l);
}

/* Whether some parameter can nearly be traded for others. Small errors in the information then move its
   inverse a long way, whether they come from the grid or from a step not taken. */
static bool is_on_ridge(const js_likelihood *l) {
  for (int p = 0, cell = 0; p < l->at.log_rates; p++, cell += l->at.count + 1)
    if (l->factor[cell] * l->factor[cell] < LEAST_OWN_INFORMATION * l->information[cell])
      return true;
  return false;
}

/* Near L_jj = 0 the curvature goes with its square, so a step must be short beside it, or else end at 0. */
static bool root_has_settled(const js_likelihood *l) {
  for (int j = 0; j < l->terms; j++) {
    int p = l->at.root + js_triangle(j, j);
    if (fmin(fabs(l->step[p]), fabs(l->theta[p] + l->step[p])) > ROOT_SETTLED_IN_HASTE * fabs(l->theta[p]))
      return false;
  }
  return true;
}

static bool is_last_step(const js_likelihood *l, double size) {
  if (l->in_haste && !l->met_ridge && size < CONVERGED_IN_HASTE &&
      longest(l->step, l->at.log_rates) < SETTLED_IN_HASTE && root_has_settled(l))
    return true;
  if (size < CONVERGED_IF_TINY && longest(l->step, l->at.count) < TINY_STEP)
    return true;
  return size < CONVERGED && longest(l->step, l->at.mean) < SETTLED;
}

/* Takes the step that has been found, unless the search has ended. */
static js_status advance(js_likelihood *l, bool is_newton, int *evaluations, bool *converged) {
  double size = sqrt(fabs(js_dot(l->step, l->score, l->at.count)));
  bool is_rough = js_grid_is_rough(&l->grid);
  memcpy(l->previous, l->theta, (size_t)l->at.count * sizeof *l->theta);
  if (!is_rough && size < NEAR && js_grid_is_outgrown(&l->grid))
    return JS_NO_ROOT;
  if (!is_rough && is_newton && !l->met_ridge && is_on_ridge(l)) {
    l->met_ridge = true;
    return refine(l, 2);
  }
  *converged = !is_rough && is_newton && is_last_step(l, size);
  if (*converged || (is_rough && is_newton && size < NEAR)) {
    move(l, 1);
    return *converged ? JS_OK : refine(l, 0);
  }
  if (is_rough && *evaluations >= MOST_ROUGH_EVALUATIONS)
    return refine(l, 0);
  if (*evaluations >= CREEPING_SEARCH && size < NEARLY_SINGULAR && !l->tried_arc)
    return try_end_of_arc(l);
  if (*evaluations >= SLOW_SEARCH && size < NEARLY_SINGULAR)
    step_to_singular(l);
  return climb(l, evaluations);
}

js_status js_maximise_likelihood(js_likelihood *l, js_result *result) {
  bool converged = false;
  l->met_ridge = l->tried_arc = false;
  JS_TRY(js_grid_start(&l->grid, l->terms));
  forget_modes(l);
  js_status status = evaluate(l);
  for (int evaluations = 1; status == JS_OK && !converged && isfinite(l->log_likelihood);) {
    if (!js_grid_is_rough(&l->grid) && !js_grid_suffices(&l->grid)) {
      status = refine(l, 0);
      continue;
    }
    hold_what_cannot_move(l);
    if (l->sigma_at_floor && l->has_spare_visits)
      return js_no_fit(result,
                       "the measurements lie on their paths without error, so the likelihood has no maximum");
    bool is_newton = find_newton_step(l);
    if (!is_newton && !find_bounded_step(l))
      break;
    status = advance(l, is_newton, &evaluations, &converged);
  }
  if (converged || (status != JS_OK && status != JS_NO_ROOT))
    return status;
  if (js_grid_is_outgrown(&l->grid))
    return js_no_fit(result, "no convergence: the measurements say too little about the marker late in "
                             "follow-up; lower the degree, or use another estimator");
  if (js_sigma_is_vague(l))
    return js_no_fit(result,
                     "no convergence: no subject has more measurements than its path has terms, so the data "
                     "say little about sigma2; give sigma2, or lower the degree");
  return js_no_fit(result, "no convergence: a coefficient is infinite, or the data say too little about it");
}
