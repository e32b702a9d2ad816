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
#define LOOSELY_CONVERGED 0.03
/* In a huge trial, a step that is this short in standard units changes the variance no more. */
#define CONVERGED_IF_TINY 1e-3
#define TINY_STEP 1e-6
/* In standard units. Where the data say little about the marker's covariance, so long a step can be far, and
   the information changes along it. */
#define LOOSELY_SETTLED 0.01
#define ROOT_LOOSELY_SETTLED 0.05
/* In standard units. Towards an infinite coefficient, steps are short only in standard errors. */
#define SETTLED 0.05
#define LONGEST_STEP 1.0
/* The share of its information that a parameter keeps, given those before it. It is usually over a
   quarter. */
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
   moves. */
#define RIDGE 1e-6
/* Below these shares of the marker's spread, sigma counts as 0. The information loses twice their digits. */
#define SIGMA_FLOOR 1e-2
#define SIGMA_FLOOR_WITH_REPEATS 1e-4

/* A standard error, in standard units, beyond which even gamma's sign can differ between two maxima. */
#define VAGUE_GAMMA 0.5

/* A bend's terms nearly cancel one another, so their steps count as this share of their length. */
#define BEND_STEP_SHARE 0.1

static int order_of(const js_likelihood *l) {
  return l->shape.markers * l->shape.terms;
}

static int diagonal_of_root(const js_likelihood *l, int j) {
  return l->at.root + js_triangle(j, j);
}

static void unpack_root(js_likelihood *l) {
  for (int e = 0; e < order_of(l); e++)
    for (int row = js_root_row(l->shape, e), k = 0; k < order_of(l); k++)
      l->root[e][k] = k <= row ? l->theta[l->at.root + js_triangle(row, k)] : 0;
}

static void evaluate_chunk(js_likelihood *l, int c) {
  size_t size = js_chunk_totals(l);
  double *input = l->inputs + (ptrdiff_t)c * l->in.count;
  js_find_inputs(l, &l->chunk[c], input);
  l->add_chunk(l, &l->chunk[c], input, l->lanes + (size_t)omp_get_thread_num() * size * JS_PADDING,
               l->totals + (size_t)c * size);
}

static void gather_chunk(js_likelihood *l, int c) {
  const double *totals = l->totals + (size_t)c * js_chunk_totals(l);
  l->log_likelihood += totals[0];
  for (int axis = 0; axis < l->shape.terms; axis++)
    l->grid.swing[axis] += totals[JS_TOTAL_SWINGS + axis];
  js_add_by_chain_rule(l, &l->chunk[c], totals + JS_TOTAL_SCORE, totals + JS_TOTAL_SCORE + l->in.count);
}

/* The log likelihood is minus infinity where it cannot be computed. */
static js_status evaluate(js_likelihood *l) {
  size_t count = (size_t)l->at.count;
  int threads = l->threads < l->chunks ? l->threads : l->chunks;
  unpack_root(l);
#pragma omp parallel for schedule(dynamic) num_threads(threads) if (threads > 1) default(none) shared(l)
  for (int c = 0; c < l->chunks; c++)
    if (!js_stopped(l->settings.stop))
      evaluate_chunk(l, c);
  if (js_stopped(l->settings.stop))
    return JS_INTERRUPTED;
  l->log_likelihood = 0;
  memset(l->grid.swing, 0, sizeof l->grid.swing);
  memset(l->score, 0, count * sizeof *l->score);
  memset(l->information, 0, count * count * sizeof *l->information);
  for (int c = 0; c < l->chunks; c++)
    gather_chunk(l, c);
  for (int axis = 0; axis < l->shape.terms; axis++)
    l->grid.swing[axis] = sqrt(sqrt(l->grid.swing[axis] / l->cox.risk.count));
  for (int rate = 0; rate < l->strata * l->pieces; rate++)
    l->log_likelihood +=
        l->piece_events[rate] > 0 ? l->piece_events[rate] * l->theta[l->at.log_rates + rate] : 0;
  if (!isfinite(l->log_likelihood) || !js_all_finite(l->information, count * count))
    l->log_likelihood = -INFINITY;
  return JS_OK;
}

static void forget_modes(js_likelihood *l) {
  memset(l->mode, 0, (size_t)l->shape.terms * (size_t)l->slots * sizeof *l->mode);
}

static double sigma_floor(const js_marker_survey *marker) {
  if (!isnan(marker->given_sigma2))
    return -INFINITY;
  return log(marker->has_spare_visits ? SIGMA_FLOOR_WITH_REPEATS : SIGMA_FLOOR);
}

static void hold(js_likelihood *l, int p) {
  for (int k = 0; k < l->at.count; k++)
    l->information[p * l->at.count + k] = l->information[k * l->at.count + p] = k == p;
  l->score[p] = 0;
  l->is_held[p] = true;
}

static void hold_what_cannot_move(js_likelihood *l) {
  memset(l->is_held, 0, (size_t)l->at.count * sizeof *l->is_held);
  for (int m = 0, p = l->at.log_sigma; m < l->shape.markers; m++, p++) {
    js_marker_survey *marker = &l->marker[m];
    marker->sigma_at_floor = l->theta[p] <= sigma_floor(marker) && l->score[p] <= 0;
    if (marker->sigma_at_floor || !isnan(marker->given_sigma2))
      hold(l, p);
  }
  for (int p = l->at.log_rates; p < l->at.count; p++)
    if (isinf(l->theta[p]))
      hold(l, p);
  for (int j = 0; j < order_of(l); j++)
    if (l->theta[diagonal_of_root(l, j)] == 0)
      hold(l, diagonal_of_root(l, j));
  for (int p = l->at.root; p < l->at.log_sigma; p++)
    l->information[p * l->at.count + p] += RIDGE;
}

static bool lies_on_its_paths(const js_likelihood *l) {
  for (int m = 0; m < l->shape.markers; m++)
    if (l->marker[m].sigma_at_floor && l->marker[m].has_spare_visits)
      return true;
  return false;
}

static bool is_bent_mean(const js_likelihood *l, int p) {
  return l->shape.bends > 0 && p >= l->at.mean && p < l->at.root;
}

/* Of the step, among the first so many parameters. */
static double longest(const js_likelihood *l, int count) {
  double most = 0;
  for (int p = 0; p < count; p++)
    most = fmax(most, fabs(l->step[p]) * (is_bent_mean(l, p) ? BEND_STEP_SHARE : 1));
  return most;
}

static bool find_newton_step(js_likelihood *l) {
  size_t count = (size_t)l->at.count;
  memcpy(l->factor, l->information, count * count * sizeof *l->factor);
  if (!js_cholesky(l->factor, l->at.count))
    return false;
  memcpy(l->step, l->score, count * sizeof *l->step);
  js_cholesky_solve(l->factor, l->at.count, l->step);
  return longest(l, l->at.count) <= LONGEST_STEP;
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
  for (int j = 0; j < order_of(l); j++) {
    int p = diagonal_of_root(l, j);
    if (fabs(l->theta[p]) * sqrt(fabs(l->information[p * l->at.count + p])) < NEARLY_SINGULAR)
      l->previous[p] = l->step[p] = 0;
  }
}

static void move(js_likelihood *l, double share) {
  for (int p = 0; p < l->at.count; p++)
    l->theta[p] = l->previous[p] + (l->is_held[p] ? 0 : share * l->step[p]);
  for (int m = 0, p = l->at.log_sigma; m < l->shape.markers; m++, p++)
    l->theta[p] = fmax(l->theta[p], sigma_floor(&l->marker[m]));
}

static js_status refine(js_likelihood *l, int gain) {
  JS_TRY(js_grid_refine(&l->grid, gain));
  return evaluate(l);
}

/* Shortens the step until the likelihood has not fallen. */
static js_status search_line(js_likelihood *l) {
  double before = l->log_likelihood, share = l->evaluations < CREEPING_SEARCH ? 1 : 0.5;
  while (++l->evaluations < MOST_EVALUATIONS) {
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

/* A Givens rotation of columns j and k, which makes root[j][k] 0. */
static void rotate_columns(double root[][JS_MOST_COEFFICIENTS], int order, int j, int k) {
  double length = sqrt(root[j][j] * root[j][j] + root[j][k] * root[j][k]);
  double cosine = root[j][j] / length, sine = root[j][k] / length;
  for (int row = 0; row < order && length > 0; row++) {
    double kept = root[row][j];
    root[row][j] = cosine * kept + sine * root[row][k];
    root[row][k] = cosine * root[row][k] - sine * kept;
  }
}

/* Takes from the first intercept the variance that the other coefficients do not explain. That is the corner
   of L once it is rotated to be upper triangular. */
static void drop_own_variance(js_likelihood *l) {
  int order = order_of(l);
  double root[JS_MOST_COEFFICIENTS][JS_MOST_COEFFICIENTS] = {0};
  for (int j = 0; j < order; j++)
    memcpy(root[j], l->theta + l->at.root + js_triangle(j, 0), (size_t)(j + 1) * sizeof(double));
  for (int j = order - 1; j > 0; j--)
    for (int k = 0; k < j; k++)
      rotate_columns(root, order, j, k);
  root[0][0] = 0;
  for (int j = 0; j < order; j++) {
    for (int k = j + 1; k < order; k++)
      rotate_columns(root, order, j, k);
    memcpy(l->theta + l->at.root + js_triangle(j, 0), root[j], (size_t)(j + 1) * sizeof(double));
  }
}

/* Where intercepts barely differ, the other rows of L can turn almost freely, and steps creep round that arc
   to the boundary, where the covariance is singular. This goes there, unless the likelihood falls. */
static js_status try_boundary(js_likelihood *l) {
  double before = l->log_likelihood;
  l->tried_boundary = true;
  drop_own_variance(l);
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
    if (!is_bent_mean(l, p) &&
        l->factor[cell] * l->factor[cell] < LEAST_OWN_INFORMATION * l->information[cell])
      return true;
  return false;
}

/* Near L_jj = 0 the curvature goes with its square, so a step must be short beside it, or else end at 0. */
static bool root_has_settled(const js_likelihood *l) {
  for (int j = 0; j < order_of(l); j++) {
    int p = diagonal_of_root(l, j);
    if (fmin(fabs(l->step[p]), fabs(l->theta[p] + l->step[p])) > ROOT_LOOSELY_SETTLED * fabs(l->theta[p]))
      return false;
  }
  return true;
}

static bool is_last_step(const js_likelihood *l, double size) {
  if (l->loose_tolerance && !l->met_ridge && size < LOOSELY_CONVERGED &&
      longest(l, l->at.log_rates) < LOOSELY_SETTLED && root_has_settled(l))
    return true;
  if (size < CONVERGED_IF_TINY && longest(l, l->at.count) < TINY_STEP)
    return true;
  return size < CONVERGED && longest(l, l->at.mean) < SETTLED;
}

/* Takes the step that has been found, unless the search has ended. */
static js_status advance(js_likelihood *l, bool is_newton, bool *converged) {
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
  if (is_rough && l->evaluations >= MOST_ROUGH_EVALUATIONS)
    return refine(l, 0);
  if (l->evaluations >= CREEPING_SEARCH && size < NEARLY_SINGULAR && !l->tried_boundary)
    return try_boundary(l);
  if (l->evaluations >= SLOW_SEARCH && size < NEARLY_SINGULAR)
    step_to_singular(l);
  return search_line(l);
}

js_status js_maximise_likelihood(js_likelihood *l, js_result *result) {
  bool converged = false;
  l->met_ridge = l->tried_boundary = false;
  JS_TRY(js_grid_start(&l->grid, l->shape.terms));
  forget_modes(l);
  js_status status = evaluate(l);
  for (l->evaluations = 1; status == JS_OK && !converged && isfinite(l->log_likelihood);) {
    if (!js_grid_is_rough(&l->grid) && !js_grid_suffices(&l->grid)) {
      status = refine(l, 0);
      continue;
    }
    hold_what_cannot_move(l);
    if (lies_on_its_paths(l))
      return js_no_fit(result,
                       "the measurements lie on their paths without error, so the likelihood has no maximum");
    bool is_newton = find_newton_step(l);
    if (!is_newton && !find_bounded_step(l))
      break;
    status = advance(l, is_newton, &converged);
  }
  if (converged || (status != JS_OK && status != JS_NO_ROOT))
    return status;
  l->highest_failure = fmax(l->highest_failure, l->log_likelihood);
  if (js_grid_is_outgrown(&l->grid))
    return js_no_fit(result, "no convergence: the measurements say too little about the marker late in "
                             "follow-up; lower the degree, or use another estimator");
  if (js_sigma_is_vague(l))
    return js_no_fit(result,
                     "no convergence: no subject has more measurements than its path has terms, so the data "
                     "say little about sigma2; give sigma2, or lower the degree");
  return js_no_fit(result, "no convergence: a coefficient is infinite, or the data say too little about it");
}

static double gamma_variance(js_likelihood *l) {
  memset(l->scratch, 0, (size_t)l->at.count * sizeof *l->scratch);
  l->scratch[0] = 1;
  js_cholesky_solve(l->factor, l->at.count, l->scratch);
  return l->scratch[0];
}

bool js_may_have_two_maxima(js_likelihood *l) {
  return l->shape.markers == 1 &&
         (l->met_ridge || l->evaluations >= SLOW_SEARCH || gamma_variance(l) > VAGUE_GAMMA * VAGUE_GAMMA);
}
