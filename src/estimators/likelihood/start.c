/* A first guess at the parameters. The markers' come from a few EM steps on each one's measurements alone
   (Laird and Ware, 1982), which find the variances' scale from far off, as Newton's method does not. With
   noise variance s, a subject's residuals r from the mean, and the powers Z of its times,

     C = (D^-1 + Z'Z / s)^-1      d = C Z'r / s
     mean += average of d      D = average of (d d' + C), about that mean
     s = (RSS + trace of Z'Z C) / count

   Two markers' d give their covariance. Bends come from generalised least squares. The hazard's parameters
   come from Cox's model and the crude rates, and the first gamma from the subjects' mean measurements.

   A later look of the same trial takes the last look's fit. Its knots have moved, so it keeps only the rates'
   shift from the crude. */
#include <math.h>
#include <string.h>

#include "estimators/likelihood/likelihood.h"

enum { TERMS = JS_MOST_PATH_TERMS, COLUMNS = JS_MOST_MEAN_TERMS, ORDER = JS_MOST_COEFFICIENTS };
/* A start with gamma = 0 also takes fewer EM steps, so that it lies well apart from the usual one. */
enum { STEPS = 7, PLAIN_STEPS = 4, GAMMA_STEPS = 2, MOST_SAMPLED = 4000 };

/* In standard units. An early look's covariance is often singular, which Newton's method leaves slowly. */
#define LEAST_RECALLED_ROOT 0.25

typedef struct {
  double mean[ORDER], covariance[ORDER][ORDER], noise[JS_MAX_MARKERS];
} mixed_model;

/* One marker's D and s, inverted. */
typedef struct {
  double of_path[TERMS][TERMS], of_noise;
} precisions;

/* Gauss-Jordan elimination, in place. Calling LAPACK for each subject would take longer than the fit. */
JS_INLINE void invert(double m[TERMS][TERMS], int terms) {
  for (int p = 0; p < terms; p++) {
    double inverse = 1 / m[p][p];
    m[p][p] = 1;
    for (int k = 0; k < terms; k++)
      m[p][k] *= inverse;
    for (int j = 0; j < terms; j++) {
      double factor = j == p ? 0 : m[j][p];
      m[j][p] -= factor;
      for (int k = 0; k < terms; k++)
        m[j][k] -= factor * m[p][k];
    }
  }
}

JS_INLINE precisions precisions_of(const mixed_model *model, int m, int terms) {
  precisions p = {.of_noise = 1 / model->noise[m]};
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++)
      p.of_path[j][k] = model->covariance[m * terms + j][m * terms + k];
  invert(p.of_path, terms);
  return p;
}

JS_INLINE double sum_at(const js_likelihood *l, int slot, int m, int j, int k) {
  return js_marker_sums(l, m, js_mean_terms(l->shape), j, k)[slot];
}

JS_INLINE void find_c(const js_likelihood *l, int slot, int m, const precisions *p, int terms,
                      double c[TERMS][TERMS]) {
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++)
      c[j][k] = p->of_path[j][k] + sum_at(l, slot, m, j, k) * p->of_noise;
  invert(c, terms);
}

/* Writes one marker's d, and adds its C and its squares to the sums. */
JS_INLINE void add_marker(const js_likelihood *l, int slot, int m, const double *mean, const precisions *p,
                          int terms, double *d, mixed_model *sums) {
  int value = js_mean_terms(l->shape);
  double c[TERMS][TERMS], residual[TERMS], rss = sum_at(l, slot, m, value, value);
  for (int j = 0; j < terms; j++) {
    residual[j] = sum_at(l, slot, m, value, j);
    rss -= mean[j] * residual[j];
    for (int k = 0; k < terms; k++)
      residual[j] -= sum_at(l, slot, m, j, k) * mean[k];
    rss -= mean[j] * residual[j];
  }
  find_c(l, slot, m, p, terms, c);
  for (int j = 0; j < terms; j++)
    d[j] = 0;
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++)
      d[j] += c[j][k] * residual[k] * p->of_noise;
  for (int j = 0; j < terms; j++) {
    rss -= 2 * d[j] * residual[j];
    for (int k = 0; k < terms; k++) {
      sums->covariance[m * terms + j][m * terms + k] += c[j][k];
      rss += sum_at(l, slot, m, j, k) * (d[j] * d[k] + c[j][k]);
    }
  }
  sums->noise[m] += rss;
}

static int sampling_stride(const js_likelihood *l) {
  return l->slots / MOST_SAMPLED + 1;
}

/* Returns how many subjects have a measurement. */
JS_INLINE double take_expectations(const js_likelihood *l, const mixed_model *model, int markers, int terms,
                                   mixed_model *sums, double *measurements) {
  precisions p[JS_MAX_MARKERS];
  double subjects = 0, d[ORDER] = {0};
  for (int m = 0; m < markers; m++)
    p[m] = precisions_of(model, m, terms);
  for (int slot = 0, stride = sampling_stride(l); slot < l->slots; slot += stride) {
    double count = 0;
    for (int m = 0; m < markers; m++) {
      measurements[m] += sum_at(l, slot, m, 0, 0);
      count += sum_at(l, slot, m, 0, 0);
    }
    if (count == 0)
      continue;
    subjects++;
    for (int m = 0, first = 0; m < markers; m++, first += terms)
      add_marker(l, slot, m, model->mean + first, &p[m], terms, d + first, sums);
    for (int e = 0; e < markers * terms; e++) {
      sums->mean[e] += d[e];
      for (int f = 0; f < markers * terms; f++)
        sums->covariance[e][f] += d[e] * d[f];
    }
  }
  return subjects;
}

static void take_em_step(const js_likelihood *l, mixed_model *model) {
  int markers = l->shape.markers, terms = l->shape.terms;
  mixed_model sums = {0};
  double measurements[JS_MAX_MARKERS] = {0};
  double subjects = markers == 1 && terms == 2 ? take_expectations(l, model, 1, 2, &sums, measurements)
                    : terms == 2               ? take_expectations(l, model, markers, 2, &sums, measurements)
                                 : take_expectations(l, model, markers, terms, &sums, measurements);
  if (subjects <= terms)
    return;
  for (int e = 0; e < markers * terms; e++) {
    model->mean[e] += sums.mean[e] / subjects;
    for (int f = 0; f < markers * terms; f++)
      model->covariance[e][f] = (sums.covariance[e][f] - sums.mean[e] * sums.mean[f] / subjects) / subjects;
  }
  for (int m = 0; m < markers; m++)
    if (isnan(l->marker[m].given_sigma2) && measurements[m] > 0)
      model->noise[m] = sums.noise[m] / measurements[m];
}

/* Adds a subject's products of the mean's terms and the value, weighted by the inverse of their
   covariance. */
static void add_weighted_squares(const js_likelihood *l, int slot, int m, const precisions *p,
                                 double squares[COLUMNS + 1][COLUMNS]) {
  int terms = l->shape.terms, columns = js_mean_terms(l->shape);
  double c[TERMS][TERMS];
  find_c(l, slot, m, p, terms, c);
  for (int a = 0; a <= columns; a++) {
    double explained[TERMS] = {0};
    for (int j = 0; j < terms; j++)
      for (int k = 0; k < terms; k++)
        explained[j] += c[j][k] * sum_at(l, slot, m, a, k) * p->of_noise;
    for (int b = 0; b <= a && b < columns; b++) {
      squares[a][b] += sum_at(l, slot, m, a, b);
      for (int j = 0; j < terms; j++)
        squares[a][b] -= explained[j] * sum_at(l, slot, m, b, j);
    }
  }
}

/* Each arm's mean curve by generalised least squares. The arms share the means of the other terms'
   estimates. */
static void guess_bends(js_likelihood *l, const mixed_model *model, int m) {
  int columns = js_mean_terms(l->shape), effects = js_effect_terms(l->shape);
  precisions p = precisions_of(model, m, l->shape.terms);
  double squares[2][COLUMNS + 1][COLUMNS] = {0}, matrix[COLUMNS * COLUMNS];
  for (const js_chunk *chunk = l->chunk; chunk < l->chunk + l->chunks; chunk++)
    for (int slot = chunk->slot; slot < chunk->slot + chunk->count; slot++)
      add_weighted_squares(l, slot, m, &p, squares[chunk->arm]);
  for (int arm = 0; arm <= !l->shape.blind; arm++) {
    for (int a = 0; a < columns; a++)
      for (int b = 0; b <= a; b++)
        matrix[a * columns + b] = matrix[b * columns + a] = squares[arm][a][b];
    if (!js_cholesky(matrix, columns))
      return;
    js_cholesky_solve(matrix, columns, squares[arm][columns]);
  }
  const double *control = squares[0][columns], *treated = squares[!l->shape.blind][columns];
  double *mean = l->theta + l->at.mean + (ptrdiff_t)m * columns;
  for (int k = 0; k < columns; k++)
    mean[k] = (control[k] + treated[k]) / 2;
  for (int k = 0; k < effects; k++) {
    int term = js_term_of_effect(l->shape, k);
    mean[term] = control[term];
    l->theta[l->at.effect + m * effects + k] = treated[term] - control[term];
  }
}

static void take_root(js_likelihood *l, const mixed_model *model) {
  int order = l->shape.markers * l->shape.terms;
  double root[ORDER * ORDER];
  for (int e = 0; e < order; e++)
    for (int f = 0; f < order; f++)
      root[js_root_row(l->shape, e) * order + js_root_row(l->shape, f)] = model->covariance[e][f];
  bool has_root = js_cholesky(root, order);
  for (int j = 0; j < order; j++)
    for (int k = 0; k <= j; k++) /* LAPACK's factor lies by columns */
      l->theta[l->at.root + js_triangle(j, k)] = has_root ? root[k * order + j] : j == k;
}

static void guess_markers(js_likelihood *l, int steps) {
  mixed_model model = {0};
  int terms = l->shape.terms;
  for (int m = 0; m < l->shape.markers; m++) {
    const js_marker_survey *marker = &l->marker[m];
    model.noise[m] =
        isnan(marker->given_sigma2) ? 0.2 : marker->given_sigma2 / (marker->spread * marker->spread);
    for (int k = 0; k < terms; k++)
      model.covariance[m * terms + k][m * terms + k] = k < 2 ? 1 : 0.1;
  }
  for (int step = 0; step < steps; step++)
    take_em_step(l, &model);
  memset(l->theta + l->at.mean, 0, (size_t)(l->at.root - l->at.mean) * sizeof *l->theta);
  for (int m = 0; m < l->shape.markers; m++) {
    for (int k = 0; k < terms; k++)
      l->theta[l->at.mean + m * js_mean_terms(l->shape) + k] = model.mean[m * terms + k];
    l->theta[l->at.log_sigma + m] = log(model.noise[m]) / 2;
    if (l->shape.bends > 0)
      guess_bends(l, &model, m);
  }
  take_root(l, &model);
}

static void recall(js_likelihood *l, int from, int to) {
  for (int p = from; p < to; p++)
    l->theta[p] = (l->last.parameter[p] - l->shift[p]) / l->scale[p];
}

static void recall_markers(js_likelihood *l) {
  recall(l, l->at.mean, l->at.log_rates);
  for (int j = 0; j < l->shape.markers * l->shape.terms; j++) {
    double *diagonal = l->theta + l->at.root + js_triangle(j, j);
    *diagonal = copysign(fmax(fabs(*diagonal), LEAST_RECALLED_ROOT), *diagonal);
  }
}

static double crude_log_rate(const js_likelihood *l, int rate) {
  return log(l->piece_events[rate] / l->piece_exposure[rate]);
}

static bool can_recall_markers(const js_likelihood *l) {
  for (int m = 0; m < l->shape.markers; m++)
    if (l->marker[m].sigma_at_floor) /* as the last search left it */
      return false;
  return l->last.known && l->last.kept_bends == l->kept_bends;
}

/* Poisson regression on each subject's mean measurement of the first marker, with a constant rate. Returns
   what it takes from the log rates. */
static double guess_gamma(js_likelihood *l) {
  double gamma = 0, shift = 0, exposure = 0;
  for (int step = 0; step <= GAMMA_STEPS; step++) {
    double sum[3] = {0}, at_events = 0, events = 0;
    for (int slot = 0, stride = sampling_stride(l); slot < l->slots; slot += stride) {
      double count = sum_at(l, slot, 0, 0, 0);
      double x = count > 0 ? sum_at(l, slot, 0, js_mean_terms(l->shape), 0) / count : 0;
      double weight = l->time[slot] * (step == 0 ? 1 : exp(gamma * x));
      sum[0] += weight;
      sum[1] += weight * x;
      sum[2] += weight * x * x;
      at_events += l->event[slot] * x;
      events += l->event[slot];
    }
    exposure = step == 0 ? sum[0] : exposure;
    double mean = sum[1] / sum[0], move = (at_events / events - mean) / (sum[2] / sum[0] - mean * mean);
    if (!isfinite(move))
      break;
    l->theta[0] = gamma;
    shift = log(sum[0] / exposure);
    gamma += fmax(-1, fmin(1, move));
  }
  return shift;
}

void js_guess_parameters(js_likelihood *l, bool guesses_gamma) {
  for (int p = 0; p < l->at.mean; p++)
    l->theta[p] = p < l->at.eta ? 0 : l->cox.equations.coef[p - l->at.eta];
  if (can_recall_markers(l))
    recall_markers(l);
  else
    guess_markers(l, guesses_gamma ? STEPS : PLAIN_STEPS);
  double shift = l->shape.blind ? 0 : -l->theta[l->at.eta] / 2;
  if (l->last.known) {
    recall(l, 0, l->at.covariates);
    shift = l->last.rate_shift;
  } else if (guesses_gamma) {
    shift -= guess_gamma(l);
  }
  for (int rate = 0; rate < l->shape.rates; rate++) /* a piece of one stratum may have no events */
    l->theta[l->at.log_rates + rate] =
        l->piece_events[rate] > 0 ? crude_log_rate(l, rate) + shift : -INFINITY;
}

void js_remember_parameters(js_likelihood *l) {
  double shift = 0;
  for (int rate = 0; rate < l->shape.rates; rate++)
    if (l->piece_events[rate] > 0)
      shift += l->piece_events[rate] * (l->theta[l->at.log_rates + rate] - crude_log_rate(l, rate));
  l->last.known = true;
  l->last.kept_bends = l->kept_bends;
  l->last.rate_shift = shift / l->cox.risk.events;
  for (int p = 0; p < l->at.log_rates; p++)
    l->last.parameter[p] = js_in_data_units(l, p);
}
