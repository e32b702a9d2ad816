/* Vectors of doubles. A file that includes this is compiled once for each instruction set, with
   JS_ISA_SUFFIX naming it. */
#ifndef JS_NUMERIC_SIMD_H
#define JS_NUMERIC_SIMD_H

#include <stdint.h>
#include <string.h>

#include "numeric/status.h"

#if defined(__AVX512DQ__)
#include <immintrin.h>
#define LANES 8
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#else
#define LANES 2
#endif

#define JS_PASTE(name, suffix) name##_##suffix
#define JS_EXPAND_AND_PASTE(name, suffix) JS_PASTE(name, suffix)
#define JS_FOR_ISA(name) JS_EXPAND_AND_PASTE(name, JS_ISA_SUFFIX)

typedef double vec __attribute__((vector_size(LANES * sizeof(double))));
/* Indices, or the all-ones and all-zeros lanes that comparing two vecs gives. */
typedef int64_t ivec __attribute__((vector_size(LANES * sizeof(double))));
typedef uint64_t uvec __attribute__((vector_size(LANES * sizeof(double))));

JS_INLINE vec vec_all(double x) { return x - (vec){0}; }

JS_INLINE vec vec_load(const double *from) {
  vec v;
  memcpy(&v, from, sizeof v);
  return v;
}

JS_INLINE void vec_store(double *to, vec v) { memcpy(to, &v, sizeof v); }
JS_INLINE void vec_add_to(double *to, vec v) { vec_store(to, vec_load(to) + v); }
JS_INLINE vec vec_select(ivec mask, vec yes, vec no) { return (vec)((mask & (ivec)yes) | (~mask & (ivec)no)); }

/* 0, 1, 2, ... */
JS_INLINE vec vec_lane_numbers(void) {
  static const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return vec_load(numbers);
}

#if LANES == 8
JS_INLINE vec vec_min(vec a, vec b) { return _mm512_min_pd(a, b); }
JS_INLINE vec vec_max(vec a, vec b) { return _mm512_max_pd(a, b); }
JS_INLINE double vec_sum(vec v) { return _mm512_reduce_add_pd(v); }
JS_INLINE bool vec_any_at_most(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ) != 0; }
#elif LANES == 4
JS_INLINE vec vec_min(vec a, vec b) { return _mm256_min_pd(a, b); }
JS_INLINE vec vec_max(vec a, vec b) { return _mm256_max_pd(a, b); }
JS_INLINE double vec_sum(vec v) { return (v[0] + v[2]) + (v[1] + v[3]); }
JS_INLINE bool vec_any_at_most(vec a, vec b) { return _mm256_movemask_pd((vec)(a <= b)) != 0; }
#else
JS_INLINE vec vec_min(vec a, vec b) { return vec_select((ivec)(a < b), a, b); }
JS_INLINE vec vec_max(vec a, vec b) { return vec_select((ivec)(a > b), a, b); }
JS_INLINE double vec_sum(vec v) { return v[0] + v[1]; }
JS_INLINE bool vec_any_at_most(vec a, vec b) { return a[0] <= b[0] || a[1] <= b[1]; }
#endif

/* Plain loads: gather instructions are no faster, and far slower under the Downfall microcode. */
JS_INLINE vec vec_gather(const double *const from[LANES], int field) {
#if LANES == 8
  return (vec){from[0][field], from[1][field], from[2][field], from[3][field],
               from[4][field], from[5][field], from[6][field], from[7][field]};
#elif LANES == 4
  return (vec){from[0][field], from[1][field], from[2][field], from[3][field]};
#else
  return (vec){from[0][field], from[1][field]};
#endif
}

/* 2^r for r in [0, 1] to a relative 2e-14: the interpolant at ten Chebyshev points. */
JS_INLINE vec vec_exp2_fraction(vec r) {
  vec p = r * 1.4434218235269608e-07 + 1.2256576188020413e-06;
  p = p * r + 1.5368821710818982e-05;
  p = p * r + 0.00015395137668389763;
  p = p * r + 0.0013333931431534982;
  p = p * r + 0.0096181190359118079;
  p = p * r + 0.055504110222051581;
  p = p * r + 0.24022650683703428;
  p = p * r + 0.69314718056365188;
  return p * r + 0.99999999999998157;
}

/* 2^y: exactly 0 far below -1023, and at least 2^1000 above 1000. It is inline because a call to libmvec
   spills every accumulator; scripts/bench compares the two. */
JS_INLINE vec vec_exp2(vec y) {
#if LANES == 8
  return _mm512_scalef_pd(vec_exp2_fraction(_mm512_reduce_pd(y, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)), y);
#else
  const double rounder = 0x1.8p52 + 1023; /* adding it leaves a biased exponent in the low bits */
  y = vec_min(vec_max(y, vec_all(-1022.75)), vec_all(1000));
  vec biased = (y - 0.5) + rounder;
  return vec_exp2_fraction(y - (biased - rounder)) * (vec)((uvec)biased << 52);
#endif
}

#endif
