#include "numeric/mvn.h"

#include <gsl/gsl_integration.h>

#include "numeric/linalg.h"
#include "numeric/normal.h"
#include "numeric/random.h"

enum { MOST = JS_MOST_MVN_ORDER, MOST_NESTED = 3, MOST_HALVINGS = 14, SHIFTS = 12, MOST_POINTS = 1 << 16 };

/* A variable with less than this share of its variance left is a combination of those before. */
#define SINGULAR 1e-10
/* Beyond this many standard deviations past the nearest limit, a tail holds under 1e-12 of what is within. */
#define REACH 7.2
/* Dependent variables put kinks in the integrand, where Kronrod's estimate of the error is too hopeful. */
#define KINK_MARGIN 0.01

typedef struct {
  double lower, upper;
} interval;

typedef struct {
  double root[MOST], left; /* its row of L, and the variance that is not yet explained */
  interval limits;
  int last; /* the y that it bounds, or -1 while it is waiting */
} variable;

typedef struct {
  int order, rank;
  variable row[MOST];
  double y[MOST], tolerance;
} box;

/* Works in the nearer tail, where no digits are lost. */
static double mass_of(interval range) {
  if (!(range.lower < range.upper))
    return 0;
  if (range.lower + range.upper < 0)
    range = (interval){-range.upper, -range.lower};
  return js_normal_above(range.lower) - (isinf(range.upper) ? 0 : js_normal_above(range.upper));
}

/* The point of the range that has a share u of its mass on one side. */
static double quantile_in(interval range, double mass, double u) {
  bool mirror = range.lower + range.upper < 0;
  double x =
      js_normal_critical(js_normal_above(mirror ? -range.lower : range.upper) + mass * (mirror ? u : 1 - u));
  return fmax(-JS_NORMAL_LIMIT, fmin(JS_NORMAL_LIMIT, mirror ? -x : x));
}

/* What one variable's limits allow y[level] to be, if that is its last and has this coefficient. */
static interval allowed_by(const box *b, const variable *v, int level, double coefficient) {
  double mean = js_dot(v->root, b->y, level);
  interval range = {(v->limits.lower - mean) / coefficient, (v->limits.upper - mean) / coefficient};
  return coefficient > 0 ? range : (interval){range.upper, range.lower};
}

static interval range_at(const box *b, int level) {
  interval range = {-INFINITY, INFINITY};
  for (const variable *v = b->row; v < b->row + b->order; v++)
    if (v->last == level) {
      interval own = allowed_by(b, v, level, v->root[level]);
      range = (interval){fmax(range.lower, own.lower), fmin(range.upper, own.upper)};
    }
  return range;
}

/* The waiting variable that is least likely to be within its limits, or -1. */
static int choose_pivot(const box *b) {
  int pivot = -1;
  double least = INFINITY;
  for (int j = 0; j < b->order; j++) {
    const variable *v = &b->row[j];
    double mass = v->last < 0 ? mass_of(allowed_by(b, v, b->rank, sqrt(v->left))) : INFINITY;
    pivot = mass < least ? j : pivot;
    least = fmin(least, mass);
  }
  return pivot;
}

/* Adds the pivot's column to L. Its y is put at its median, for the choice of the next. */
static void eliminate(box *b, int pivot, double correlation[MOST][MOST]) {
  int level = b->rank++;
  double sd = sqrt(b->row[pivot].left);
  for (int j = 0; j < b->order; j++) {
    variable *v = &b->row[j];
    if (v->last >= 0)
      continue;
    v->root[level] = (correlation[j][pivot] - js_dot(v->root, b->row[pivot].root, level)) / sd;
    v->left -= v->root[level] * v->root[level];
    v->last = j == pivot || v->left < SINGULAR ? level : -1;
  }
  interval range = range_at(b, level);
  double mass = mass_of(range);
  b->y[level] = mass > 0 ? quantile_in(range, mass, 0.5) : 0;
}

/* A variable with no variance has a correlation of 0 with any other, or the matrix is no covariance. */
static bool standardise(const js_mvn_problem *p, double correlation[MOST][MOST]) {
  double ridged[MOST * MOST];
  for (int j = 0; j < p->order; j++)
    for (int k = 0; k < p->order; k++) {
      double cell = p->covariance[j * p->order + k];
      double scale = sqrt(p->covariance[j * (p->order + 1)]) * sqrt(p->covariance[k * (p->order + 1)]);
      correlation[j][k] = cell == 0 ? 0 : cell / scale;
      ridged[j * p->order + k] = correlation[j][k] + (j == k ? 100 * SINGULAR : 0);
    }
  return js_all_finite(ridged, (size_t)p->order * (size_t)p->order) && js_cholesky(ridged, p->order);
}

/* False if a constant lies outside its limits. Constants and unbounded variables take no further part. */
static bool list_variables(box *b, const js_mvn_problem *p) {
  for (int j = 0; j < p->order; j++) {
    double sd = sqrt(p->covariance[j * (p->order + 1)]);
    if (sd == 0 && (p->lower[j] > 0 || p->upper[j] < 0))
      return false;
    bool is_idle = sd == 0 || (p->lower[j] == -INFINITY && p->upper[j] == INFINITY);
    b->row[j] =
        (variable){.left = 1, .limits = {p->lower[j] / sd, p->upper[j] / sd}, .last = is_idle ? MOST : -1};
  }
  return true;
}

typedef struct {
  box *b;
  int level;
} axis;

static js_integral integrate_from(box *b, int level);

static double density_at(double y, void *context) {
  const axis *a = context;
  a->b->y[a->level] = y;
  return JS_NORMAL_PEAK * exp(-y * y / 2) * integrate_from(a->b, a->level + 1).value;
}

static js_integral kronrod(const gsl_function *f, interval range) {
  js_integral sum;
  double absolute, spread;
  gsl_integration_qk21(f, range.lower, range.upper, &sum.value, &sum.error, &absolute, &spread);
  return sum;
}

/* Halves the range until each part has its share of the error. GSL's own loop would allocate at every
   node. */
static js_integral refine(const gsl_function *f, interval range, js_integral whole, double allowed,
                          int halvings) {
  if (whole.error <= allowed || halvings == MOST_HALVINGS)
    return whole;
  double middle = (range.lower + range.upper) / 2;
  interval left = {range.lower, middle}, right = {middle, range.upper};
  js_integral a = refine(f, left, kronrod(f, left), allowed * M_SQRT1_2, halvings + 1);
  js_integral b = refine(f, right, kronrod(f, right), allowed * M_SQRT1_2, halvings + 1);
  return (js_integral){a.value + b.value, a.error + b.error};
}

/* The probability that y[level] and those after it are within their ranges. */
static js_integral integrate_from(box *b, int level) {
  interval range = range_at(b, level);
  if (level == b->rank - 1 || !(range.lower < range.upper))
    return (js_integral){mass_of(range), 0};
  double nearest = fmax(0, fmax(range.lower, -range.upper)), reach = sqrt(nearest * nearest + REACH * REACH);
  if (nearest > JS_NORMAL_LIMIT)
    return (js_integral){0, 0};
  range = (interval){fmax(range.lower, -reach), fmin(range.upper, reach)};
  gsl_function f = {density_at, &(axis){b, level}};
  js_integral whole = kronrod(&f, range);
  return refine(&f, range, whole, b->tolerance * fmax(whole.value, 1e-10 * mass_of(range)), 0);
}

static double sample(box *b, const double *u) {
  double product = 1;
  for (int level = 0; level < b->rank && product > 0; level++) {
    interval range = range_at(b, level);
    double mass = mass_of(range);
    product *= mass;
    if (level + 1 < b->rank && mass > 0)
      b->y[level] = quantile_in(range, mass, u[level]);
  }
  return product;
}

/* Richtmyer's lattice steps by the square roots of the primes. */
static void list_steps(double *step, int count) {
  for (int found = 0, candidate = 2; found < count; candidate++) {
    int divisor = 2;
    while (candidate % divisor != 0)
      divisor++;
    if (divisor == candidate)
      step[found++] = sqrt(candidate);
  }
}

static double sum_points(box *b, const double *step, int shift, int from, int to) {
  js_stream stream = js_stream_open((js_trial_key){0}, shift, 0);
  double offset[MOST], u[MOST], sum = 0;
  for (int level = 0; level < b->rank; level++)
    offset[level] = js_uniform(&stream);
  for (int point = from; point < to; point++) {
    for (int level = 0; level < b->rank; level++) {
      double x = offset[level] + point * step[level];
      u[level] = fabs(2 * (x - floor(x)) - 1); /* the tent makes the integrand periodic */
    }
    sum += sample(b, u);
  }
  return sum;
}

/* The error is 3.5 standard errors of the mean over the shifts. */
static js_status integrate_on_lattices(box *b, js_stop stop, js_integral *result) {
  double step[MOST], sums[SHIFTS] = {0};
  list_steps(step, b->rank);
  for (int done = 0, points = 64; done < MOST_POINTS; done = points, points *= 2) {
    double mean = 0, squares = 0;
    for (int shift = 0; shift < SHIFTS; shift++) {
      JS_TRY(js_stopped(stop) ? JS_INTERRUPTED : JS_OK);
      sums[shift] += sum_points(b, step, shift, done, points);
      mean += sums[shift] / points / SHIFTS;
    }
    for (int shift = 0; shift < SHIFTS; shift++)
      squares += pow(sums[shift] / points - mean, 2);
    *result = (js_integral){mean, 3.5 * sqrt(squares / (SHIFTS * (SHIFTS - 1)))};
    if (result->error <= b->tolerance * mean)
      break;
  }
  return JS_OK;
}

js_status js_mvn(const js_mvn_problem *problem, js_integral *result) {
  double correlation[MOST][MOST];
  box b;
  b.order = problem->order;
  b.rank = 0;
  b.tolerance = problem->tolerance;
  if (!standardise(problem, correlation))
    return JS_NOT_POSITIVE_DEFINITE;
  *result = (js_integral){0, 0};
  if (!list_variables(&b, problem))
    return JS_OK;
  for (int pivot; (pivot = choose_pivot(&b)) >= 0;)
    eliminate(&b, pivot, correlation);
  if (b.rank > MOST_NESTED)
    return integrate_on_lattices(&b, problem->stop, result);
  b.tolerance *= b.rank < b.order ? KINK_MARGIN : 1;
  *result = b.rank == 0 ? (js_integral){1, 0} : integrate_from(&b, 0);
  result->value = fmin(result->value, 1);
  return JS_OK;
}
