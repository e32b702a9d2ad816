/* The public C interface. */
#include "check.h"

#include <string.h>

#include "jointseq/jointseq.h"

/* Six subjects, few enough to work by hand. */
static const double follow_up[] = {1, 2, 3, 3, 3, 3}, visit_time[] = {0, 0, 0, 0, 0, 0},
                    value[] = {1, 0, 1, 0, 1, 0};
static const int event[] = {1, 1, 0, 0, 0, 0}, treatment[] = {1, 0, 0, 0, 1, 1},
                 first_visit[] = {0, 1, 2, 3, 4, 5, 6};
static const js_trial six = {6,    0,    NULL,        follow_up,  event, treatment,
                             NULL, NULL, first_visit, visit_time, value};

static double square(double t, double total, void *context) {
  (void)context;
  return total * t * t;
}

static double falling(double t, double total, void *context) {
  (void)context;
  return total * (1 - t);
}

static const js_design paper = {5, 1, 1, 0.025, 0.1, 0.5, 46.24720089, square, square, NULL};

static int make_workspace(void **state) {
  return (*state = js_workspace_new()) == NULL;
}

static int free_workspace(void **state) {
  js_workspace_free(*state);
  return 0;
}

/* With r = exp(eta), the score is 3 / (3 + 3r) - 2r / (3 + 2r), so r^2 = 3 / 2. */
TEST(cox_solves_the_score_worked_by_hand) {
  js_estimate estimate;
  double r = sqrt(1.5);
  assert_ok(js_fit_cox(*state, &six, js_fit_defaults(), &estimate));
  assert_near(estimate.eta, log(r), 1e-12);
  assert_near(estimate.se, 1 / sqrt(r / pow(1 + r, 2) + 6 * r / pow(3 + 2 * r, 2)), 1e-8);
}

TEST(bounds_are_the_reference_values) {
  const double upper[] = {3.090232306, 2.714110452, 2.472565032, 2.275754294, 2.052516392};
  const double lower[] = {-1.131425193, -0.05373216008, 0.7358011782, 1.402194355, 2.052516392};
  double information[5], covariance[25], found_upper[5], found_lower[5];
  for (int cell = 0; cell < 25; cell++) {
    int later = cell / 5 > cell % 5 ? cell / 5 : cell % 5;
    covariance[cell] = 1 / (information[later] = paper.max_information * (later + 1) / 5);
  }
  for (int general = 0; general <= 1; general++) {
    assert_ok(js_bounds(*state, &paper, 5, general ? NULL : information, general ? covariance : NULL,
                        found_upper, found_lower));
    for (int k = 0; k < 5; k++) {
      assert_near(found_upper[k], upper[k], 1e-5);
      assert_near(found_lower[k], lower[k], 1e-5);
    }
  }
}

TEST(bad_arguments_get_a_status) {
  js_estimate estimate;
  js_trial trial = six;
  js_design design = paper;
  js_fit_options options = js_fit_defaults();
  double bounds[2], covariance;
  assert_int_equal(js_fit_joint(NULL, &six, options, &estimate), JS_INVALID);
  assert_int_equal(js_fit_joint(*state, &six, options, &estimate), JS_NO_USABLE_EVENTS);
  assert_int_equal(js_covariance(*state, *state, &covariance), JS_INVALID);
  options.degree = 0;
  assert_int_equal(js_fit_joint(*state, &six, options, &estimate), JS_NO_RESIDUALS);
  options.degree = 4;
  assert_int_equal(js_fit_joint(*state, &six, options, &estimate), JS_INVALID);
  trial.time = (const double[]){1, -2, 3, 3, 3, 3};
  assert_int_equal(js_fit_cox(*state, &trial, options, &estimate), JS_INVALID);
  assert_int_equal(
      js_bounds(*state, &paper, 2, NULL, (const double[]){0.1, 0.09, 0.09, 0.05}, bounds, bounds),
      JS_NOT_POSITIVE_DEFINITE);
  assert_int_equal(js_bounds(*state, &paper, 2, (const double[]){10, NAN}, NULL, bounds, bounds), JS_INVALID);
  design.efficacy = falling;
  assert_int_equal(js_bounds(*state, &design, 2, (const double[]){10, 20}, NULL, bounds, bounds),
                   JS_SPENDING_INVALID);
  assert_string_equal(js_status_text((js_status)999), "unknown status");
}

TEST(a_fit_has_its_variance_as_covariance_with_itself) {
  js_estimate estimate;
  js_fit_options options = {INFINITY, 0, 0.01, 1, 1};
  double covariance;
  for (options.robust = 0; options.robust <= 1; options.robust++) {
    assert_ok(js_fit_joint(*state, &six, options, &estimate));
    assert_ok(js_covariance(*state, *state, &covariance));
    assert_near(covariance, estimate.se * estimate.se, 1e-12);
  }
}

/* Treatment's share of those at risk is 3/6 at the treated event, and 2/5 at the control's. */
TEST(any_estimator_is_reached_by_name) {
  js_estimate estimate;
  double variance = 0.25 + 0.24, margin = NAN;
  js_option knots = {"knots", NULL, (const double[]){2, 1}, 2}, ties = {"ties", "efron", NULL, 0};
  assert_ok(js_fit(*state, &six, INFINITY, "log_rank", NULL, 0, &estimate));
  assert_near(estimate.eta, (1 - 0.5 - 0.4) / variance, 1e-12);
  assert_near(estimate.se, 1 / sqrt(variance), 1e-12);
  assert_int_equal(js_fit_detail(*state, "margin", &margin, 1), 1);
  assert_near(margin, 0, 0);
  assert_int_equal(js_fit_detail(*state, "nothing", &margin, 1), 0);
  assert_int_equal(js_fit(*state, &six, INFINITY, "log_rank", &ties, 1, &estimate), JS_INVALID);
  assert_int_equal(js_fit(*state, &six, INFINITY, "likelihood", &knots, 1, &estimate), JS_INVALID);
  assert_int_equal(js_fit(*state, &six, INFINITY, "logrank", NULL, 0, &estimate), JS_INVALID);
  assert_int_equal(js_fit(*state, &six, INFINITY, "likelihood", NULL, 0, &estimate), JS_NO_FIT);
  assert_non_null(strstr(js_fit_reason(*state), "lower the degree"));
}

/* Two independent estimates combine by their precisions. */
/* A marker that is measured once, at entry, is a baseline covariate to the last value. */
TEST(further_markers_are_terms_of_the_fit) {
  enum { N = 60 };
  double times[N], zeros[N] = {0}, first[N], second[N];
  int events[N], arms[N], offsets[N + 1] = {0};
  for (int i = 0; i < N; i++) {
    first[i] = sin(i);
    second[i] = cos(3.0 * i);
    times[i] = (1 + i * 37 % N) * exp(-second[i] / 2);
    events[i] = i % 5 != 0;
    arms[i] = i % 2;
    offsets[i + 1] = i + 1;
  }
  js_trial trial = {N, 0, NULL, times, events, arms, NULL, NULL, offsets, zeros, first};
  js_marker more = {offsets, zeros, second};
  js_estimate both, adjusted;
  assert_ok(js_fit_markers(*state, &trial, &more, 1, INFINITY, "last_value", NULL, 0, &both));
  double gamma = both.coef[1];
  assert_int_equal(
      js_fit_markers(*state, &trial, &more, 1, INFINITY, "conditional_score", NULL, 0, &adjusted),
      JS_INVALID);
  trial.covariates = 1;
  trial.covariate = second;
  assert_ok(js_fit(*state, &trial, INFINITY, "last_value", NULL, 0, &adjusted));
  assert_near(both.eta, adjusted.eta, 1e-8);
  assert_near(gamma, adjusted.coef[2], 1e-8);
}

TEST(method_3_combines_the_looks) {
  double combined[2], information[2];
  assert_ok(js_combine(*state, 2, (const double[]){1, 4}, (const double[]){0.5, 0, 0, 0.25}, combined,
                       information));
  assert_near(combined[1], (2 * 1 + 4 * 4) / 6.0, 1e-12);
  assert_near(information[1], 6, 1e-12);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(cox_solves_the_score_worked_by_hand),
                                     cmocka_unit_test(bounds_are_the_reference_values),
                                     cmocka_unit_test(any_estimator_is_reached_by_name),
                                     cmocka_unit_test(further_markers_are_terms_of_the_fit),
                                     cmocka_unit_test(method_3_combines_the_looks),
                                     cmocka_unit_test(bad_arguments_get_a_status),
                                     cmocka_unit_test(a_fit_has_its_variance_as_covariance_with_itself)};
  return cmocka_run_group_tests(tests, make_workspace, free_workspace);
}
