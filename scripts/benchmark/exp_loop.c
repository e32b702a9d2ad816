/* Bare loops of vector exponentials, ours and glibc's: the floor of the direct route. */
#include "exp_loop.h"

#include "numeric/simd_exp.h"

#if LANES == 8
#define LIBMVEC_EXP _ZGVeN8v_exp
#elif LANES == 4
#define LIBMVEC_EXP _ZGVdN4v_exp
#else
#define LIBMVEC_EXP _ZGVbN2v_exp
#endif

vec LIBMVEC_EXP(vec x); /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): glibc's name */

double JS_FOR_ISA(exp_loop)(const double *x, int count, bool libmvec) {
  vec sum = {0};
  if (libmvec)
    for (int i = 0; i < count; i += LANES)
      sum += LIBMVEC_EXP(vec_load(x + i));
  else
    for (int i = 0; i < count; i += LANES)
      sum += vec_exp2(vec_load(x + i));
  return vec_sum(sum);
}
