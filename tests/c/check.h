/* cmocka, with a comparison of doubles: its own rounds them to floats. */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

static inline void check_near(double found, double expected, double tolerance, const char *file, int line) {
  if (found != expected && !(fabs(found - expected) <= tolerance)) {
    print_error("expected %.15g, found %.15g (allowed: %.3g)\n", expected, found, tolerance);
    _fail(file, line);
  }
}

#define assert_near(found, expected, tolerance)                                                              \
  check_near((found), (expected), (tolerance), __FILE__, __LINE__)
#define assert_ok(call) assert_int_equal((call), JS_OK)
#define TEST(name) static void name(void **state __attribute__((unused)))

#endif
