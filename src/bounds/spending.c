#include "bounds/spending.h"

#include <math.h>

/* A spending function may stray by this share of its total through rounding. */
#define ROUNDING 1e-9

void js_spender_start(js_spender *spender, const js_plan *plan, js_accuracy accuracy, js_stop stop) {
  spender->plan = plan;
  spender->information = spender->alpha_spent = spender->beta_spent = 0;
  js_process_start(&spender->null, accuracy, stop);
  js_process_start(&spender->alternative, accuracy, stop);
}

static js_status add_look(const js_spender *spender, js_process *process, const js_spending_look *look) {
  if (look->correlation)
    return js_process_add_correlated(process, look->correlation);
  return js_process_add_canonical(process, sqrt(spender->information / look->information));
}

/* Writes the error that this look may spend, and counts it as spent. */
static js_status take_step(js_spender *spender, js_error_kind kind, const js_spending_look *look,
                           double *step) {
  const js_plan *plan = spender->plan;
  double *spent = kind == JS_ALPHA ? &spender->alpha_spent : &spender->beta_spent;
  double total = kind == JS_ALPHA ? plan->alpha : plan->beta, now = total;
  if (!look->final)
    JS_TRY(plan->spend(plan->context, kind, look->time, look->look, &now));
  if (!(now >= *spent - ROUNDING * total && now <= total + ROUNDING * total))
    return JS_SPENDING_INVALID;
  now = fmax(*spent, fmin(now, total));
  *step = now - *spent;
  *spent = now;
  return JS_OK;
}

static js_status find_upper(js_spender *spender, js_spending_look *look) {
  double step;
  JS_TRY(add_look(spender, &spender->null, look));
  JS_TRY(take_step(spender, JS_ALPHA, look, &step));
  if (isnan(look->upper))
    look->upper = js_process_bound(&spender->null, JS_ABOVE, step);
  return JS_OK;
}

static js_status find_futility(js_spender *spender, js_spending_look *look) {
  double step, mean = (spender->plan->delta + spender->plan->margin) * sqrt(look->information);
  if (!isfinite(mean))
    return JS_OVERFLOW;
  JS_TRY(add_look(spender, &spender->alternative, look));
  JS_TRY(take_step(spender, JS_BETA, look, &step));
  if (isnan(look->lower))
    look->lower = fmin(look->upper, mean + js_process_bound(&spender->alternative, JS_BELOW, step));
  js_process_restrict(&spender->alternative, look->lower - mean, look->upper - mean);
  return JS_OK;
}

js_status js_spender_test(js_spender *spender, js_spending_look *look) {
  const js_plan *plan = spender->plan;
  JS_TRY(find_upper(spender, look));
  if (plan->two_sided)
    look->lower = -look->upper;
  else if (look->final)
    look->lower = look->upper;
  else if (plan->futility)
    JS_TRY(find_futility(spender, look));
  else
    look->lower = -INFINITY;
  js_process_restrict(&spender->null, plan->two_sided || plan->binding ? look->lower : -INFINITY,
                      look->upper);
  spender->information = look->information;
  return js_stopped(spender->null.stop) ? JS_INTERRUPTED : JS_OK;
}
