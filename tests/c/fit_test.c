#include "check.h"

#include <stdlib.h>
#include <string.h>

#include "against_oracle.h"

/* Each case has another mix of degree, covariates, strata, ties and irregular visits. */
static sample *varied_sample(int number, int subjects) {
  js_model model = paper_model();
  model.gamma = 0.06;
  model.covariates = number % 3;
  model.covariate[0] = (js_covariate_law){false, 60, 10, 0.03};
  model.covariate[1] = (js_covariate_law){true, 0.4, 0, -0.3};
  model.jitter = number % 2 ? 0.02 : 0;
  model.missed = number % 5 == 0 ? 0.3 : 0;
  return sample_new(model, subjects, (uint32_t)number + 1, 4, number % 7 < 3 ? 0.0625 : 0,
                    number % 5 == 1 ? 3 : 1);
}

static const double somewhere[] = {0.05, -0.4, 0.02, -0.2};

TEST(every_vector_path_equals_the_oracle) {
  for (int number = 0; number < 28; number++) {
    sample *s = varied_sample(number, 150 + number);
    oracle *o = oracle_new(&s->trial, number % 4);
    for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
      for (int route = JS_ROUTE_DIRECT; route <= JS_ROUTE_PANELS; route++)
        check_against_oracle(s, o,
                             (js_score_options){number % 4, JS_ROBUST_VARIANCE, NAN, somewhere, (js_isa)isa,
                                                (js_route_wish)route, NULL, false});
    oracle_free(o);
    sample_free(s);
  }
}

static void check_extreme_weights(sample *s) {
  const double steep[] = {3, -0.4};
  oracle *o = oracle_new(&s->trial, 1);
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
    for (int route = JS_ROUTE_FASTEST; route <= JS_ROUTE_PANELS; route++)
      for (int given = 0; given <= 1; given++) {
        js_joint joint = {0};
        assert_ok(sample_fit(s,
                             (js_score_options){1, JS_ROBUST_VARIANCE, given * 10, steep, (js_isa)isa,
                                                (js_route_wish)route, NULL, false},
                             &joint));
        oracle_score expected = oracle_evaluate(o, steep, given * 10, NULL);
        for (int j = 0; j < 2; j++)
          assert_near(joint.u[j], expected.u[j], 1e-9 * (1 + fabs(expected.u[j])));
        assert_near(joint.b[0], expected.b[0][0], 1e-8 * expected.b[0][0]);
        js_joint_free(&joint);
      }
  oracle_free(o);
  sample_free(s);
}

/* Exponents in the thousands overflow unless each event time is shifted. */
TEST(extreme_weights_equal_the_oracle) {
  check_extreme_weights(varied_sample(3, 200));
  check_extreme_weights(varied_sample(12, 200)); /* on a schedule */
}

static void check_corrected(const sample *s, const double *coef, double sigma2) {
  oracle *o = oracle_new(&s->trial, 1);
  double *expected = calloc((size_t)s->trial.subjects * ORACLE_TERMS, sizeof *expected);
  oracle_corrected_residuals(o, coef, sigma2, expected);
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
    for (int route = JS_ROUTE_FASTEST; route <= JS_ROUTE_PANELS; route++) {
      js_joint joint = {0};
      const js_risk *risk = &joint.score.look.risk;
      double allowed =
          route == JS_ROUTE_PANELS ? 1e-4 : 1e-8; /* the panels truncate the correction's series */
      assert_ok(sample_fit(s,
                           (js_score_options){1, JS_CORRECTED_VARIANCE, sigma2, coef, (js_isa)isa,
                                              (js_route_wish)route, NULL, false},
                           &joint));
      for (int at = 0; at < risk->count; at++)
        for (size_t j = 0; j < 2; j++) {
          double wanted = expected[(size_t)risk->subject[at] * ORACLE_TERMS + j];
          assert_near(joint.score.sums.residual[j * risk->stride + (size_t)at], wanted,
                      allowed * (1 + fabs(wanted)));
        }
      js_joint_free(&joint);
    }
  free(expected);
  oracle_free(o);
}

/* At the steep coefficient most event times have a subject, dying or not, whose p is within rounding of 1. */
TEST(corrected_residuals_equal_the_oracle) {
  for (int number = 0; number < 15; number += 3) {
    sample *s = varied_sample(number, 120);
    for (int given = 0; given <= 1; given++) {
      check_corrected(s, somewhere, 10 * given);
      check_corrected(s, (const double[]){3, -0.4}, 10 * given);
    }
    sample_free(s);
  }
}

TEST(panels_keep_corrected_standard_errors_within_1e_4) {
  for (int number = 3; number < 6; number++) {
    sample *s = varied_sample(number, 4000);
    js_joint direct = {0}, panels = {0};
    js_score_options options = {
        1, JS_CORRECTED_VARIANCE, NAN, somewhere, js_widest_isa(), JS_ROUTE_DIRECT, NULL, false};
    int interpolated = 0;
    assert_ok(sample_fit(s, options, &direct));
    options.route = JS_ROUTE_PANELS;
    assert_ok(sample_fit(s, options, &panels));
    for (int e = 0; e < panels.score.look.risk.times; e++)
      interpolated += !panels.score.routes.panels.by_row[e];
    assert_true(interpolated > 100);
    for (int j = 0, terms = direct.robust.terms; j < terms; j++)
      assert_near(sqrt(panels.robust.matrix[j * (terms + 1)] / direct.robust.matrix[j * (terms + 1)]), 1,
                  1e-4);
    js_joint_free(&direct);
    js_joint_free(&panels);
    sample_free(s);
  }
}

TEST(a_is_the_finite_difference_derivative) {
  for (int number = 0; number < 12; number++) {
    sample *s = varied_sample(number, 150);
    oracle *o = oracle_new(&s->trial, number % 3);
    js_joint joint = {0};
    int terms = s->trial.covariates + 2;
    assert_ok(
        sample_fit(s, (js_score_options){.degree = number % 3, .sigma2 = 10, .fixed = somewhere}, &joint));
    for (int k = 0; k < terms; k++) {
      double coef[ORACLE_TERMS], step = 1e-6;
      memcpy(coef, somewhere, sizeof somewhere);
      coef[k] += step;
      oracle_score up = oracle_evaluate(o, coef, 10, NULL);
      coef[k] -= 2 * step;
      oracle_score down = oracle_evaluate(o, coef, 10, NULL);
      for (int j = 0; j < terms; j++)
        assert_near(joint.a[j * terms + k], (down.u[j] - up.u[j]) / (2 * step),
                    1e-6 * sqrt(up.b[j][j] * up.b[k][k]));
    }
    js_joint_free(&joint);
    oracle_free(o);
    sample_free(s);
  }
}

TEST(panels_stay_within_1e_9_of_the_direct_sums) {
  for (int number = 0; number < 8; number++) {
    sample *s = varied_sample(number, 3000);
    js_joint direct = {0}, panels = {0};
    js_score_options options = {number % 4,      JS_ROBUST_VARIANCE, NAN,  somewhere,
                                js_widest_isa(), JS_ROUTE_DIRECT,    NULL, false};
    assert_ok(sample_fit(s, options, &direct));
    options.route = JS_ROUTE_FASTEST;
    assert_ok(sample_fit(s, options, &panels));
    const js_risk_sums *exact = &direct.score.sums, *fast = &panels.score.sums;
    assert_true(panels.score.routes.taken == &js_panel_route || number % 7 < 3);
    for (int e = 0; e < direct.score.look.risk.times; e++) {
      double want[JS_MARKER_SUMS], got[JS_MARKER_SUMS];
      for (int quantity = 0; quantity < JS_MARKER_SUMS; quantity++) {
        want[quantity] = js_sums_at(exact, e)[js_sum_offset(quantity)];
        got[quantity] = js_sums_at(fast, e)[js_sum_offset(quantity)];
      }
      assert_near(got[JS_SUM_ONE], want[JS_SUM_ONE], 1e-9 * want[JS_SUM_ONE]);
      assert_near(got[JS_SUM_X], want[JS_SUM_X], 1e-9 * sqrt(want[JS_SUM_ONE] * want[JS_SUM_XX]));
      assert_near(got[JS_SUM_XX], want[JS_SUM_XX], 1e-9 * want[JS_SUM_XX]);
      assert_near(got[JS_SUM_THETA], want[JS_SUM_THETA], 1e-9 * want[JS_SUM_THETA]);
    }
    for (int i = 0; i < s->trial.subjects; i++)
      assert_near(panels.robust.by_subject[i], direct.robust.by_subject[i],
                  1e-9 * sqrt(direct.robust.matrix[s->trial.covariates + 3]));
    js_joint_free(&direct);
    js_joint_free(&panels);
    sample_free(s);
  }
}

/* The definition of the wanted root, followed in small equal steps with no shortcuts. */
static bool creep_along_the_branch(js_score *score, double sigma2) {
  enum { STEPS = 400 };
  score->sigma2 = 0;
  if (js_newton_maximise(&score->equations, JS_CONVERGED) != JS_OK)
    return false;
  for (int step = 1; step <= STEPS; step++) {
    score->sigma2 = sigma2 * step / STEPS;
    if (js_newton_contract(&score->equations, 0.3, step < STEPS ? 1e-4 : JS_CONVERGED) != JS_OK)
      return false;
  }
  return true;
}

TEST(the_root_is_the_one_reached_as_sigma2_grows) {
  enum { TRIALS = 240 };
  int rootless = 0, disagreements = 0;
  for (uint32_t r = 1; r <= TRIALS; r++) {
    js_model model = paper_model();
    model.gamma = 0.03 * (r % 4);
    model.sigma2 = r % 3 ? 100 : 20;
    sample *s = sample_new(model, 200, r, 2 + r % 2, 0, 1);
    js_joint joint = {0};
    bool found = sample_fit(s, (js_score_options){.degree = 1, .sigma2 = NAN, .isa = js_widest_isa()},
                            &joint) == JS_OK;
    bool exists = creep_along_the_branch(&joint.score, joint.sigma2);
    rootless += !exists;
    disagreements += found != exists;
    if (found && exists)
      assert_near(joint.coef[0], joint.score.equations.coef[0], 1e-7);
    js_joint_free(&joint);
    sample_free(s);
  }
  assert_in_range(rootless, 10, TRIALS / 2);
  assert_in_range(disagreements, 0,
                  TRIALS / 100); /* a fold within the last of the equal steps is too close to call */
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_vector_path_equals_the_oracle),
                                     cmocka_unit_test(extreme_weights_equal_the_oracle),
                                     cmocka_unit_test(corrected_residuals_equal_the_oracle),
                                     cmocka_unit_test(panels_keep_corrected_standard_errors_within_1e_4),
                                     cmocka_unit_test(a_is_the_finite_difference_derivative),
                                     cmocka_unit_test(panels_stay_within_1e_9_of_the_direct_sums),
                                     cmocka_unit_test(the_root_is_the_one_reached_as_sigma2_grows)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
