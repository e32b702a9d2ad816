/* The conditional score of Tsiatis and Davidian (2001). At each event time, with dN = 1 for its D events,

     S = X + gamma sigma2 theta dN      x = (S, z)      w = exp(gamma S - gamma^2 sigma2 theta / 2 + eta . z)
     p = w / sum of w                   E = sum of p x
     U = sum of dN (x - E)              A = -dU/d(gamma, eta)      B = sum of D p (x - E)(x - E)'

   In: a look, the coefficients and sigma2. Out: U, A, B, dU/dsigma2, and each subject's residual, the sum of
   (dN - D p)(x - E). Terms are the marker, treatment and the standardised covariates. */
#ifndef JS_CONDITIONAL_SCORE_SCORE_H
#define JS_CONDITIONAL_SCORE_SCORE_H

#include "estimators/conditional_score/route.h"
#include "survival/newton.h"

typedef struct js_score js_score;
typedef void js_event_adder(js_score *score);

/* Zero it before js_score_prepare. */
struct js_score {
  js_equations equations; /* first, so that its callback finds the rest */
  js_arena arena;
  js_look_data look;
  js_risk_sums sums;
  js_routes routes;
  js_event_adder *add_lone_events;
  double sigma2;     /* at which to evaluate */
  bool exact;        /* whether to ask the route for its best */
  double *by_sigma2; /* dU / dsigma2 */
  double *cox_root;  /* the last root at sigma2 = 0 in this trial */
  bool has_cox_root, in_haste;
  double *lone_probability; /* p of the last evaluation, by event time */
  double *lane_totals;      /* scratch for add_lone_events */
};

typedef enum { JS_MODEL_VARIANCE, JS_ROBUST_VARIANCE, JS_CORRECTED_VARIANCE } js_variance_kind;

typedef struct {
  int degree;
  js_variance_kind variance;
  double sigma2;       /* NaN to estimate it */
  const double *fixed; /* coefficients at which to evaluate without solving, or NULL */
  js_isa isa;
  js_route_wish route;
  js_stop stop;
  bool in_haste; /* for simulations: other steps lead to the root, so its variance can differ by 1e-8 */
} js_score_options;

js_status js_score_prepare(js_score *score, const js_trial *shape, int visits, js_score_options options);
void js_score_free(js_score *score);
/* Call after each js_routes_choose. No later sigma2 may exceed this one. */
js_status js_score_begin(js_score *score, double sigma2);
/* Leaves each subject's part of the last evaluated score in sums.residual. See residuals.c for
   `corrected`. */
js_status js_score_residuals(js_score *score, bool corrected);

#endif
