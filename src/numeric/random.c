#include "numeric/random.h"

#include <Random123/philox.h>
#include <gsl/gsl_randist.h>
#include <string.h>

static unsigned long next_word(void *state) {
  js_stream *stream = state;
  if (stream->drawn % 4 == 0) {
    philox4x32_ctr_t counter = {{stream->drawn / 4, stream->purpose, stream->subject, stream->key.replicate}};
    philox4x32_key_t key = {{(uint32_t)stream->key.seed, (uint32_t)(stream->key.seed >> 32)}};
    memcpy(stream->block, philox4x32(counter, key).v, sizeof stream->block);
  }
  return stream->block[stream->drawn++ % 4];
}

static double next_uniform(void *state) {
  return js_uniform_of((uint32_t)next_word(state));
}

double js_uniform(js_stream *stream) {
  return next_uniform(stream);
}

static const gsl_rng_type philox = {"philox", UINT32_MAX, 0,           sizeof(js_stream),
                                    NULL,     next_word,  next_uniform};

double js_gaussian(js_stream *stream) {
  return gsl_ran_gaussian_ziggurat(&(gsl_rng){&philox, stream}, 1);
}

double js_student(js_stream *stream, double df) {
  return gsl_ran_tdist(&(gsl_rng){&philox, stream}, df);
}

double js_gamma(js_stream *stream, double shape) {
  return gsl_ran_gamma(&(gsl_rng){&philox, stream}, shape, 1);
}
