/* A lane for each spell. See spells.h. */
#include "estimators/last_value/spells.h"

#include "numeric/simd_exp.h"

void JS_FOR_ISA(js_weigh_spells)(double *exponents, int count, double shift) {
  for (int i = 0; i < count; i += LANES)
    vec_store(exponents + i, vec_exp2(vec_load(exponents + i) - shift));
}
