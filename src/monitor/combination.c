#include "monitor/combination.h"

#include <math.h>

/* A look that adds less than this share of its variance to the earlier ones has no new data. */
#define NOTHING_NEW 1e-9

void js_combination_start(js_combination *c) {
  c->count = 0;
  c->information = c->score = 0;
}

/* No pivoting, as a model-based V may be indefinite and still give a positive variance. */
static void extend(js_combination *c, int index, const double *covariances, double estimate) {
  int k = c->count;
  double *row = c->l[k], variance = covariances[index], one = 1;
  for (int j = 0; j < k; j++) {
    double covariance = covariances[c->look[j]];
    for (int i = 0; i < j; i++)
      covariance -= row[i] * c->l[j][i] * c->d[i];
    row[j] = covariance / c->d[j];
    variance -= row[j] * covariance;
    one -= row[j] * c->ones[j];
    estimate -= row[j] * c->estimates[j];
  }
  if (fabs(variance) <= NOTHING_NEW * covariances[index])
    return;
  c->look[c->count++] = index;
  c->d[k] = variance;
  c->ones[k] = one;
  c->estimates[k] = estimate;
  c->information += one * one / variance;
  c->score += one * estimate / variance;
}

bool js_combination_add(js_combination *c, int index, const double *covariance, double *estimate) {
  extend(c, index, covariance, *estimate);
  *estimate = c->score / c->information;
  return c->information > 0 && isfinite(c->information) && isfinite(*estimate);
}
