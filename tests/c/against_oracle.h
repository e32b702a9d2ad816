/* Assertions that the kernels' results are the oracle's. */
#ifndef TESTS_AGAINST_ORACLE_H
#define TESTS_AGAINST_ORACLE_H

#include "oracle.h"
#include "samples.h"

void check_score(oracle_score expected, const double *u, const double *b, int terms);
/* Evaluates at options.fixed, and checks sigma2, the score, B and each subject's influence. */
void check_against_oracle(const sample *s, const oracle *o, js_score_options options);

#endif
