/* The single-precision sums that simulations take on the way to a root. */
#include "check.h"

#include "oracle.h"
#include "samples.h"

/* No covariates, but each has another mix of size, strata, ties and missed visits. */
static sample *sparse_sample(int number, double sigma2) {
  js_model model = paper_model();
  model.gamma = 0.06;
  model.sigma2 = sigma2;
  model.jitter = 0.02;
  model.missed = number % 2 ? 0.4 : 0;
  return sample_new(model, 90 + 7 * (number % 20), (uint32_t)number + 1, 4, number % 5 == 0 ? 0.0625 : 0,
                    1 + number % 3);
}

/* Returns how many event times had weights beyond a float's range. */
static int check_rough_score(const sample *s, const double *coef, double sigma2, js_isa isa) {
  js_joint joint = {0};
  js_score *score = &joint.score;
  oracle *o = oracle_new(&s->trial, 1);
  oracle_score expected = oracle_evaluate(o, coef, sigma2, NULL);
  assert_ok(sample_fit(
      s, (js_score_options){1, JS_MODEL_VARIANCE, sigma2, coef, isa, JS_ROUTE_DIRECT, NULL, true}, &joint));
  double exact_a[] = {joint.a[0], joint.a[2]};
  score->sums.rough = true;
  assert_ok(score->equations.evaluate(&score->equations));
  assert_true(score->sums.was_rough);
  for (ptrdiff_t j = 0; j < 2; j++) {
    double variance = expected.b[j][j];
    assert_near(score->equations.u[j], expected.u[j], 1e-5 * sqrt(variance * score->look.risk.events));
    assert_near(score->equations.b[3 * j], variance, 1e-4 * variance);
    assert_near(score->equations.a[2 * j], exact_a[j], 1e-4 * sqrt(variance * expected.b[0][0]));
  }
  int beyond = 0;
  for (int e = 0; e < score->look.risk.times; e++)
    beyond += js_sums_at(&score->sums, e)[js_sum_offset(JS_SUM_ONE)] > 0x1p30;
  js_joint_free(&joint);
  oracle_free(o);
  return beyond;
}

TEST(rough_sums_equal_the_oracle_on_every_vector_path) {
  for (int number = 0; number < 30; number++) {
    sample *s = sparse_sample(number, 10);
    for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
      for (int given = 0; given <= 1; given++)
        assert_int_equal(check_rough_score(s, (const double[]){0.05, -0.4}, 10 * given, (js_isa)isa), 0);
    sample_free(s);
  }
}

TEST(weights_beyond_a_float_are_summed_in_full) {
  sample *s = sparse_sample(4, 10);
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
    assert_true(check_rough_score(s, (const double[]){0.05, 21}, 10, (js_isa)isa) > 0);
  sample_free(s);
}

TEST(haste_changes_neither_the_root_nor_its_variance) {
  enum { TRIALS = 150 };
  int rootless = 0;
  for (int number = 0; number < TRIALS; number++) {
    sample *s = sparse_sample(number, 60);
    js_joint careful = {0}, hasty = {0};
    js_score_options options = {.degree = 1,
                                .variance = JS_ROBUST_VARIANCE,
                                .sigma2 = NAN,
                                .isa = (js_isa)(number / 3 % ((int)js_widest_isa() + 1))};
    js_status status = sample_fit(s, options, &careful);
    options.in_haste = true;
    assert_int_equal(sample_fit(s, options, &hasty), status);
    rootless += status != JS_OK;
    for (ptrdiff_t j = 0; j < 2 && status == JS_OK; j++) {
      assert_near(hasty.coef[j], careful.coef[j], 1e-10);
      assert_near(hasty.robust.matrix[3 * j] / careful.robust.matrix[3 * j], 1, 1e-7);
    }
    js_joint_free(&careful);
    js_joint_free(&hasty);
    sample_free(s);
  }
  assert_in_range(rootless, 1, TRIALS / 2);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(rough_sums_equal_the_oracle_on_every_vector_path),
                                     cmocka_unit_test(weights_beyond_a_float_are_summed_in_full),
                                     cmocka_unit_test(haste_changes_neither_the_root_nor_its_variance)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
