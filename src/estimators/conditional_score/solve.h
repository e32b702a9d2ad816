/* Finds the root of the conditional score that is reached from the sigma2 = 0 solution as sigma2 grows. */
#ifndef JS_CONDITIONAL_SCORE_SOLVE_H
#define JS_CONDITIONAL_SCORE_SOLVE_H

#include "estimators/conditional_score/score.h"

/* Starts from equations.coef, which affects the speed but not which root is found. On success the score's
   last evaluation is within JS_CONVERGED of the root, which is in equations.coef. */
js_status js_solve_score(js_score *score);

#endif
