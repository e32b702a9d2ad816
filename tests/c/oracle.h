/* The conditional score written straight from its definition: scalar, slow, and sharing no code with src/. */
#ifndef TESTS_ORACLE_H
#define TESTS_ORACLE_H

#include "jointseq/types.h"

enum { ORACLE_TERMS = 6 };

typedef struct {
  double u[ORACLE_TERMS], b[ORACLE_TERMS][ORACLE_TERMS];
  int events;
} oracle_score;

/* Every subject's prediction at every event time. */
typedef struct oracle oracle;

oracle *oracle_new(const js_trial *trial, int degree);
void oracle_free(oracle *o);

/* `residual`, unless NULL, gets each subject's part of the score: [subject * ORACLE_TERMS + term]. */
oracle_score oracle_evaluate(const oracle *o, const double *coef, double sigma2, double *residual);

/* Adds the residuals of the corrected variance. */
void oracle_corrected_residuals(const oracle *o, const double *coef, double sigma2, double *residual);

/* The pooled estimate. `excess`, unless NULL, gets each subject's influence on it. */
double oracle_sigma2(const oracle *o, double *excess);

#endif
