/* Event times in bulk: a lane for each subject. A vector maths library would give each instruction set its
   own last bits, so these use plain series, without fused operations. */
#include "simulate/hazard.h"

#include <math.h>

#include "numeric/simd_exp.h"

void JS_FOR_ISA(js_negative_logs)(double *values, int count) {
  for (int i = 0; i < count; i += LANES)
    vec_store(values + i, -vec_log(vec_load(values + i)));
}

/* Kahan's log(y) / (y - 1) cancels the rounding of y = 1 + growth. */
void JS_FOR_ISA(js_linear_event_times)(const js_linear_hazards *hazards, int count, double *times) {
  for (int i = 0; i < count; i += LANES) {
    vec intercept = vec_load(hazards->intercept + i), factor = vec_exp2_portable(-M_LOG2E * intercept);
    vec area = vec_load(hazards->level + i) * factor / hazards->rate;
    vec_store(times + i, vec_select((ivec)(intercept * intercept < 1e4), area, vec_all(NAN)));
  }
  for (int i = 0; i < count; i += LANES) {
    vec area = vec_load(times + i), y = 1 + vec_load(hazards->slope + i) * area;
    vec time = vec_select((ivec)(y == 1), area, area * (vec_log(y) / (y - 1)));
    time = vec_select((ivec)(y > 0), time, vec_all(INFINITY));
    vec_store(times + i, vec_select((ivec)(y < 1e300), time, vec_all(NAN)));
  }
}
