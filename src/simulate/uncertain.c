#include "simulate/uncertain.h"

#include <math.h>
#include <string.h>

#include "numeric/linalg.h"

static int strata_of(const js_uncertain *u) {
  return u->law.shape.rates / u->law.pieces;
}

static void lay(void *owner, js_arena *arena) {
  js_uncertain *u = owner;
  JS_TAKE(arena, u->vectors, (size_t)u->at.count * (size_t)u->at.count);
  JS_TAKE(arena, u->values, u->at.count);
  JS_TAKE(arena, u->theta, 3 * u->at.count);
  JS_TAKE(arena, u->group, strata_of(u));
  JS_TAKE(arena, u->paths, 1);
}

static double sd_of(const js_uncertain *u, int p) {
  return sqrt(u->law.covariance[(size_t)p * (size_t)(u->at.count + 1)]);
}

static void describe_model(js_uncertain *u) {
  js_joint_shape shape = u->law.shape;
  *u->paths = (js_joint_paths){.markers = shape.markers, .bends = shape.bends};
  for (int j = 0; j < shape.bends; j++)
    u->paths->bend[j] = u->law.bends[j];
  u->model.degree = shape.terms - 1;
  u->model.paths = u->paths;
  u->model.groups = strata_of(u);
  u->model.group = u->group;
  u->model.covariates = shape.covariates;
  for (int j = 0; j < shape.covariates; j++)
    u->model.covariate[j].mean = u->law.covariate_centres[j];
  js_baseline baseline = {.shape = 1, .rates.count = u->law.pieces};
  for (int piece = 1; piece <= u->law.pieces; piece++)
    baseline.rates.start[piece] = piece < u->law.pieces ? u->law.knots[piece - 1] : INFINITY;
  for (int g = 0; g < strata_of(u); g++)
    u->group[g] = (js_group){.arm = {baseline, baseline}};
}

/* The correlation is decomposed, not the covariance, whose entries may differ in size by any factor. */
js_status js_uncertain_prepare(js_uncertain *u, const js_fitted_law *law) {
  u->law = *law;
  u->at = js_places_of(law->shape);
  JS_TRY(js_arena_lay(&u->arena, lay, u));
  for (int p = 0; p < u->at.count; p++)
    for (int q = 0; q < u->at.count; q++) {
      size_t cell = (size_t)p * (size_t)u->at.count + (size_t)q;
      double scale = sd_of(u, p) * sd_of(u, q);
      u->vectors[cell] = scale > 0 ? law->covariance[cell] / scale : 0;
    }
  describe_model(u);
  return js_eigen(u->vectors, u->at.count, u->values, u->theta) ? JS_OK : JS_OVERFLOW;
}

static void set_marker(js_uncertain *u, int m) {
  js_joint_shape shape = u->law.shape;
  js_joint_paths *paths = u->paths;
  int columns = js_mean_terms(shape), effects = js_effect_terms(shape);
  paths->gamma[m] = u->theta[m];
  paths->gamma_slope[m] = shape.slope ? u->theta[u->at.gamma_slope + m] : 0;
  paths->sigma2[m] = exp(2 * u->theta[u->at.log_sigma + m]);
  paths->offset -= paths->gamma[m] * u->law.marker_centres[m];
  for (int k = 0; k < columns; k++)
    paths->mean[0][m][k] = paths->mean[1][m][k] = u->theta[u->at.mean + m * columns + k];
  for (int k = 0; k < effects; k++)
    paths->mean[1][m][js_term_of_effect(shape, k)] += u->theta[u->at.effect + m * effects + k];
  for (int e = m * shape.terms; e < (m + 1) * shape.terms; e++)
    for (int row = js_root_row(shape, e), k = 0; k <= row; k++)
      paths->root[e][k] = u->theta[u->at.root + js_triangle(row, k)];
}

static void set_hazard(js_uncertain *u) {
  double eta = u->law.shape.blind ? 0 : u->theta[u->at.eta];
  for (int j = 0; j < u->law.shape.covariates; j++)
    u->model.covariate[j].effect = u->theta[u->at.covariates + j];
  for (int rate = 0; rate < u->law.shape.rates; rate++)
    for (int arm = 0; arm < 2; arm++)
      u->group[rate / u->law.pieces].arm[arm].rates.rate[rate % u->law.pieces] =
          exp(u->theta[u->at.log_rates + rate] + arm * eta);
}

void js_uncertain_draw(js_uncertain *u, js_stream *stream) {
  int count = u->at.count;
  memcpy(u->theta, u->law.estimate, (size_t)count * sizeof *u->theta);
  for (int v = 0; stream && v < count; v++) {
    double length = sqrt(fmax(0, u->values[v])) * js_gaussian(stream);
    for (int p = 0; p < count; p++)
      u->theta[p] += length * u->vectors[(size_t)v * (size_t)count + (size_t)p] * sd_of(u, p);
  }
  u->paths->offset = 0;
  for (int m = 0; m < u->law.shape.markers; m++)
    set_marker(u, m);
  js_complete_joint_paths(u->paths, u->law.shape.terms);
  set_hazard(u);
}
