/* Error-spending bounds (Lan and DeMets, 1983), one tested look at a time. */
#ifndef JS_BOUNDS_SPENDING_H
#define JS_BOUNDS_SPENDING_H

#include "bounds/process.h"

typedef enum { JS_ALPHA, JS_BETA } js_error_kind;

/* Writes the cumulative error at spending time t, which is look number `look` from 0. A two-sided design
   asks for one side's. Called from any thread. */
typedef js_status js_spend(void *context, js_error_kind kind, double t, int look, double *spent);

typedef struct {
  int looks;
  double alpha, beta; /* alpha is for one side */
  double delta, margin, max_information;
  bool two_sided, futility, binding;
  js_spend *spend;
  void *context;
} js_plan;

typedef struct {
  int look;
  bool final;
  double time; /* spending time */
  double information;
  const double *correlation; /* with each look tested so far; NULL for canonical */
  double upper, lower;       /* NaN to be solved for, or a bound that must not change */
} js_spending_look;

typedef struct {
  const js_plan *plan;
  double information, alpha_spent, beta_spent; /* at the last tested look */
  js_process null, alternative;
} js_spender;

void js_spender_start(js_spender *spender, const js_plan *plan, js_accuracy accuracy, js_stop stop);
/* Fills the look's bounds. Without a lower bound it is minus infinity, but at a final look. */
js_status js_spender_test(js_spender *spender, js_spending_look *look);

#endif
