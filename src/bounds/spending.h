/* Error-spending bounds (Lan and DeMets, 1983), one tested look at a time. */
#ifndef JS_BOUNDS_SPENDING_H
#define JS_BOUNDS_SPENDING_H

#include "bounds/plan.h"
#include "bounds/process.h"

typedef struct {
  int look;
  bool final;
  double time; /* spending time */
  double information;
  const double *correlation; /* with each look tested so far; NULL for canonical */
  double upper, lower;       /* NaN to be solved for, or a bound that must not change */
  double inner;              /* the same, for a two-sided futility bound on |z| */
  bool raised;               /* set if a fixed efficacy bound would have spent more alpha than is left */
  /* If the look was held before the plan was amended, the error spent by then, by js_error_kind. Or NULL. */
  const double *settled;
} js_spending_look;

typedef struct {
  const js_plan *plan;
  double information, alpha_spent, beta_spent; /* at the last tested look */
  bool amended; /* another plan has spent error, perhaps more than this one would have */
  js_process null, alternative;
} js_spender;

void js_spender_start(js_spender *spender, const js_plan *plan, js_accuracy accuracy, js_stop stop);
/* Fills the look's bounds. Without a lower bound it is minus infinity, but at a final look. */
js_status js_spender_test(js_spender *spender, js_spending_look *look);

#endif
