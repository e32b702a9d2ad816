#include "check.h"

#include <float.h>
#include <gsl/gsl_integration.h>
#include <string.h>

#include "numeric/band_index.h"
#include "samples.h"

static double hazard_at(double t, void *context) {
  const js_hazard *hazard = context;
  const js_baseline *baseline = hazard->baseline;
  int piece = js_count_up_to(baseline->rates.start, baseline->rates.count, t) - 1;
  return baseline->rates.rate[piece] * baseline->shape * pow(t, baseline->shape - 1) *
         exp(js_polynomial(hazard->exponent, hazard->degree, t));
}

static double cumulative_by_gsl(js_hazard *hazard, double time) {
  gsl_integration_workspace *workspace = gsl_integration_workspace_alloc(1000);
  double total = 0, from = 0, part, error;
  while (from < time) { /* in half units, which meet the pieces' ends and cannot step over a narrow peak */
    double to = fmin(time, from + 0.5);
    gsl_integration_qags(&(gsl_function){hazard_at, hazard}, from, to, 0, 1e-11, 1000, workspace, &part,
                         &error);
    total += part;
    from = to;
  }
  gsl_integration_workspace_free(workspace);
  return total;
}

/* The second part of the tolerance is what the last bit of the time is worth. */
TEST(event_times_invert_the_cumulative_hazard) {
  static const js_baseline baselines[] = {{{1, {0, INFINITY}, {0.2}}, 1},
                                          {{1, {0, INFINITY}, {0.2}}, 0.5},
                                          {{1, {0, INFINITY}, {0.1}}, 2.5},
                                          {{3, {0, 1, 2.5, INFINITY}, {0.3, 0, 0.6}}, 1}};
  js_stream stream = js_stream_open((js_trial_key){7, 1}, 0, 0);
  int never = 0;
  js_quiet_gsl();
  for (int i = 0; i < 1600; i++) {
    js_hazard hazard = {&baselines[i % 4],
                        i / 4 % 4,
                        {js_gaussian(&stream), 0.6 * js_gaussian(&stream), 0.1 * js_gaussian(&stream),
                         0.02 * js_gaussian(&stream)},
                        NULL,
                        0,
                        NULL};
    double level = -log(js_uniform(&stream)), time = js_event_time(&hazard, level, INFINITY);
    never += isinf(time) != 0;
    if (isinf(time))
      assert_true(hazard.exponent[hazard.degree] < 0 && cumulative_by_gsl(&hazard, 100) < level);
    else
      assert_near(cumulative_by_gsl(&hazard, time), level,
                  1e-9 * level + hazard_at(time, &hazard) * time * DBL_EPSILON);
  }
  assert_in_range(never, 100, 800);
}

TEST(bulk_logs_are_the_c_librarys_on_every_instruction_set) {
  enum { COUNT = 4096 };
  static double x[COUNT], logs[JS_ISA_COUNT][COUNT];
  for (int i = 0; i < COUNT; i++)
    x[i] = (double[]){(i + 0.5) / COUNT, 1 - ldexp(1, -1 - i % 53), exp((i - 2000) / 3.0)}[i % 3];
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++) {
    JS_BY_ISA(js_negative_logs, isa)(memcpy(logs[isa], x, sizeof x), COUNT);
    for (int i = 0; i < COUNT; i++)
      assert_near(logs[isa][i], -log(x[i]), 3 * DBL_EPSILON * fabs(log(x[i])));
    assert_memory_equal(logs[isa], logs[JS_PORTABLE], sizeof x);
  }
}

/* The cumulative hazard is rate e^a (e^(b t) - 1) / b, which only nears rate e^a / -b if b is negative. */
TEST(bulk_event_times_reach_their_levels_on_every_instruction_set) {
  enum { COUNT = 4096 };
  static double a[COUNT], b[COUNT], level[COUNT], times[JS_ISA_COUNT][COUNT];
  js_stream stream = js_stream_open((js_trial_key){7, 2}, 0, 0);
  for (int i = 0; i < COUNT; i++) {
    a[i] = i % 64 == 0 ? 800 : i % 5 == 0 ? 0 : 2 * js_gaussian(&stream);
    b[i] = i % 7 == 0 ? 0 : js_gaussian(&stream) * pow(0.1, i % 20);
    level[i] = -log(js_uniform(&stream));
  }
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++) {
    JS_BY_ISA(js_linear_event_times, isa)(&(js_linear_hazards){0.2, a, b, level}, COUNT, times[isa]);
    for (int i = 0; i < COUNT; i++) {
      double t = times[isa][i], reached = 0.2 * exp(a[i]) * (b[i] == 0 ? t : expm1(b[i] * t) / b[i]);
      assert_int_equal(isnan(t) != 0, a[i] == 800);
      if (isinf(t))
        assert_true(reached < level[i]);
      else if (!isnan(t))
        assert_near(reached, level[i], 1e-13 * level[i]);
    }
    assert_memory_equal(times[isa], times[JS_PORTABLE], sizeof a);
  }
}

TEST(a_flat_marker_gives_exponential_times) {
  const js_baseline baseline = {{1, {0, INFINITY}, {0.25}}, 1};
  assert_near(js_event_time(&(js_hazard){&baseline, 1, {0, 0}, NULL, 0, NULL}, 2, INFINITY), 8, 1e-14);
  assert_near(js_event_time(&(js_hazard){&baseline, 1, {0, 1e-300}, NULL, 0, NULL}, 2, INFINITY), 8, 1e-14);
  /* With a slope of -1 the cumulative hazard only nears 0.25. */
  assert_near(js_event_time(&(js_hazard){&baseline, 1, {0, -1}, NULL, 0, NULL}, 0.125, INFINITY), M_LN2,
              1e-14);
  assert_true(isinf(js_event_time(&(js_hazard){&baseline, 1, {0, -1}, NULL, 0, NULL}, 0.25, INFINITY)));
}

/* Random123's published answer for a counter and key of zeros. */
TEST(streams_are_philox4x32_10) {
  static const uint32_t answer[] = {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8};
  js_stream stream = js_stream_open((js_trial_key){0}, 0, 0);
  js_draws draws;
  js_draws_for_subjects(&draws, 0, 1);
  js_draw_portable(&draws, (js_trial_key){0}, 0, false);
  for (int w = 0; w < JS_BLOCK_WORDS; w++) {
    assert_int_equal(draws.word[w][0], answer[w]);
    assert_near(js_uniform(&stream), (answer[w] + 0.5) / 4294967296.0, 0);
  }
}

TEST(bulk_words_are_random123s_on_every_instruction_set) {
  const js_trial_key key = {0xfedcba9876543210, 0x89abcdef};
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
    for (int count = 1; count <= JS_DRAWS; count++) {
      js_draws draws;
      js_draws_for_subjects(&draws, 100000 * count, 100001 * count);
      for (int i = 0; i < count; i++)
        draws.block[i] = (uint32_t)i;
      JS_BY_ISA(js_draw, isa)(&draws, key, count % 5, false);
      for (int i = 0; i < count; i++) {
        js_stream stream = js_stream_open(key, 100000 * count + i, count % 5);
        stream.drawn = JS_BLOCK_WORDS * (uint32_t)i;
        for (int w = 0; w < JS_BLOCK_WORDS; w++)
          assert_near(js_uniform_of(draws.word[w][i]), js_uniform(&stream), 0);
      }
    }
}

TEST(bulk_normals_are_box_and_mullers_on_every_instruction_set) {
  js_draws draws, other;
  for (int first = 0; first < 200000; first += JS_DRAWS) {
    js_draws_for_subjects(&draws, first, first + JS_DRAWS);
    other = draws;
    js_draw_portable(&draws, (js_trial_key){3, 4}, 1, true);
    for (int isa = 1; isa <= (int)js_widest_isa(); isa++) {
      JS_BY_ISA(js_draw, isa)(&other, (js_trial_key){3, 4}, 1, true);
      assert_memory_equal(other.normal, draws.normal, sizeof draws.normal);
    }
    for (int i = 0; i < JS_DRAWS; i++) {
      double radius = sqrt(-2 * log(((draws.word[0][i] >> 1) + 0.5) / 0x1p31));
      double angle = M_PI * (((draws.word[1][i] >> 8) + 0.5) / 0x1p24 - 0.5 + (draws.word[1][i] & 1));
      double tolerance = 1e-6 * (1 + radius) + 6e-8 / radius; /* u itself has single precision */
      assert_near(draws.normal[0][i], radius * cos(angle), tolerance);
      assert_near(draws.normal[1][i], radius * sin(angle), tolerance);
    }
  }
}

TEST(the_sort_is_stable_on_any_keys) {
  enum { COUNT = 3000 };
  static js_keyed items[COUNT], spare[COUNT];
  static int buckets[2 * COUNT + 1];
  static double given[COUNT];
  js_stream stream = js_stream_open((js_trial_key){5, 1}, 0, 0);
  for (int kind = 0; kind < 5; kind++) {
    int sum = 0;
    for (int i = 0; i < COUNT; i++) {
      double x = js_gaussian(&stream), keys[] = {x, floor(3 * x), exp(40 * x), 1, i % 100 ? x : INFINITY};
      items[i] = (js_keyed){given[i] = keys[kind], i};
    }
    js_sort(&(js_sorter){items, spare, buckets}, items, COUNT);
    for (int i = 0; i < COUNT; sum += items[i++].index) {
      assert_true(items[i].key == given[items[i].index]);
      assert_true(i == 0 || items[i - 1].key < items[i].key ||
                  (items[i - 1].key == items[i].key && items[i - 1].index < items[i].index));
    }
    assert_int_equal(sum, COUNT * (COUNT - 1) / 2);
  }
}

TEST(normal_curves_add_up_as_the_c_library_has_it_on_every_instruction_set) {
  enum { COUNT = 3 * JS_MIXTURE_BLOCK };
  double mean[COUNT], mass[COUNT];
  for (int j = 0; j < COUNT; j++) {
    mean[j] = 0.2 * j - 2;
    mass[j] = 1.0 / (1 + j);
  }
  for (int step = -100; step <= 100; step++) {
    double x = 0.17 * step, expected = 0, portable = js_add_curves_portable(mean, mass, COUNT, x, 0.5);
    for (int j = 0; j < COUNT; j++)
      expected += mass[j] * exp(-2 * (x - mean[j]) * (x - mean[j]));
    assert_near(portable, expected, 1e-12 * expected);
    for (int isa = 0; isa <= (int)js_widest_isa(); isa++)
      assert_true(JS_BY_ISA(js_add_curves, isa)(mean, mass, COUNT, x, 0.5) == portable);
  }
}

TEST(a_ruler_counts_as_a_scan_does) {
  enum { COUNT = 200 };
  double sorted[COUNT];
  int marks[2 * COUNT + 2];
  for (int kind = 0; kind < 4; kind++)
    for (int count = 1; count <= COUNT; count += 1 + count / 2) {
      for (int i = 0; i < count; i++)
        sorted[i] = (double[]){0.1 * i, exp(i), 1e-320 * i, 1e9 + floor(i / 3.0)}[kind];
      js_band_index bands = js_band_index_of(sorted, count, marks);
      for (int i = 0; i < 2 * count - 1; i++) {
        double x = i % 2 ? nextafter(sorted[i / 2 + 1], sorted[i / 2]) : sorted[i / 2];
        int expected = 0;
        while (expected < count && sorted[expected] <= x)
          expected++;
        assert_int_equal(js_band_count_up_to(&bands, x), expected);
      }
    }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(event_times_invert_the_cumulative_hazard),
      cmocka_unit_test(bulk_logs_are_the_c_librarys_on_every_instruction_set),
      cmocka_unit_test(bulk_event_times_reach_their_levels_on_every_instruction_set),
      cmocka_unit_test(a_flat_marker_gives_exponential_times),
      cmocka_unit_test(streams_are_philox4x32_10),
      cmocka_unit_test(bulk_words_are_random123s_on_every_instruction_set),
      cmocka_unit_test(bulk_normals_are_box_and_mullers_on_every_instruction_set),
      cmocka_unit_test(normal_curves_add_up_as_the_c_library_has_it_on_every_instruction_set),
      cmocka_unit_test(a_ruler_counts_as_a_scan_does),
      cmocka_unit_test(the_sort_is_stable_on_any_keys)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
