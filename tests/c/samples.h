/* Models and trials for the kernels' tests and benchmark. */
#ifndef TESTS_SAMPLES_H
#define TESTS_SAMPLES_H

#include "estimators/conditional_score/fit.h"
#include "run/replicate.h"

/* The defaults of js.model. */
js_model paper_model(void);

/* Method 1 under the paper's binding design, with looks at 39 to 195 events of 365 subjects. */
void paper_study(js_study *study);

typedef struct {
  js_model model;
  js_simulator simulator;
  js_exposure *exposure; /* of the whole trial */
  int *stratum;
  js_trial trial;
} sample;

/* A whole trial, its follow-up cut at `end` and rounded up to a multiple of `grain` if that is not 0. */
sample *sample_new(js_model model, int subjects, uint32_t replicate, double end, double grain, int strata);
void sample_free(sample *s);

/* Fits the sample into a zeroed js_joint, which the caller frees. */
js_status sample_fit(const sample *s, js_score_options options, js_joint *joint);

#endif
