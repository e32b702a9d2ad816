#ifndef BENCHMARK_EXP_LOOP_H
#define BENCHMARK_EXP_LOOP_H

#include <stdbool.h>

/* The sum of the exponentials of a multiple of eight numbers. */
typedef double exp_looper(const double *x, int count, bool libmvec);

exp_looper exp_loop_portable, exp_loop_avx2, exp_loop_avx512;

#endif
