#include "oracle.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

enum { MOST = JS_MAX_DEGREE + 1 };

typedef struct {
  bool exists;
  double x, theta, rss;
  int spare;
} prediction;

typedef struct {
  int subject;
  double x, theta;
  bool dies;
} member;

struct oracle {
  const js_trial *trial;
  int degree, sets;
  int *size;
  member *members; /* a row of trial->subjects for each risk set */
};

/* Gauss-Jordan elimination of the normal equations, with two right-hand sides. */
static void eliminate(long double m[MOST][MOST + 2], int order) {
  for (int j = 0; j < order; j++)
    for (int row = 0; row < order; row++) {
      long double factor = m[row][j] / m[j][j];
      for (int k = 0; row != j && k < order + 2; k++)
        m[row][k] -= factor * m[j][k];
    }
}

static long double power(long double x, int n) {
  return n == 0 ? 1 : x * power(x, n - 1);
}

/* Least squares on the measurements up to t, in powers of time since t: the prediction is the intercept. */
static prediction predict(const js_trial *trial, int i, int degree, double t) {
  long double m[MOST][MOST + 2] = {{0}}, rss = 0;
  int order = degree + 1, first = trial->first_visit[i], end = first, distinct = 0;
  for (; end < trial->first_visit[i + 1] && trial->visit_time[end] <= t; end++) {
    distinct += end == first || trial->visit_time[end] != trial->visit_time[end - 1];
    for (int j = 0; j < order; j++) {
      for (int k = 0; k < order; k++)
        m[j][k] += power(trial->visit_time[end] - t, j + k);
      m[j][order] += power(trial->visit_time[end] - t, j) * trial->value[end];
    }
  }
  if (distinct < order)
    return (prediction){0};
  m[0][order + 1] = 1;
  eliminate(m, order);
  for (int v = first; v < end; v++) {
    long double error = trial->value[v];
    for (int j = 0; j < order; j++)
      error -= m[j][order] / m[j][j] * power(trial->visit_time[v] - t, j);
    rss += error * error;
  }
  return (prediction){true, (double)(m[0][order] / m[0][0]), (double)(m[0][order + 1] / m[0][0]), (double)rss,
                      end - first - order};
}

static bool same_stratum(const js_trial *trial, int i, int j) {
  return !trial->stratum || trial->stratum[i] == trial->stratum[j];
}

static bool is_first_of_its_tie(const js_trial *trial, int i) {
  for (int j = 0; j < i; j++)
    if (trial->event[j] && trial->time[j] == trial->time[i] && same_stratum(trial, i, j))
      return false;
  return true;
}

oracle *oracle_new(const js_trial *trial, int degree) {
  size_t n = (size_t)trial->subjects;
  oracle *o = malloc(sizeof *o);
  if (!o)
    abort();
  *o = (oracle){trial, degree, 0, calloc(n, sizeof(int)), calloc(n * n, sizeof(member))};
  for (int i = 0; i < trial->subjects; i++) {
    if (!trial->event[i] || !is_first_of_its_tie(trial, i))
      continue;
    double t = trial->time[i];
    for (int j = 0; j < trial->subjects; j++) {
      prediction p =
          trial->time[j] >= t && same_stratum(trial, i, j) ? predict(trial, j, degree, t) : (prediction){0};
      if (p.exists)
        o->members[(size_t)o->sets * n + (size_t)o->size[o->sets]++] =
            (member){j, p.x, p.theta, trial->event[j] && trial->time[j] == t};
    }
    o->sets++;
  }
  return o;
}

void oracle_free(oracle *o) {
  free(o->size);
  free(o->members);
  free(o);
}

typedef struct {
  double x[ORACLE_TERMS], weight;
} row;

/* Leaves the logarithm of the weight. */
static row row_of(const js_trial *trial, member m, const double *coef, double sigma2) {
  row r = {{m.x + coef[0] * sigma2 * m.theta * m.dies, trial->treatment[m.subject]}, 0};
  for (int j = 0; j < trial->covariates; j++)
    r.x[j + 2] = trial->covariate[j * trial->subjects + m.subject];
  for (int j = 0; j < trial->covariates + 2; j++)
    r.weight += coef[j] * r.x[j];
  r.weight -= coef[0] * coef[0] * sigma2 * m.theta / 2;
  return r;
}

static void to_probabilities(row *rows, int count) {
  double largest = -INFINITY, total = 0;
  for (int i = 0; i < count; i++)
    largest = rows[i].weight > largest ? rows[i].weight : largest;
  for (int i = 0; i < count; i++)
    total += rows[i].weight = exp(rows[i].weight - largest);
  for (int i = 0; i < count; i++)
    rows[i].weight /= total;
}

/* x less the weighted mean of the others, or 0 if there are none. The rows' weights are logarithms. */
static double from_the_others(const row *rows, int count, int i, int term) {
  double largest = -INFINITY, total = 0, sum = 0;
  for (int k = 0; k < count; k++)
    largest = k != i && rows[k].weight > largest ? rows[k].weight : largest;
  for (int k = 0; k < count; k++) {
    double weight = k == i ? 0 : exp(rows[k].weight - largest);
    total += weight;
    sum += weight * (rows[i].x[term] - rows[k].x[term]);
  }
  return count > 1 ? sum / total : 0;
}

void oracle_corrected_residuals(const oracle *o, const double *coef, double sigma2, double *residual) {
  size_t n = (size_t)o->trial->subjects;
  row *rows = calloc(2 * n, sizeof *rows), *chances = rows + n;
  for (int set = 0; set < o->sets; set++) {
    const member *members = o->members + (size_t)set * n;
    int deaths = 0;
    for (int i = 0; i < o->size[set]; i++) {
      chances[i] = rows[i] = row_of(o->trial, members[i], coef, sigma2);
      deaths += members[i].dies;
    }
    to_probabilities(chances, o->size[set]);
    for (int i = 0; i < o->size[set]; i++)
      for (int j = 0; j < o->trial->covariates + 2; j++)
        residual[members[i].subject * ORACLE_TERMS + j] +=
            (members[i].dies - deaths * chances[i].weight) * from_the_others(rows, o->size[set], i, j);
  }
  free(rows);
}

static void add_set(oracle_score *score, const member *members, const row *rows, int count, int terms,
                    double *residual) {
  double mean[ORACLE_TERMS] = {0};
  int deaths = 0;
  for (int i = 0; i < count; i++) {
    deaths += members[i].dies;
    for (int j = 0; j < terms; j++)
      mean[j] += rows[i].weight * rows[i].x[j];
  }
  score->events += deaths;
  for (int i = 0; i < count; i++)
    for (int j = 0; j < terms; j++) {
      score->u[j] += members[i].dies * (rows[i].x[j] - mean[j]);
      if (residual)
        residual[members[i].subject * ORACLE_TERMS + j] +=
            (members[i].dies - deaths * rows[i].weight) * (rows[i].x[j] - mean[j]);
      for (int k = 0; k < terms; k++)
        score->b[j][k] += deaths * rows[i].weight * (rows[i].x[j] - mean[j]) * (rows[i].x[k] - mean[k]);
    }
}

oracle_score oracle_evaluate(const oracle *o, const double *coef, double sigma2, double *residual) {
  size_t n = (size_t)o->trial->subjects;
  oracle_score score = {0};
  row *rows = calloc(n, sizeof *rows);
  for (size_t i = 0; residual && i < n * ORACLE_TERMS; i++)
    residual[i] = 0;
  for (int set = 0; set < o->sets; set++) {
    const member *members = o->members + (size_t)set * n;
    for (int i = 0; i < o->size[set]; i++)
      rows[i] = row_of(o->trial, members[i], coef, sigma2);
    to_probabilities(rows, o->size[set]);
    add_set(&score, members, rows, o->size[set], o->trial->covariates + 2, residual);
  }
  free(rows);
  return score;
}

double oracle_sigma2(const oracle *o, double *excess) {
  double rss = 0, spare = 0;
  for (int i = 0; i < o->trial->subjects; i++) {
    prediction p = predict(o->trial, i, o->degree, o->trial->time[i]);
    rss += p.rss;
    spare += p.spare;
  }
  for (int i = 0; excess && i < o->trial->subjects; i++) {
    prediction p = predict(o->trial, i, o->degree, o->trial->time[i]);
    excess[i] = (p.rss - rss / spare * p.spare) / spare;
  }
  return rss / spare;
}
