/* Philox words and normals in bulk. A vector maths library would give each instruction set its own last bits,
   so Box and Muller's transform uses plain series, in single precision and without fused operations. */
#include "numeric/draws.h"

#include <Random123/philox.h>
#include <math.h>

#include "numeric/simd.h"

/* Two neighbouring words to a lane. */
typedef uint64_t pairs __attribute__((vector_size(sizeof(uvec)), aligned(sizeof(uint32_t)), may_alias));

/* The 64-bit product of each lane's low half with a factor. */
JS_INLINE uvec wide_product(uvec a, uint32_t factor) {
#if LANES == 8
  return (uvec)_mm512_mul_epu32((__m512i)a, _mm512_set1_epi64(factor));
#elif LANES == 4
  return (uvec)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x(factor));
#else
  return (uvec){(uint64_t)(uint32_t)a[0] * factor, (uint64_t)(uint32_t)a[1] * factor};
#endif
}

/* Lanes hold one word each, in their low halves; what the high halves hold is ignored. */
JS_INLINE void philox_round(uvec word[JS_BLOCK_WORDS], const uint32_t key[2]) {
  uvec first = wide_product(word[0], PHILOX_M4x32_0), second = wide_product(word[2], PHILOX_M4x32_1);
  word[0] = second >> 32 ^ word[1] ^ key[0];
  word[1] = second;
  word[2] = first >> 32 ^ word[3] ^ key[1];
  word[3] = first;
}

/* Random123's philox4x32, which the compiler vectorises at a third of this speed. A test compares the two. */
static void draw_words(js_draws *draws, js_trial_key key, uint32_t purpose) {
  for (int i = draws->count; i % (2 * LANES) != 0; i++)
    draws->block[i] = draws->subject[i] = 0;
  for (int i = 0, count = draws->count; i < count; i += 2 * LANES) {
    uvec block = *(const pairs *)(draws->block + i), subject = *(const pairs *)(draws->subject + i);
    uvec low[] = {block, (uvec){0} + purpose, subject, (uvec){0} + key.replicate};
    uvec high[] = {block >> 32, low[1], subject >> 32, low[3]};
#pragma GCC unroll 10
    for (uint32_t round = 0; round < PHILOX4x32_DEFAULT_ROUNDS; round++) {
      const uint32_t round_key[] = {(uint32_t)key.seed + round * PHILOX_W32_0,
                                    (uint32_t)(key.seed >> 32) + round * PHILOX_W32_1};
      philox_round(low, round_key);
      philox_round(high, round_key);
    }
#pragma GCC unroll 4
    for (int w = 0; w < JS_BLOCK_WORDS; w++)
      *(pairs *)(draws->word[w] + i) = (low[w] & UINT32_MAX) | high[w] << 32;
  }
}

typedef union {
  float value;
  int32_t bits;
} float_bits;

/* sqrt(-2 log u), where u = 2^e m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)). */
JS_INLINE float radius_of(uint32_t word) {
  const int32_t root_half = 0x3f3504f3;
  float_bits u = {((float)(int32_t)(word >> 1) + 0.5F) * 0x1p-31F};
  int32_t exponent = (u.bits - root_half + (32 << 23)) / (1 << 23) - 32;
  u.bits -= exponent * (1 << 23);
  float s = (u.value - 1) / (u.value + 1), s2 = s * s;
  float log_m = s * (2 + s2 * (2.0F / 3 + s2 * (2.0F / 5 + s2 * (2.0F / 7))));
  return sqrtf(-2 * ((float)exponent * (float)M_LN2 + log_m));
}

/* The word's top bits give half of an angle on the right half of the circle, and its lowest picks the
   half. */
static void draw_normals(const uint32_t *restrict radial, const uint32_t *restrict angular, int count,
                         float *restrict x, float *restrict y) {
  for (int i = 0; i < count; i++) {
    float half = ((float)(int32_t)(angular[i] >> 8) - 0x1p23F + 0.5F) * (float)(M_PI / 4 / 0x1p23),
          h2 = half * half;
    float sine = half * (1 - h2 * (1.0F / 6 - h2 * (1.0F / 120 - h2 * (1.0F / 5040 - h2 * (1.0F / 362880)))));
    float cosine = 1 - h2 * (0.5F - h2 * (1.0F / 24 - h2 * (1.0F / 720 - h2 * (1.0F / 40320))));
    float radius = radius_of(radial[i]) * (float)(1 - 2 * (int32_t)(angular[i] & 1));
    x[i] = radius * (cosine - sine) * (cosine + sine);
    y[i] = radius * 2 * sine * cosine;
  }
}

void JS_FOR_ISA(js_draw)(js_draws *draws, js_trial_key key, int purpose, bool normals) {
  draw_words(draws, key, (uint32_t)purpose);
  for (int w = 0; normals && w < JS_BLOCK_WORDS; w += 2)
    draw_normals(draws->word[w], draws->word[w + 1], draws->count, draws->normal[w], draws->normal[w + 1]);
}
