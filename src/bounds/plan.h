/* What a design says about its bounds. */
#ifndef JS_BOUNDS_PLAN_H
#define JS_BOUNDS_PLAN_H

#include <stdbool.h>

#include "numeric/status.h"

typedef enum { JS_ALPHA, JS_BETA } js_error_kind;

/* Writes the cumulative error at spending time t, which is look number `look` from 0. A two-sided design
   asks for one side's. Called from any thread. */
typedef js_status js_spend(void *context, js_error_kind kind, double t, int look, double *spent);

typedef enum { JS_BY_SPENDING, JS_FIXED_Z, JS_FIXED_HAZARD_RATIO, JS_FIXED_POWER } js_bound_scale;

/* Interim bounds that are given, and not found from a spending function. */
typedef struct {
  js_bound_scale scale;
  double value[JS_MAX_LOOKS]; /* NaN where a look has none */
  double drift;               /* at which conditional power is taken; NaN for the estimate */
} js_fixed_bounds;

typedef enum { JS_USUAL_TIME, JS_INFORMATION_TIME, JS_PLANNED_TIME, JS_LESSER_TIME } js_clock_kind;

/* Where spending times come from. The usual ones are the information fraction for alpha, and alpha's for
   beta. */
typedef struct {
  js_clock_kind kind;
  double planned[JS_MAX_LOOKS];
} js_clock;

typedef struct {
  int looks;
  double alpha, beta; /* alpha is for one side */
  double delta, margin, max_information;
  double last_bound; /* as planned, for conditional power */
  bool two_sided, futility, binding;
  bool harm;                /* the futility bound is one for harm: it spends `beta` under the null */
  js_fixed_bounds fixed[2]; /* by js_error_kind */
  js_clock clock[2];
  js_spend *spend;
  void *context;
} js_plan;

/* The z of a fixed bound at an interim look, or NaN if it has none. */
double js_fixed_bound(const js_plan *plan, js_error_kind kind, int look, double information);
double js_spending_time(const js_plan *plan, js_error_kind kind, int look, double information, double usual);

#endif
