/* The values of a statistic with which a trial goes on. */
#ifndef JS_BOUNDS_REGION_H
#define JS_BOUNDS_REGION_H

#include <math.h>
#include <stdbool.h>

/* An interval, less the hole that a two-sided futility bound makes in it. */
typedef struct {
  double lower, upper;
  double hole_lower, hole_upper; /* equal if there is none */
} js_region;

static inline js_region js_interval(double lower, double upper) {
  return (js_region){lower, upper, 0, 0};
}

/* The region with |z| at least `inner`, measured from the mean of z. */
static inline js_region js_region_about(double mean, double lower, double upper, double inner) {
  return (js_region){lower - mean, upper - mean, -inner - mean, inner - mean};
}

static inline bool js_has_hole(js_region region) {
  return region.hole_upper > region.hole_lower;
}

static inline bool js_is_everything(js_region region) {
  return region.lower == -INFINITY && region.upper == INFINITY && !js_has_hole(region);
}

#endif
