/* What a chunk's likelihood depends on, as polynomials in the parameters, and the chain rule back to them.
   With J the Jacobian of the inputs, and s and H the score and Hessian by them,

     score = J's      Hessian = J'H J + sum over inputs of s times that input's own Hessian

   A chunk sees only its own stratum's rates, so here those are numbered as if they were the first
   stratum's. */
#include <string.h>

#include "estimators/likelihood/likelihood.h"

static void add_monomial(js_likelihood *l, js_monomial monomial) {
  if (l->monomial)
    l->monomial[l->monomials] = monomial;
  l->monomials++;
}

static void add_copies(js_likelihood *l, int input, int parameter, int count) {
  for (int j = 0; j < count; j++)
    add_monomial(l, (js_monomial){input + j, parameter + j, -1, 1, false});
}

/* One parameter of a marker's mean: its input, and what it adds to the log hazard through each gamma. */
static void add_mean_parameter(js_likelihood *l, int marker, int term, int p, bool is_effect) {
  int terms = l->shape.terms, bend = term - terms, slope = l->at.gamma_slope + marker;
  add_monomial(l, (js_monomial){marker * js_mean_terms(l->shape) + term, p, -1, 1, is_effect});
  add_monomial(l,
               (js_monomial){bend < 0 ? l->in.centre + term : l->in.bends + bend, p, marker, 1, is_effect});
  if (l->shape.slope && bend >= 0)
    add_monomial(l, (js_monomial){l->in.bends + l->shape.bends + bend, p, slope, 1, is_effect});
  else if (l->shape.slope && term > 0)
    add_monomial(l, (js_monomial){l->in.centre + term - 1, p, slope, term, is_effect});
}

static void add_covariance(js_likelihood *l) {
  for (int j = 0; j < l->shape.markers * l->shape.terms; j++)
    for (int k = 0; k <= j; k++) {
      int row = js_root_row(l->shape, j), other = js_root_row(l->shape, k);
      for (int column = 0; column <= row && column <= other; column++)
        add_monomial(l, (js_monomial){l->in.covariance + js_triangle(j, k),
                                      l->at.root + js_triangle(row, column),
                                      l->at.root + js_triangle(other, column), j == k ? 0.5 : 1, false});
    }
}

static void list_monomials(js_likelihood *l) {
  js_joint_shape shape = l->shape;
  l->monomials = 0;
  for (int m = 0; m < shape.markers; m++) {
    for (int k = 0; k < js_mean_terms(shape); k++)
      add_mean_parameter(l, m, k, l->at.mean + m * js_mean_terms(shape) + k, false);
    for (int k = 0; k < js_effect_terms(shape); k++)
      add_mean_parameter(l, m, js_term_of_effect(shape, k), l->at.effect + m * js_effect_terms(shape) + k,
                         true);
  }
  if (!shape.blind)
    add_monomial(l, (js_monomial){l->in.centre, l->at.eta, -1, 1, true});
  add_covariance(l);
  add_copies(l, l->in.log_sigma, l->at.log_sigma, shape.markers);
  add_copies(l, l->in.gamma, 0, l->at.eta);
  add_copies(l, l->in.covariates, l->at.covariates, shape.covariates);
  add_copies(l, l->in.log_rates, l->at.log_rates, l->pieces);
}

void js_count_inputs(js_likelihood *l) {
  js_inputs *in = &l->in;
  l->shape.rates = l->strata * l->pieces;
  l->at = js_places_of(l->shape);
  in->centre = l->shape.markers * js_mean_terms(l->shape);
  in->log_sigma = in->centre + l->shape.terms;
  in->covariance = in->log_sigma + l->shape.markers;
  in->gamma = in->covariance + l->at.log_sigma - l->at.root;
  in->covariates = in->gamma + l->at.eta;
  in->bends = in->covariates + l->shape.covariates;
  in->log_rates = in->bends + (l->shape.slope ? 2 : 1) * l->shape.bends;
  in->count = in->log_rates + l->pieces;
  l->monomial = NULL;
  list_monomials(l);
}

static void set_marker_units(js_likelihood *l, int m) {
  js_joint_shape shape = l->shape;
  double spread = l->marker[m].spread, *mean = l->scale + l->at.mean + (ptrdiff_t)m * js_mean_terms(shape);
  l->scale[m] = 1 / spread;
  if (shape.slope)
    l->scale[l->at.gamma_slope + m] = l->unit / spread;
  for (int k = 0; k < js_mean_terms(shape); k++)
    mean[k] = k == 0 ? spread : k < shape.terms ? mean[k - 1] / l->unit : spread / l->unit;
  for (int k = 0; k < js_effect_terms(shape); k++)
    l->scale[l->at.effect + m * js_effect_terms(shape) + k] = spread / l->unit;
  for (int k = 0; k < shape.terms; k++)
    for (int row = js_root_row(shape, m * shape.terms + k), column = 0; column <= row; column++)
      l->scale[l->at.root + js_triangle(row, column)] = mean[k];
  l->shift[l->at.mean + m * js_mean_terms(shape)] = l->marker[m].centre;
  l->shift[l->at.log_sigma + m] = log(spread);
}

/* The rates stay those for markers and covariates at their centres. */
void js_list_inputs(js_likelihood *l) {
  list_monomials(l);
  for (int p = 0; p < l->at.count; p++) {
    l->scale[p] = 1;
    l->shift[p] = p < l->at.log_rates ? 0 : -log(l->unit);
  }
  for (int j = 0; j < l->shape.covariates; j++)
    l->scale[l->at.covariates + j] = 1 / l->cox.risk.scale[1 + j];
  for (int m = 0; m < l->shape.markers; m++)
    set_marker_units(l, m);
}

static int parameter_of(const js_likelihood *l, const js_chunk *chunk, int p) {
  return p < l->at.log_rates ? p : p + chunk->stratum * l->pieces;
}

static bool applies(const js_monomial *m, const js_chunk *chunk) {
  return chunk->arm == 1 || !m->treated_only;
}

void js_find_inputs(const js_likelihood *l, const js_chunk *chunk, double *input) {
  memset(input, 0, (size_t)l->in.count * sizeof *input);
  for (const js_monomial *m = l->monomial; m < l->monomial + l->monomials; m++)
    if (applies(m, chunk))
      input[m->input] +=
          m->factor * l->theta[parameter_of(l, chunk, m->first)] * (m->second < 0 ? 1 : l->theta[m->second]);
}

void js_move_inputs(const js_likelihood *l, const js_chunk *chunk, const double *direction, double *move) {
  memset(move, 0, (size_t)l->in.count * sizeof *move);
  for (const js_monomial *m = l->monomial; m < l->monomial + l->monomials; m++)
    if (applies(m, chunk) && m->second < 0)
      move[m->input] += m->factor * direction[parameter_of(l, chunk, m->first)];
    else if (applies(m, chunk))
      move[m->input] += m->factor * (direction[m->first] * l->previous[m->second] +
                                     l->previous[m->first] * direction[m->second]);
}

static void add_multiple(double *restrict to, double factor, const double *restrict from, int count) {
  for (int i = 0; i < count; i++)
    to[i] += factor * from[i];
}

/* Writes J' times a matrix that has a row of `width` numbers for each input. */
static void multiply_by_jacobian(const js_likelihood *l, const js_chunk *chunk, const double *matrix,
                                 int width, double *product) {
  memset(product, 0, (size_t)(l->at.log_rates + l->pieces) * (size_t)width * sizeof *product);
  for (const js_monomial *m = l->monomial; m < l->monomial + l->monomials; m++) {
    if (!applies(m, chunk))
      continue;
    const double *row = matrix + (ptrdiff_t)m->input * width;
    add_multiple(product + (ptrdiff_t)m->first * width, m->factor * (m->second < 0 ? 1 : l->theta[m->second]),
                 row, width);
    if (m->second >= 0)
      add_multiple(product + (ptrdiff_t)m->second * width, m->factor * l->theta[m->first], row, width);
  }
}

static void add_curvature_of_inputs(js_likelihood *l, const js_chunk *chunk, const double *score) {
  for (const js_monomial *m = l->monomial; m < l->monomial + l->monomials; m++)
    if (m->second >= 0 && applies(m, chunk)) {
      l->information[m->first * l->at.count + m->second] -= m->factor * score[m->input];
      l->information[m->second * l->at.count + m->first] -= m->factor * score[m->input];
    }
}

void js_add_by_chain_rule(js_likelihood *l, const js_chunk *chunk, const double *score,
                          const double *hessian) {
  int inputs = l->in.count, seen = l->at.log_rates + l->pieces, most = inputs > seen ? inputs : seen;
  double *matrix = l->chain, *product = matrix + (ptrdiff_t)most * most;
  multiply_by_jacobian(l, chunk, score, 1, product);
  for (int p = 0; p < seen; p++)
    l->score[parameter_of(l, chunk, p)] += product[p];
  for (int j = 0; j < inputs; j++)
    for (int k = 0; k <= j; k++)
      matrix[j * inputs + k] = matrix[k * inputs + j] = hessian[js_triangle(j, k)];
  multiply_by_jacobian(l, chunk, matrix, inputs, product);
  for (int j = 0; j < inputs; j++)
    for (int p = 0; p < seen; p++)
      matrix[j * seen + p] = product[p * inputs + j];
  multiply_by_jacobian(l, chunk, matrix, seen, product);
  for (int p = 0; p < seen; p++)
    for (int q = 0; q < seen; q++)
      l->information[parameter_of(l, chunk, p) * l->at.count + parameter_of(l, chunk, q)] -=
          product[p * seen + q];
  add_curvature_of_inputs(l, chunk, score);
}
