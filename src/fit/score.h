/* The conditional score of Tsiatis and Davidian (2001), its derivatives and its residuals.

   Terms are the marker, treatment and the standardised covariates. */
#ifndef JS_FIT_SCORE_H
#define JS_FIT_SCORE_H

#include "fit/newton.h"
#include "fit/survivors.h"

typedef struct js_score js_score;
typedef void js_event_adder(js_score *score);

/* Zero it before js_score_prepare. */
struct js_score {
  js_equations equations; /* first, so that its callback finds the rest */
  js_arena arena;
  js_look_data look;
  js_survivors survivors;
  js_event_adder *add_lone_events;
  double sigma2;            /* at which to evaluate */
  double *by_sigma2;        /* dU / dsigma2 */
  double *lone_probability; /* p of the last evaluation, by event time */
  double *lane_totals;      /* scratch for add_lone_events */
};

js_status js_score_prepare(js_score *score, const js_trial *shape, int visits, int degree, js_route route,
                           js_isa isa);
void js_score_free(js_score *score);
/* Call after each js_look_take. No later sigma2 may exceed this one. */
js_status js_score_begin(js_score *score, double sigma2);
/* Leaves each subject's part of the last evaluated score in survivors.residual. */
js_status js_score_residuals(js_score *score);

#endif
