/* Philox streams keyed by (seed, replicate, subject, purpose), so no draw depends on the order of work. */
#ifndef JS_NUMERIC_RANDOM_H
#define JS_NUMERIC_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
  uint64_t seed;
  uint32_t replicate;
} js_trial_key;

typedef struct {
  js_trial_key key;
  uint32_t subject, purpose;
  uint32_t drawn; /* words handed out so far */
  uint32_t block[4];
} js_stream;

static inline js_stream js_stream_open(js_trial_key key, int subject, int purpose) {
  return (js_stream){.key = key, .subject = (uint32_t)subject, .purpose = (uint32_t)purpose};
}

/* Strictly between 0 and 1. */
static inline double js_uniform_of(uint32_t word) {
  return (word + 0.5) * 0x1p-32;
}

double js_uniform(js_stream *stream);
double js_gaussian(js_stream *stream);
double js_student(js_stream *stream, double df);
double js_gamma(js_stream *stream, double shape);

#endif
