/* Event times in bulk: a lane for each subject. A vector maths library would give each instruction set its
   own last bits, so these use plain series, without fused operations. */
#include "simulate/hazard.h"

#include <math.h>

#include "numeric/simd_exp.h"

/* For normal positive x = 2^e m, with m near 1 and log m = 2 atanh((m - 1) / (m + 1)). */
JS_INLINE vec logarithm(vec x) {
  const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000, two_to_52 = 0x4330000000000000;
  uvec biased = ((uvec)x - root_half + one) >> 52;
  vec m = (vec)((uvec)x + one - (biased << 52)), exponent = (vec)(biased | two_to_52) - (0x1p52 + 1023);
  vec s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2, even = vec_all(2.0 / 17), odd = vec_all(2.0 / 19);
#pragma GCC unroll 4
  for (int k = 13; k > 0; k -= 4) {
    even = even * s4 + 2.0 / k;
    odd = odd * s4 + 2.0 / (k + 2);
  }
  return exponent * M_LN2 + s * (even + s2 * odd);
}

void JS_FOR_ISA(js_negative_logs)(double *values, int count) {
  for (int i = 0; i < count; i += LANES)
    vec_store(values + i, -logarithm(vec_load(values + i)));
}

/* Kahan's log(y) / (y - 1) cancels the rounding of y = 1 + growth. */
void JS_FOR_ISA(js_linear_event_times)(const js_linear_hazards *hazards, int count, double *times) {
  for (int i = 0; i < count; i += LANES) {
    vec intercept = vec_load(hazards->intercept + i), factor = vec_exp2_portable(-M_LOG2E * intercept);
    vec area = vec_load(hazards->level + i) * factor / hazards->rate;
    vec_store(times + i, vec_select((ivec)(intercept * intercept < 1e4), area, vec_all(NAN)));
  }
  for (int i = 0; i < count; i += LANES) {
    vec area = vec_load(times + i), y = 1 + vec_load(hazards->slope + i) * area;
    vec time = vec_select((ivec)(y == 1), area, area * (logarithm(y) / (y - 1)));
    time = vec_select((ivec)(y > 0), time, vec_all(INFINITY));
    vec_store(times + i, vec_select((ivec)(y < 1e300), time, vec_all(NAN)));
  }
}
