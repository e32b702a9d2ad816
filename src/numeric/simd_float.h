/* Vectors of floats, which have twice the lanes, for sums that need only six digits. */
#ifndef JS_NUMERIC_SIMD_FLOAT_H
#define JS_NUMERIC_SIMD_FLOAT_H

#include "numeric/simd_exp.h"

enum { FLOAT_LANES = 2 * LANES };

typedef float fvec __attribute__((vector_size(sizeof(vec)), aligned(sizeof(float))));
typedef float half_fvec __attribute__((vector_size(sizeof(vec) / 2), aligned(sizeof(float))));
typedef int32_t fmask __attribute__((vector_size(sizeof(vec))));
typedef uint32_t fbits __attribute__((vector_size(sizeof(vec))));

JS_INLINE fvec fvec_load(const float *from) {
  return *(const fvec *)from;
}

JS_INLINE void vec_store_floats(float *to, vec v) {
  *(half_fvec *)to = __builtin_convertvector(v, half_fvec);
}

/* The first or the second half of the lanes, as doubles. */
JS_INLINE vec fvec_half(fvec v, int half) {
  half_fvec halves[2];
  memcpy(halves, &v, sizeof v);
  return __builtin_convertvector(halves[half], vec);
}

/* 2^r for r in [0, 1] to a relative 3e-7: the interpolant at six Chebyshev points. */
JS_INLINE fvec fvec_exp2_fraction(fvec r) {
  fvec r2 = r * r;
  return (r * 0.69315449F + 0.999999898F) +
         r2 * ((r * 0.0558603371F + 0.240141818F) + r2 * (r * 0.00189375406F + 0.00894959042F));
}

/* 2^y for finite y. It is exactly 0 below -80, which keeps products from being subnormal, and at least 2^100
   above 100. */
JS_INLINE fvec fvec_exp2(fvec y) {
#if LANES == 8
  fvec r = _mm512_reduce_ps(y, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  return _mm512_maskz_scalef_ps(_mm512_cmp_ps_mask(y, _mm512_set1_ps(-80), _CMP_NLT_UQ),
                                fvec_exp2_fraction(r), y);
#else
  const float rounder = 0x1.8p23F + 127; /* adding it leaves a biased exponent in the low bits */
  fmask counts = ~(y < -80);
#if LANES == 4
  fvec whole = _mm256_floor_ps(y), r = y - whole,
       biased = _mm256_min_ps(whole, _mm256_set1_ps(100)) + rounder;
#else
  fmask large = y > 100;
  y = (fvec)((large & (fmask)(100 - (fvec){0})) | (~large & counts & (fmask)y));
  fvec biased = (y - 0.5F) + rounder, r = y - (biased - rounder);
#endif
  return fvec_exp2_fraction(r) * (fvec)(((fbits)biased << 23) & (fbits)counts);
#endif
}

#endif
