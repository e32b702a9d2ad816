#include "estimators/likelihood/report.h"

#include <string.h>

/* In standard units. With several markers, a singular L can turn freely, and draws must not run off that
   way. */
#define ROOT_PRIOR_PRECISION 25.0

/* One number for one marker, and otherwise a list. */
static void put_by_marker(const js_likelihood *l, js_report *to, const char *name, const double *values) {
  to->put(to, name, values, l->shape.markers, l->shape.markers == 1 ? JS_SCALAR : JS_LIST);
}

/* Takes `count` parameters for each marker, whose own start `stride` apart. */
static const double *gather(js_likelihood *l, int first, int stride, int count) {
  for (int m = 0; m < l->shape.markers; m++)
    for (int k = 0; k < count; k++)
      l->scratch[m * count + k] = js_in_data_units(l, first + m * stride + k);
  return l->scratch;
}

static void report_means(js_likelihood *l, js_report *to) {
  int markers = l->shape.markers, terms = l->shape.terms, bends = l->shape.bends;
  int columns = js_mean_terms(l->shape), effects = js_effect_terms(l->shape), kept = 0;
  double none[JS_MAX_MARKERS] = {0}, bend[JS_MOST_BENDS];
  to->put(to, "mean", gather(l, l->at.mean, columns, terms), markers * terms, JS_LIST);
  put_by_marker(l, to, "slope_effect", effects > 0 ? gather(l, l->at.effect, effects, 1) : none);
  for (int j = 0; j < l->given_bends; j++)
    if (l->kept_bends >> j & 1)
      bend[kept++] = l->given_bend[j];
  to->put(to, "bends", bend, kept, JS_LIST);
  if (bends > 0)
    to->put(to, "bend_changes", gather(l, l->at.mean + terms, columns, bends), markers * bends, bends);
  if (bends > 0 && effects > 0)
    to->put(to, "bend_effects", gather(l, l->at.effect + 1, effects, bends), markers * bends, bends);
}

static void report_variances(js_likelihood *l, js_report *to) {
  int order = l->shape.markers * l->shape.terms;
  double root[JS_MOST_COEFFICIENTS * JS_MOST_COEFFICIENTS] = {0}, sigma2[JS_MAX_MARKERS];
  bool is_singular = false;
  for (int e = 0; e < order; e++) {
    int row = js_root_row(l->shape, e), first = l->at.root + js_triangle(row, 0);
    for (int k = 0; k <= row; k++)
      root[e * order + k] = js_in_data_units(l, first + k);
    is_singular |= fabs(l->theta[first + row]) < JS_SINGULAR_ROOT;
  }
  for (int m = 0; m < l->shape.markers; m++) {
    double given = l->marker[m].given_sigma2;
    sigma2[m] = isnan(given) ? exp(2 * js_in_data_units(l, l->at.log_sigma + m)) : given;
  }
  to->put(to, "root", root, order * order, order);
  put_by_marker(l, to, "sigma2", sigma2);
  js_put_number(to, "is_singular", is_singular);
  js_put_number(to, "sigma2_is_vague", js_sigma_is_vague(l));
}

/* Far from 0 the rates overflow, so their logarithms are given. */
void js_report_model(js_likelihood *l, js_report *to) {
  const js_risk *risk = &l->cox.risk;
  double shift = 0, log_likelihood = l->log_likelihood - risk->events * log(l->unit);
  for (int m = 0; m < l->shape.markers; m++) {
    shift += js_in_data_units(l, m) * l->marker[m].centre;
    log_likelihood -= l->marker[m].measurements * log(sqrt(2 * M_PI) * l->marker[m].spread);
  }
  for (int j = 0; j < l->shape.covariates; j++)
    shift += js_in_data_units(l, l->at.covariates + j) * risk->centre[1 + j];
  for (int rate = 0; rate < l->shape.rates; rate++)
    l->scratch[rate] = js_in_data_units(l, l->at.log_rates + rate) - shift;
  to->put(to, "log_rates", l->scratch, l->shape.rates, l->pieces);
  to->put(to, "knots", l->knot, l->pieces - 1, JS_LIST);
  js_put_number(to, "log_likelihood", log_likelihood);
  js_put_number(to, "time_unit", l->unit);
  js_put_number(to, "last_measured", l->last_measured);
  js_put_number(to, "parameters", l->at.count);
  report_means(l, to);
  report_variances(l, to);
}

void js_report_law(js_likelihood *l, js_report *to) {
  size_t count = (size_t)l->at.count;
  double centre[JS_MAX_MARKERS];
  for (int p = l->at.root; l->shape.markers > 1 && p < l->at.log_sigma; p++)
    l->information[(size_t)p * (count + 1)] += ROOT_PRIOR_PRECISION;
  js_cholesky(memcpy(l->factor, l->information, count * count * sizeof *l->factor), l->at.count);
  for (int p = 0; p < l->at.count; p++) {
    double *row = memset(l->information + (size_t)p * count, 0, count * sizeof *row);
    row[p] = l->is_held[p] ? 0 : l->scale[p];
    js_cholesky_solve(l->factor, l->at.count, row);
    for (int q = 0; q < l->at.count; q++)
      row[q] *= l->scale[q];
    l->scratch[p] = js_in_data_units(l, p);
  }
  for (int m = 0; m < l->shape.markers; m++)
    centre[m] = l->marker[m].centre;
  to->put(to, "law_estimate", l->scratch, l->at.count, JS_LIST);
  to->put(to, "law_covariance", l->information, l->at.count * l->at.count, JS_LIST);
  to->put(to, "marker_centres", centre, l->shape.markers, JS_LIST);
  to->put(to, "covariate_centres", l->cox.risk.centre + 1, l->shape.covariates, JS_LIST);
}
