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

JS_INLINE vec vec_all(double x) {
  return x - (vec){0};
}

/* Unlike memcpy, a store through this type tells the compiler that only doubles change. */
typedef double unaligned_vec __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));

JS_INLINE vec vec_load(const double *from) {
  return *(const unaligned_vec *)from;
}
JS_INLINE void vec_store(double *to, vec v) {
  *(unaligned_vec *)to = v;
}
JS_INLINE void vec_add_to(double *to, vec v) {
  vec_store(to, vec_load(to) + v);
}
JS_INLINE void vec_scatter(double *to, ptrdiff_t stride, vec v) {
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++)
    to[lane * stride] = v[lane];
}
JS_INLINE vec vec_select(ivec mask, vec yes, vec no) {
  return (vec)((mask & (ivec)yes) | (~mask & (ivec)no));
}

JS_INLINE vec vec_gather(const double *from, const int *index) {
  vec v = {0};
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++)
    v[lane] = from[index[lane]];
  return v;
}

/* 0, 1, 2, ... */
JS_INLINE vec vec_lane_numbers(void) {
  static const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return vec_load(numbers);
}

JS_INLINE vec vec_sqrt(vec v) {
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++)
    v[lane] = __builtin_sqrt(v[lane]);
  return v;
}

JS_INLINE ivec vec_first_lanes(int count) {
  return (ivec)(vec_lane_numbers() < (double)count);
}
JS_INLINE vec vec_keep(ivec mask, vec v) {
  return (vec)(mask & (ivec)v);
}

#if LANES == 8
JS_INLINE vec vec_min(vec a, vec b) {
  return _mm512_min_pd(a, b);
}
JS_INLINE vec vec_max(vec a, vec b) {
  return _mm512_max_pd(a, b);
}
JS_INLINE double vec_sum(vec v) {
  return _mm512_reduce_add_pd(v);
}
JS_INLINE double vec_least(vec v) {
  return _mm512_reduce_min_pd(v);
}
JS_INLINE bool vec_any(ivec mask) {
  return _mm512_movepi64_mask((__m512i)mask) != 0;
}
#elif LANES == 4
JS_INLINE vec vec_min(vec a, vec b) {
  return _mm256_min_pd(a, b);
}
JS_INLINE vec vec_max(vec a, vec b) {
  return _mm256_max_pd(a, b);
}
JS_INLINE double vec_sum(vec v) {
  return (v[0] + v[2]) + (v[1] + v[3]);
}
JS_INLINE double vec_least(vec v) {
  __m128d half = _mm_min_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
  return half[0] < half[1] ? half[0] : half[1];
}
JS_INLINE bool vec_any(ivec mask) {
  return _mm256_movemask_pd((vec)mask) != 0;
}
#else
JS_INLINE vec vec_min(vec a, vec b) {
  return vec_select((ivec)(a < b), a, b);
}
JS_INLINE vec vec_max(vec a, vec b) {
  return vec_select((ivec)(a > b), a, b);
}
JS_INLINE double vec_sum(vec v) {
  return v[0] + v[1];
}
JS_INLINE double vec_least(vec v) {
  return v[0] < v[1] ? v[0] : v[1];
}
JS_INLINE bool vec_any(ivec mask) {
  return (mask[0] | mask[1]) != 0;
}
#endif

/* Of each pair of runs of `width` lanes, takes the first (or the second) from a and then from b. */
#define LANE_FROM(width, second, lane)                                                                       \
  ((lane) + ((lane) & (width) ? LANES - (width) : 0) + ((second) ? (width) : 0))
#if LANES == 8
#define LANE_LIST(w, s)                                                                                      \
  LANE_FROM(w, s, 0), LANE_FROM(w, s, 1), LANE_FROM(w, s, 2), LANE_FROM(w, s, 3), LANE_FROM(w, s, 4),        \
      LANE_FROM(w, s, 5), LANE_FROM(w, s, 6), LANE_FROM(w, s, 7)
#elif LANES == 4
#define LANE_LIST(w, s) LANE_FROM(w, s, 0), LANE_FROM(w, s, 1), LANE_FROM(w, s, 2), LANE_FROM(w, s, 3)
#else
#define LANE_LIST(w, s) LANE_FROM(w, s, 0), LANE_FROM(w, s, 1)
#endif
#ifdef __clang__
#define INTERLEAVE(a, b, width, second) __builtin_shufflevector(a, b, LANE_LIST((width) % LANES, second))
#else
#define INTERLEAVE(a, b, width, second) __builtin_shuffle(a, b, (ivec){LANE_LIST((width) % LANES, second)})
#endif

JS_INLINE void vec_swap_runs(vec *a, vec *b, int width) {
  vec first = width == 1   ? INTERLEAVE(*a, *b, 1, 0)
              : width == 2 ? INTERLEAVE(*a, *b, 2, 0)
                           : INTERLEAVE(*a, *b, 4, 0);
  *b = width == 1   ? INTERLEAVE(*a, *b, 1, 1)
       : width == 2 ? INTERLEAVE(*a, *b, 2, 1)
                    : INTERLEAVE(*a, *b, 4, 1);
  *a = first;
}

JS_INLINE void vec_transpose(vec square[LANES]) {
#pragma GCC unroll 3
  for (int width = 1; width < LANES; width *= 2)
#pragma GCC unroll 8
    for (int row = 0; row < LANES; row++)
      if (!(row & width))
        vec_swap_runs(&square[row], &square[row + width], width);
}

/* Lane i is the sum of the lanes of rows[i]. The rows are overwritten. */
JS_INLINE vec vec_sum_each(vec rows[LANES]) {
#pragma GCC unroll 3
  for (int width = 1; width < LANES; width *= 2)
#pragma GCC unroll 4
    for (int row = 0; row < LANES; row += 2 * width) {
      vec_swap_runs(&rows[row], &rows[row + width], width);
      rows[row] += rows[row + width];
    }
  return rows[0];
}

#endif
