/* A lane for each component. See mixture.h. */
#include "bounds/mixture.h"

#include <math.h>

#include "numeric/simd_exp.h"

double JS_FOR_ISA(js_add_curves)(const double *mean, const double *mass, int count, double x, double sd) {
  double sum[JS_MIXTURE_BLOCK] = {0}, factor = -M_LOG2E / (2 * sd * sd);
  for (int first = 0; first < count; first += JS_MIXTURE_BLOCK)
#pragma GCC unroll 4
    for (int j = 0; j < JS_MIXTURE_BLOCK; j += LANES) {
      vec distance = x - vec_load(mean + first + j);
      vec_add_to(sum + j, vec_load(mass + first + j) * vec_exp2_portable(factor * distance * distance));
    }
  return ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]));
}
