/* The route for subjects who keep one schedule. */
#include "check.h"

#include "against_oracle.h"

/* Each case has another mix of ties, noise, allocation and schedule. */
static sample *scheduled_sample(int number, int subjects) {
  js_model model = paper_model();
  model.gamma = 0.03 * (number % 4);
  model.sigma2 = number % 3 ? 10 : 100;
  model.allocation = number % 5 ? 0.5 : 0.9;
  model.visits = number % 6 ? model.visits : 3;
  for (int j = 0; number % 7 == 1 && j < model.visits; j++)
    model.schedule[j] -= 0.125; /* screening visits */
  return sample_new(model, subjects, (uint32_t)number + 1, 3 + number % 6, number % 2 ? 0.125 : 0, 1);
}

static js_score_options options_at(const double *fixed, int isa, js_route_wish route) {
  return (js_score_options){1, JS_ROBUST_VARIANCE, NAN, fixed, (js_isa)isa, route, NULL, false};
}

static bool takes_series(const sample *s) {
  js_joint joint = {0};
  assert_ok(sample_fit(s, options_at((const double[]){0, 0}, JS_PORTABLE, JS_ROUTE_FASTEST), &joint));
  bool series = joint.score.routes.taken == &js_series_route;
  js_joint_free(&joint);
  return series;
}

TEST(series_equal_the_oracle) {
  static const double coef[][2] = {{0, 0}, {0.02, -0.4}, {-0.05, 1}, {0.15, -3}};
  for (int number = 0; number < 24; number++) {
    sample *s = scheduled_sample(number, 120 + number);
    oracle *o = oracle_new(&s->trial, 1);
    assert_true(takes_series(s));
    for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
      check_against_oracle(s, o, options_at(coef[(number / 4 + isa) % 4], isa, JS_ROUTE_FASTEST));
    oracle_free(o);
    sample_free(s);
  }
}

/* Small steps take each series to the end of its reach before its moments are taken again. */
TEST(series_stay_within_1e_9_as_the_coefficients_move) {
  sample *s = scheduled_sample(2, 200);
  oracle *o = oracle_new(&s->trial, 1);
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++) {
    js_joint joint = {0};
    js_equations *eq = &joint.score.equations;
    assert_ok(sample_fit(s, options_at((const double[]){-0.1, 0}, isa, JS_ROUTE_FASTEST), &joint));
    for (int step = 0; step < 60; step++) {
      eq->coef[0] += 0.005;
      eq->coef[1] = sin(step);
      joint.score.sigma2 = step % 10;
      assert_ok(eq->evaluate(eq));
      check_score(oracle_evaluate(o, eq->coef, joint.score.sigma2, NULL), eq->u, eq->b, 2);
    }
    js_joint_free(&joint);
  }
  oracle_free(o);
  sample_free(s);
}

/* A wild value of no weight stretches the range, which is then far wider than the spread that counts. */
TEST(a_wild_value_costs_no_accuracy) {
  for (int digits = 2; digits <= 6; digits++) {
    sample *s = scheduled_sample(2, 200);
    int longest = 0;
    for (int i = 0; i < s->trial.subjects; i++)
      longest = s->trial.time[i] > s->trial.time[longest] ? i : longest;
    for (int j = s->trial.first_visit[longest] + 1; j < s->trial.first_visit[longest + 1]; j++)
      s->simulator.series[0].value[j] = -pow(10, digits);
    oracle *o = oracle_new(&s->trial, 1);
    js_joint joint = {0};
    js_equations *eq = &joint.score.equations;
    js_score_options options = options_at((const double[]){0.05, 0}, (int)js_widest_isa(), JS_ROUTE_FASTEST);
    options.sigma2 = 10;
    assert_ok(sample_fit(s, options, &joint));
    for (int step = 0; step < 12; step++) {
      eq->coef[0] += 0.15 * pow(10, -digits);
      assert_ok(eq->evaluate(eq));
      check_score(oracle_evaluate(o, eq->coef, 10, NULL), eq->u, eq->b, 2);
    }
    js_joint_free(&joint);
    oracle_free(o);
    sample_free(s);
  }
}

/* Once the highest subject has left, weights taken about its value would all underflow. */
TEST(steep_weights_survive_the_loss_of_the_highest_subject) {
  sample *s = scheduled_sample(2, 200);
  oracle *o = oracle_new(&s->trial, 1);
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++) {
    js_joint joint = {0};
    js_equations *eq = &joint.score.equations;
    assert_ok(sample_fit(s, options_at((const double[]){0, 0}, isa, JS_ROUTE_FASTEST), &joint));
    joint.score.sigma2 = 0;
    for (int sign = -1; sign <= 1; sign += 2) {
      eq->coef[0] = sign * 30000;
      assert_ok(eq->evaluate(eq));
      double expected = oracle_evaluate(o, eq->coef, 0, NULL).u[0];
      assert_near(eq->u[0], expected, 1e-9 * fabs(expected));
    }
    js_joint_free(&joint);
  }
  oracle_free(o);
  sample_free(s);
}

TEST(fits_by_series_equal_fits_by_direct_sums) {
  int found = 0;
  for (int number = 0; number < 120; number++) {
    sample *s = scheduled_sample(number, 100 + 2 * number);
    js_joint series = {0}, direct = {0};
    js_status status = sample_fit(s, options_at(NULL, (int)js_widest_isa(), JS_ROUTE_DIRECT), &direct);
    assert_int_equal(sample_fit(s, options_at(NULL, (int)js_widest_isa(), JS_ROUTE_FASTEST), &series),
                     status);
    found += status == JS_OK;
    for (int j = 0; status == JS_OK && j < 2; j++) {
      double variance = direct.robust.matrix[3 * j], model = direct.model_variance[3 * j];
      assert_near(series.coef[j], direct.coef[j], 1e-9 * sqrt(variance));
      assert_near(series.robust.matrix[3 * j], variance, 1e-9 * variance);
      assert_near(series.model_variance[3 * j], model, 1e-9 * model);
    }
    js_joint_free(&series);
    js_joint_free(&direct);
    sample_free(s);
  }
  assert_in_range(found, 80, 119);
}

/* A detour to a steep gamma moves some rows' centres off their chords. */
static void find_residuals(const sample *s, js_score_options options, double detour, js_joint *joint) {
  js_equations *eq = &joint->score.equations;
  assert_ok(sample_fit(s, options, joint));
  eq->coef[0] = detour;
  assert_ok(eq->evaluate(eq));
  eq->coef[0] = options.fixed[0];
  assert_ok(eq->evaluate(eq));
  assert_ok(js_score_residuals(&joint->score, false));
}

static void check_residuals(const sample *s, int isa, const double *coef, double detour) {
  js_joint series = {0}, direct = {0};
  const js_score *score = &series.score;
  find_residuals(s, options_at(coef, isa, JS_ROUTE_DIRECT), coef[0], &direct);
  find_residuals(s, options_at(coef, isa, JS_ROUTE_FASTEST), detour, &series);
  assert_true(score->routes.taken == &js_series_route);
  for (size_t j = 0; j < 2; j++)
    for (size_t at = j * score->look.risk.stride, end = at + (size_t)score->look.risk.count; at < end; at++)
      assert_near(score->sums.residual[at], direct.score.sums.residual[at],
                  1e-9 * sqrt(direct.b[3 * j] / score->look.risk.events));
  js_joint_free(&series);
  js_joint_free(&direct);
}

/* Only large trials have enough events between two visits to be summed as runs. */
TEST(residuals_by_runs_equal_direct_ones_in_any_unit) {
  for (int number = 0; number < 12; number++) {
    double unit = (double[]){1, 1e-60, 1e60}[number % 3];
    sample *s = scheduled_sample(number, 600 + number);
    for (int i = 0; i < s->trial.subjects; i++)
      for (int j = 0, seen = js_visits_seen(&s->trial, s->exposure, i); j < seen; j++)
        s->simulator.series[0].value[s->trial.first_visit[i] + j] *= unit;
    for (int step = -1; step <= 5; step++) {
      const double coef[] = {0.02 * step / unit, -0.4};
      int isa = (number + step + 1) % ((int)js_widest_isa() + 1);
      check_residuals(s, isa, coef, coef[0]);
      check_residuals(s, isa, coef, 0.1 / unit);
    }
    sample_free(s);
  }
}

static void check_general_route(const sample *s) {
  oracle *o = oracle_new(&s->trial, 1);
  assert_false(takes_series(s));
  check_against_oracle(s, o, options_at((const double[]){0.05, -0.4}, JS_PORTABLE, JS_ROUTE_FASTEST));
  oracle_free(o);
}

TEST(one_subject_off_the_schedule_is_noticed) {
  sample *s = scheduled_sample(2, 100);
  int last = s->trial.subjects - 1;
  double *moved = &s->simulator.series[0].visit_time[s->trial.first_visit[last] + 2], planned = *moved;
  assert_true(s->trial.time[last] > 0.25);
  *moved = planned + 0.01;
  check_general_route(s);
  *moved = planned;
  assert_true(takes_series(s));
  s->simulator.series[0].first_visit[last + 1] =
      s->trial.first_visit[last] + 3; /* stops coming, but is still followed */
  check_general_route(s);
  sample_free(s);
}

TEST(a_schedule_that_repeats_a_time_takes_the_general_route) {
  js_model model = paper_model();
  model.schedule[1] = 0;
  sample *s = sample_new(model, 100, 1, 4, 0, 1);
  check_general_route(s);
  sample_free(s);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(series_equal_the_oracle),
      cmocka_unit_test(series_stay_within_1e_9_as_the_coefficients_move),
      cmocka_unit_test(a_wild_value_costs_no_accuracy),
      cmocka_unit_test(steep_weights_survive_the_loss_of_the_highest_subject),
      cmocka_unit_test(fits_by_series_equal_fits_by_direct_sums),
      cmocka_unit_test(residuals_by_runs_equal_direct_ones_in_any_unit),
      cmocka_unit_test(one_subject_off_the_schedule_is_noticed),
      cmocka_unit_test(a_schedule_that_repeats_a_time_takes_the_general_route)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
