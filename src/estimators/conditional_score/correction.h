/* The corrected variance's weights, for the routes' vector code. See residuals.c. */
#ifndef JS_CONDITIONAL_SCORE_CORRECTION_H
#define JS_CONDITIONAL_SCORE_CORRECTION_H

#include "estimators/conditional_score/risk_sums.h"
#include "numeric/simd.h"

/* w / (1 - p), where p = chance w. A dominant lane gives 0, and is added to the mask. */
JS_INLINE vec js_corrected_weight(vec w, double chance, ivec *dominant) {
  vec p = w * chance;
  ivec over = (ivec)(p > JS_DOMINANT);
  *dominant |= over;
  return vec_keep(~over, w / (1 - p));
}

#endif
