#include "bounds/spending.h"

#include <math.h>

/* A spending function may stray by this share of its total through rounding. */
#define ROUNDING 1e-9

void js_spender_start(js_spender *spender, const js_plan *plan, js_accuracy accuracy, js_stop stop) {
  spender->plan = plan;
  spender->information = spender->alpha_spent = spender->beta_spent = 0;
  spender->amended = false;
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
  if (look->settled) {
    *step = fmax(0, look->settled[kind] - *spent);
    *spent += *step;
    return JS_OK;
  }
  double total = kind == JS_ALPHA ? plan->alpha : plan->beta, now = total;
  double time =
      kind == JS_ALPHA ? look->time : js_spending_time(plan, kind, look->look, look->information, look->time);
  if (!look->final)
    JS_TRY(plan->spend(plan->context, kind, time, look->look, &now));
  double least = spender->amended ? 0 : *spent;
  if (!(now >= least - ROUNDING * total && now <= total + ROUNDING * total))
    return JS_SPENDING_INVALID;
  now = fmax(*spent, fmin(now, total));
  *step = now - *spent;
  *spent = now;
  return JS_OK;
}

static void fix_upper(js_spender *spender, js_spending_look *look) {
  const js_plan *plan = spender->plan;
  double fixed = js_fixed_bound(plan, JS_ALPHA, look->look, look->information),
         left = fmax(0, plan->alpha - spender->alpha_spent);
  fixed = isnan(fixed) ? INFINITY : fixed;
  double step = js_process_tail(&spender->null, JS_ABOVE, fixed);
  look->raised = step > left;
  if (isnan(look->upper))
    look->upper = look->raised ? js_process_bound(&spender->null, JS_ABOVE, left) : fixed;
  spender->alpha_spent += fmin(step, left);
}

static js_status find_upper(js_spender *spender, js_spending_look *look) {
  double step;
  JS_TRY(add_look(spender, &spender->null, look));
  if (spender->plan->fixed[JS_ALPHA].scale && !look->final && !look->settled) {
    fix_upper(spender, look);
    return JS_OK;
  }
  JS_TRY(take_step(spender, JS_ALPHA, look, &step));
  if (isnan(look->upper))
    look->upper = js_process_bound(&spender->null, JS_ABOVE, step);
  return JS_OK;
}

static void fix_futility(js_spender *spender, js_spending_look *look, double mean) {
  const js_plan *plan = spender->plan;
  double fixed = js_fixed_bound(plan, JS_BETA, look->look, look->information);
  fixed = isnan(fixed) ? -INFINITY : fmin(fixed, look->upper);
  if (plan->two_sided) {
    look->inner = isnan(look->inner) ? fmax(0, fixed) : look->inner;
    spender->beta_spent += js_process_within(&spender->alternative, -mean, look->inner);
  } else {
    look->lower = isnan(look->lower) ? fixed : look->lower;
    spender->beta_spent += js_process_tail(&spender->alternative, JS_BELOW, look->lower - mean);
  }
}

static js_status spend_futility(js_spender *spender, js_spending_look *look, double mean) {
  double step;
  JS_TRY(take_step(spender, JS_BETA, look, &step));
  if (isnan(look->lower))
    look->lower = fmin(look->upper, mean + js_process_bound(&spender->alternative, JS_BELOW, step));
  if (isnan(look->inner))
    look->inner = js_process_radius(&spender->alternative, -mean, step, look->upper);
  return JS_OK;
}

static js_status find_futility(js_spender *spender, js_spending_look *look) {
  const js_plan *plan = spender->plan;
  double mean = plan->harm ? 0 : (plan->delta + plan->margin) * sqrt(look->information);
  if (!isfinite(mean))
    return JS_OVERFLOW;
  JS_TRY(add_look(spender, &spender->alternative, look));
  if (plan->fixed[JS_BETA].scale && !look->settled)
    fix_futility(spender, look, mean);
  else
    JS_TRY(spend_futility(spender, look, mean));
  js_process_restrict(&spender->alternative, js_region_about(mean, look->lower, look->upper, look->inner));
  return JS_OK;
}

js_status js_spender_test(js_spender *spender, js_spending_look *look) {
  const js_plan *plan = spender->plan;
  bool has_futility = plan->futility && (!look->final || plan->harm);
  bool keeps_lower = look->settled && !isnan(look->lower);
  spender->amended |= look->settled != NULL;
  JS_TRY(find_upper(spender, look));
  if (!plan->two_sided || (!has_futility && !keeps_lower))
    look->inner = 0;
  if (plan->two_sided)
    look->lower = -look->upper;
  else if (!has_futility && !keeps_lower)
    look->lower = look->final ? look->upper : -INFINITY;
  if (has_futility)
    JS_TRY(find_futility(spender, look));
  js_process_restrict(&spender->null,
                      js_region_about(0, plan->two_sided || plan->binding ? look->lower : -INFINITY,
                                      look->upper, plan->binding ? look->inner : 0));
  spender->information = look->information;
  return js_stopped(spender->null.stop) ? JS_INTERRUPTED : JS_OK;
}
