/* Exponentials and logarithms of vectors. */
#ifndef JS_NUMERIC_SIMD_EXP_H
#define JS_NUMERIC_SIMD_EXP_H

#include <math.h>

#include "numeric/simd.h"

/* 2^r for r in [0, 1] to a relative 2e-14: the interpolant at ten Chebyshev points. Estrin's scheme is half
   as deep as Horner's, and depth is what limits the loops. */
JS_INLINE vec vec_exp2_fraction(vec r) {
  vec r2 = r * r, r4 = r2 * r2;
  vec low =
      (r * 0.69314718056365188 + 0.99999999999998157) + r2 * (r * 0.055504110222051581 + 0.24022650683703428);
  vec middle = (r * 0.0013333931431534982 + 0.0096181190359118079) +
               r2 * (r * 1.5368821710818982e-05 + 0.00015395137668389763);
  return low + r4 * (middle + r4 * (r * 1.4434218235269608e-07 + 1.2256576188020413e-06));
}

/* vec_exp2, by the same steps on every instruction set. */
JS_INLINE vec vec_exp2_portable(vec y) {
  const double rounder = 0x1.8p52 + 1023; /* adding it leaves a biased exponent in the low bits */
  y = vec_min(vec_max(y, vec_all(-1022.75)), vec_all(1000));
  vec biased = (y - 0.5) + rounder;
  return vec_exp2_fraction(y - (biased - rounder)) * (vec)((uvec)biased << 52);
}

/* 2^y: exactly 0 far below -1023, and at least 2^1000 above 1000. It is inline because a call to libmvec
   spills every accumulator; scripts/bench compares the two. */
JS_INLINE vec vec_exp2(vec y) {
#if LANES == 8
  __mmask8 normal =
      _mm512_cmp_pd_mask(y, vec_all(-1022), _CMP_NLT_UQ); /* an underflow would trap to microcode */
  return _mm512_maskz_scalef_pd(
      normal, vec_exp2_fraction(_mm512_reduce_pd(y, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)), y);
#elif LANES == 4
  y = vec_min(vec_max(y, vec_all(-1023)), vec_all(1000));
  vec whole = _mm256_floor_pd(y); /* one step, where the portable rounding takes three */
  return vec_exp2_fraction(y - whole) * (vec)((uvec)(whole + (0x1p52 + 1023)) << 52);
#else
  return vec_exp2_portable(y);
#endif
}

/* For normal positive x = 2^e m, with m near 1 and log m = 2 atanh((m - 1) / (m + 1)). */
JS_INLINE vec vec_log(vec x) {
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

/* Writes 2^a and 2^b, each over the larger of the two, and returns the larger exponent. */
JS_INLINE vec vec_exp2_relative(vec a, vec b, vec *a_factor, vec *b_factor) {
  vec top = vec_max(a, b), ratio = vec_exp2(vec_min(a, b) - top);
  ivec b_leads = (ivec)(b > a);
  *a_factor = vec_select(b_leads, ratio, vec_all(1));
  *b_factor = vec_select(b_leads, vec_all(1), ratio);
  return top;
}

/* Vectors whose steps take turns, so that none waits for its own last step. At most two of the widest. */
enum { GROUP = LANES == 8 ? 2 : 4 };

/* Turns each y into exp(8 y) times a constant, to a relative 2e-11 while |8 y| is within NEAR_EXP_REACH: the
   interpolant of exp at eight Chebyshev points, made monic, and squared three times. */
#define NEAR_EXP_REACH 1.8
#define NEAR_EXP_LOG2_FACTOR 98.37743496888807
JS_INLINE void vec_exp_near(vec y[GROUP]) {
  static const double lower_terms[] = {5032.917978611642, 5032.917978617343,  2516.4589933623893,
                                       838.819663553292,  209.70451548170107, 41.94093868622016,
                                       7.002812104593281};
  vec p[GROUP];
#pragma GCC unroll 7
  for (int k = 6; k >= 0; k--)
#pragma GCC unroll 4
    for (int v = 0; v < GROUP; v++)
      p[v] = (k == 6 ? y[v] : p[v] * y[v]) + lower_terms[k];
#pragma GCC unroll 12
  for (int step = 0; step < 3 * GROUP; step++)
    y[step % GROUP] = p[step % GROUP] *= p[step % GROUP];
}

#endif
