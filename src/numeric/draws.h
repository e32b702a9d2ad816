/* Random numbers in bulk: one Philox block, of four words, for each of many subjects at once. */
#ifndef JS_NUMERIC_DRAWS_H
#define JS_NUMERIC_DRAWS_H

#include "numeric/random.h"

enum { JS_DRAWS = 128, JS_BLOCK_WORDS = 4 };

typedef struct {
  int count;
  uint32_t subject[JS_DRAWS], block[JS_DRAWS]; /* which blocks to draw */
  uint32_t word[JS_BLOCK_WORDS][JS_DRAWS];
  float normal[JS_BLOCK_WORDS][JS_DRAWS];
} js_draws;

/* Fills the words, as js_stream would give them, and if asked turns each pair into two standard normals.
   Every instruction set gives the same bits. */
typedef void js_drawer(js_draws *draws, js_trial_key key, int purpose, bool normals);

js_drawer js_draw_portable, js_draw_avx2, js_draw_avx512;

/* Asks for the first block of each subject from `first`, up to `end` or as many as fit. */
static inline void js_draws_for_subjects(js_draws *draws, int first, int end) {
  draws->count = end - first < JS_DRAWS ? end - first : JS_DRAWS;
  for (int i = 0; i < draws->count; i++) {
    draws->subject[i] = (uint32_t)(first + i);
    draws->block[i] = 0;
  }
}

#endif
