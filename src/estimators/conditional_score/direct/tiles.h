/* A copy of the direct route's rows in single precision, for the rough sums on the way to a root.

   It is transposed: a lane for each event time, and a vector for each subject. So nothing is summed across
   lanes, and each arm can be summed by itself. Only fits with no covariates have one. */
#ifndef JS_CONDITIONAL_SCORE_DIRECT_TILES_H
#define JS_CONDITIONAL_SCORE_DIRECT_TILES_H

#include <stddef.h>

#include "numeric/status.h"

typedef struct js_direct js_direct;

/* The event times of one stratum that fall in one vector, and those who outlive the first of them. */
typedef struct {
  int from, to;
  int controls, subjects;
  float *pairs; /* a vector of X and one of theta for each subject, controls first */
} js_tile;

typedef struct {
  js_tile *tile;
  int count; /* 0 if this look has none */
  float *floats;
  size_t capacity;
} js_tiles;

/* The vector code, compiled for each instruction set. */
typedef struct {
  /* Copies the held rows, if there is room. */
  void (*fill)(js_direct *d);
  /* An event time whose weights are out of a float's range is summed from its row instead. */
  void (*sum)(js_direct *d);
} js_tile_kernels;
extern const js_tile_kernels js_tile_kernels_portable, js_tile_kernels_avx2, js_tile_kernels_avx512;

#endif
