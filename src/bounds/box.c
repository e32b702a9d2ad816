#include "bounds/box.h"

#include "numeric/linalg.h"
#include "numeric/normal.h"

enum { MOST = JS_MAX_CORRELATED_LOOKS };

/* A conditional variance within this of 0 is a look that adds no data. */
#define SINGULAR 1e-9

typedef struct {
  int order;
  double root[MOST][MOST];
  js_region side[MOST];
} integrand;

bool js_correlation_is_valid(const js_correlation *correlation, int order) {
  double matrix[MOST * MOST], scratch[MOST * MOST];
  for (int j = 0; j < order; j++)
    for (int k = 0; k <= j; k++)
      matrix[j * order + k] = matrix[k * order + j] = correlation->cell[j][k] + (j == k ? SINGULAR : 0);
  return js_dependent_column(matrix, order, 0, scratch) < 0;
}

/* Appends variable `next` to the Cholesky factor of those in `kept`, which are all later. LAPACK's factors
   stop at a zero pivot, or pivot and so lose the order. */
static void factor_in(integrand *f, const js_correlation *correlation, const int *kept, int next) {
  double *row = f->root[f->order];
  for (int k = 0; k < f->order; k++) {
    double left = correlation->cell[kept[k]][next] - js_dot(row, f->root[k], k);
    row[k] = f->root[k][k] > 0 ? left / f->root[k][k] : 0;
  }
  double variance = 1 - js_dot(row, row, f->order);
  row[f->order] = variance > SINGULAR ? sqrt(variance) : 0;
}

/* Holes are all about z = 0, so one of any two holds the other. */
static js_region overlap(js_region a, js_region b) {
  js_region both = a.hole_upper - a.hole_lower > b.hole_upper - b.hole_lower ? a : b;
  both.lower = fmax(a.lower, b.lower);
  both.upper = fmin(a.upper, b.upper);
  return both;
}

/* Reverses the variables. Drops unbounded ones, and merges one that repeats a later one. */
static void prepare(integrand *f, const js_correlation *correlation, const js_box *box, int order) {
  int kept[MOST];
  f->order = 0;
  for (int j = order - 1; j >= 0; j--) {
    if (js_is_everything(box->side[j]))
      continue;
    int twin = 0;
    while (twin < f->order && correlation->cell[kept[twin]][j] < 1 - SINGULAR)
      twin++;
    bool repeats = twin < f->order;
    f->side[twin] = repeats ? overlap(f->side[twin], box->side[j]) : box->side[j];
    if (!repeats) {
      factor_in(f, correlation, kept, j);
      kept[f->order++] = j;
    }
  }
}

/* The probability of an interval. `draw`, unless NULL, gets the quantile u of the normal within it. */
static double slice(double lower, double upper, double u, double *draw) {
  bool mirror = lower + upper < 0; /* work in the nearer tail, where no digits are lost */
  double far = js_normal_above(mirror ? -lower : upper),
         mass = js_normal_above(mirror ? -upper : lower) - far;
  if (draw && mass > 0) {
    double x =
        fmax(-JS_NORMAL_LIMIT, fmin(JS_NORMAL_LIMIT, js_normal_critical(far + mass * (mirror ? u : 1 - u))));
    *draw = mirror ? -x : x;
  }
  return mass > 0 ? mass : 0;
}

/* The same for a region, whose two parts share out u by their masses. */
static double slice_region(js_region side, double mean, double sd, double u, double *draw) {
  double lower = (side.lower - mean) / sd, upper = (side.upper - mean) / sd;
  if (!js_has_hole(side))
    return slice(lower, upper, u, draw);
  double left_end = fmin(upper, (side.hole_lower - mean) / sd),
         right_end = fmax(lower, (side.hole_upper - mean) / sd);
  double left = slice(lower, left_end, 0, NULL), right = slice(right_end, upper, 0, NULL),
         place = u * (left + right);
  if (place < left)
    slice(lower, left_end, place / left, draw);
  else if (right > 0)
    slice(right_end, upper, (place - left) / right, draw);
  return left + right;
}

static double evaluate(const integrand *f, const double *u) {
  double draw[MOST] = {0}, product = 1;
  for (int j = 0; j < f->order && product > 0; j++) {
    double mean = js_dot(f->root[j], draw, j), sd = f->root[j][j];
    js_region side = f->side[j];
    if (sd > 0)
      product *= slice_region(side, mean, sd, u[j], j + 1 < f->order ? &draw[j] : NULL);
    else
      product *=
          mean > side.lower && mean < side.upper && !(mean > side.hole_lower && mean < side.hole_upper);
  }
  return product;
}

double js_box_probability(const js_correlation *correlation, js_box box, int order, js_lattice lattice) {
  /* Korobov rules. Each multiplier had the least P2 error in a search, for nine dimensions weighted 0.6^j. */
  static const struct {
    long points, multiplier;
  } rules[] = {{251, 71}, {2039, 396}, {16381, 2840}, {65521, 16856}};
  integrand f;
  prepare(&f, correlation, &box, order);
  long points = f.order > 1 ? rules[lattice].points : 1;
  double sum = 0, u[MOST] = {0};
  for (long point = 0; point < points; point++) {
    for (long j = 0, cell = point; j < f.order; j++, cell = cell * rules[lattice].multiplier % points)
      u[j] = 1 -
             fabs(2 * ((double)cell + 0.25) / (double)points - 1); /* the tent makes the integrand periodic */
    sum += evaluate(&f, u);
  }
  return sum / (double)points;
}
