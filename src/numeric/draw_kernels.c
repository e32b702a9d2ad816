/* Loops that the compiler vectorises. A vector maths library would give each instruction set its own last
   bits, so Box and Muller's transform uses plain series, in single precision and without fused operations. */
#include "numeric/draws.h"

#include <Random123/philox.h>
#include <math.h>

#include "numeric/simd.h"

static void draw_words(js_draws *draws, js_trial_key key, uint32_t purpose) {
  philox4x32_key_t philox_key = {{(uint32_t)key.seed, (uint32_t)(key.seed >> 32)}};
  for (int i = 0, count = draws->count; i < count; i++) {
    philox4x32_ctr_t counter = {{draws->block[i], purpose, draws->subject[i], key.replicate}};
    philox4x32_ctr_t block = philox4x32(counter, philox_key);
    for (int w = 0; w < JS_BLOCK_WORDS; w++)
      draws->word[w][i] = block.v[w];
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

/* The word's top bits give half of an angle on the right half of the circle, and its lowest picks the half.
 */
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
