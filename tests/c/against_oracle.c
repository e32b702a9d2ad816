#include "against_oracle.h"

#include <stdlib.h>

#include "check.h"

static void check_influence(const sample *s, const oracle *o, const js_joint *joint, const double *residual) {
  int n = s->trial.subjects, terms = s->trial.covariates + 2;
  double *excess = calloc((size_t)n, sizeof *excess), sigma2 = oracle_sigma2(o, excess), step = 1e-5 * sigma2;
  oracle_score up = oracle_evaluate(o, joint->coef, sigma2 + step, NULL),
               down = oracle_evaluate(o, joint->coef, sigma2 - step, NULL);
  for (int i = 0; i < n; i++) {
    double influence = 0;
    for (int j = 0; j < terms; j++)
      influence += joint->inverse[terms + j] *
                   (residual[i * ORACLE_TERMS + j] + (up.u[j] - down.u[j]) / (2 * step) * excess[i]);
    assert_near(joint->robust.by_subject[i], influence, 1e-7 * sqrt(joint->robust.matrix[terms + 1]));
  }
  free(excess);
}

void check_score(oracle_score expected, const double *u, const double *b, int terms) {
  for (int j = 0; j < terms; j++) {
    assert_near(u[j], expected.u[j], 1e-9 * sqrt(expected.b[j][j] * expected.events));
    for (int k = 0; k < terms; k++)
      assert_near(b[j * terms + k], expected.b[j][k], 1e-9 * sqrt(expected.b[j][j] * expected.b[k][k]));
  }
}

void check_against_oracle(const sample *s, const oracle *o, js_score_options options) {
  js_joint joint = {0};
  int terms = s->trial.covariates + 2;
  double *residual = calloc((size_t)s->trial.subjects * ORACLE_TERMS, sizeof *residual);
  assert_ok(sample_fit(s, options, &joint));
  assert_near(joint.sigma2, oracle_sigma2(o, NULL), 1e-9);
  oracle_score expected = oracle_evaluate(o, options.fixed, joint.sigma2, residual);
  assert_int_equal(joint.score.look.risk.events, expected.events);
  check_score(expected, joint.u, joint.b, terms);
  check_influence(s, o, &joint, residual);
  js_joint_free(&joint);
  free(residual);
}
