/* The rest of a running trial, under a joint model whose paths and errors are normal.

   Each survivor's path is drawn from its law given its measurements and its survival so far, and then its
   event, its dropout and its later measurements. Those still to enter are drawn afresh. In: the trial so far,
   and a model or the law of its parameters. Out: the whole trial. */
#ifndef JS_SIMULATE_COMPLETION_H
#define JS_SIMULATE_COMPLETION_H

#include "simulate/forecast.h"
#include "trial/cut.h"

typedef struct {
  const js_trial *trial; /* its covariates are the model's, and its stratum is the model's group */
  const js_marker *markers;
  int measured, marker[JS_MAX_MARKERS]; /* of those markers, the ones that the whole trial has */
  int visits[JS_MAX_MARKERS];           /* and their planned visits */
  const double *schedule[JS_MAX_MARKERS];
  double missed, allocation;
  js_flow flow;
  const js_model *model; /* with its own accrual and dropout; or NULL for the law and the flow's rates */
  js_fitted_law law;
  uint64_t seed;
} js_running_trial;

/* Zero it before js_completion_prepare. */
typedef struct {
  js_arena arena;
  const js_running_trial *now;
  js_uncertain uncertain;
  const js_model *model;
  js_stream stream;
  double dropout;
  js_trial trial; /* the latest, with no marker */
  js_marker marker[JS_MAX_MARKERS];
  int *source; /* by new subject: the one whose covariates and stratum it has */
  double *entry, *time, *visit_time[JS_MAX_MARKERS], *value[JS_MAX_MARKERS];
  int *event, *treatment, *first_visit[JS_MAX_MARKERS], *no_visits;
} js_completion;

js_status js_completion_prepare(js_completion *c, const js_running_trial *now);
void js_completion_draw(js_completion *c, uint32_t replicate);
void js_completion_free(js_completion *c);

#endif
