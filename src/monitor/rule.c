#include "monitor/rule.h"

#include <math.h>

/* Information passes through 1 / (1 / I), which must not move it across a threshold. */
#define ROUNDING 1e-12

void js_monitor_start(js_monitor *monitor, const js_plan *plan, js_method method, js_accuracy accuracy,
                      js_stop stop) {
  monitor->method = method;
  monitor->looks = monitor->tested = 0;
  js_combination_start(&monitor->combination);
  monitor->over = false;
  js_spender_start(&monitor->spender, plan, accuracy, stop);
}

/* Fills the estimate, information and z. False if method 3 has no positive variance. */
static bool summarise(js_monitor *monitor, int index, const js_look *look, js_verdict *verdict) {
  double estimate = look->estimate, information = 1 / look->covariance[index];
  monitor->variance[index] = look->covariance[index];
  if (monitor->method == JS_COMBINED) {
    if (!js_combination_add(&monitor->combination, index, look->covariance, &estimate))
      return false;
    information = monitor->combination.information;
  }
  verdict->estimate = estimate;
  verdict->information = information;
  verdict->z = (monitor->spender.plan->margin - estimate) * sqrt(information);
  return true;
}

static js_decision decide(const js_plan *plan, const js_verdict *verdict) {
  if (verdict->z >= verdict->upper)
    return JS_EFFICACY;
  if (verdict->z <= verdict->lower)
    return plan->two_sided || plan->harm ? JS_HARM : JS_FUTILITY;
  return verdict->final || fabs(verdict->z) < verdict->inner ? JS_FUTILITY : JS_CONTINUE;
}

static void conclude(js_monitor *monitor, js_verdict *verdict, js_decision decision, js_note note) {
  verdict->decision = decision;
  verdict->note = note;
  monitor->over |= decision == JS_FAILED || verdict->final;
}

static js_status find_bounds(js_monitor *monitor, int index, const js_look *look, js_verdict *verdict,
                             double information) {
  const js_plan *plan = monitor->spender.plan;
  double row[JS_MAX_LOOKS], fraction = fmin(1, information / plan->max_information);
  bool correlated = monitor->method == JS_CORRELATED;
  for (int j = 0; correlated && j < monitor->tested; j++) {
    int earlier = monitor->tested_look[j];
    row[j] = look->covariance[earlier] / (sqrt(monitor->variance[earlier]) * sqrt(monitor->variance[index]));
  }
  verdict->spending_time = isnan(look->spending_time)
                               ? js_spending_time(plan, JS_ALPHA, index, information, fraction)
                               : look->spending_time;
  js_spending_look test = {.look = index,
                           .final = verdict->final,
                           .time = verdict->spending_time,
                           .information = information,
                           .correlation = correlated ? row : NULL,
                           .upper = look->upper,
                           .lower = look->lower,
                           .inner = look->inner,
                           .settled = look->settled};
  JS_TRY(js_spender_test(&monitor->spender, &test));
  verdict->upper = test.upper;
  verdict->lower = test.lower;
  verdict->inner = test.inner;
  verdict->note = test.raised ? JS_NOTE_RAISED : JS_NO_NOTE;
  return JS_OK;
}

static double distance_to_bound(const js_verdict *verdict) {
  double outer = fmin(fabs(verdict->z - verdict->upper), fabs(verdict->z - verdict->lower));
  return verdict->inner > 0 ? fmin(outer, fabs(fabs(verdict->z) - verdict->inner)) : outer;
}

/* A fixed bound keeps its scale, so it is turned into a z by this fit's own information. */
double js_futility_z(const js_plan *plan, js_futility_fit found) {
  return (plan->margin - found.estimate) / sqrt(found.variance);
}

js_futility_test js_test_futility(const js_plan *plan, int look, const js_verdict *verdict,
                                  js_futility_fit found) {
  js_futility_test test = {js_futility_z(plan, found), found.lower};
  if (isnan(test.lower))
    test.lower =
        plan->fixed[JS_BETA].scale ? js_fixed_bound(plan, JS_BETA, look, 1 / found.variance) : verdict->lower;
  test.lower = isnan(test.lower) ? -INFINITY : test.lower;
  return test;
}

static js_status decide_by_futility_fits(const js_spender *spender, int index, const js_look *look,
                                         js_verdict *verdict, js_decision *decision) {
  double doubt = js_process_doubt(&spender->null);
  verdict->in_doubt = fabs(verdict->z - verdict->upper) < doubt;
  *decision = verdict->lower > -INFINITY ? JS_FUTILITY : JS_CONTINUE;
  for (int fit = 0; fit < look->futility_fits && *decision == JS_FUTILITY; fit++) {
    js_futility_fit found;
    JS_TRY(look->fit_for_futility(look->context, index, fit, &found));
    js_futility_test test = js_test_futility(spender->plan, index, verdict, found);
    verdict->in_doubt |= fabs(test.z - test.lower) < doubt;
    *decision = test.z <= test.lower ? JS_FUTILITY : JS_CONTINUE;
  }
  return JS_OK;
}

static js_status test(js_monitor *monitor, int index, const js_look *look, js_verdict *verdict) {
  const js_spender *spender = &monitor->spender;
  double least = JS_LEAST_GROWTH * spender->information;
  bool grew = verdict->information > least * (1 + ROUNDING);
  if (!grew && !verdict->final) {
    conclude(monitor, verdict, JS_SKIPPED, JS_NOTE_NO_GROWTH);
    return JS_OK;
  }
  js_status status = find_bounds(monitor, index, look, verdict, grew ? verdict->information : least);
  if (status == JS_NOT_POSITIVE_DEFINITE) {
    conclude(monitor, verdict, JS_FAILED, JS_NOTE_INDEFINITE);
    return JS_OK;
  }
  JS_TRY(status);
  monitor->tested_look[monitor->tested++] = index;
  verdict->tested = true;
  verdict->in_doubt = distance_to_bound(verdict) < js_process_doubt(&spender->null);
  js_decision decision = decide(spender->plan, verdict);
  if (look->futility_fits > 0 && !verdict->final && decision != JS_EFFICACY)
    JS_TRY(decide_by_futility_fits(spender, index, look, verdict, &decision));
  conclude(monitor, verdict, decision, grew ? verdict->note : JS_NOTE_TESTED_WITHOUT_GROWTH);
  monitor->over |= spender->plan->binding && (verdict->lower >= verdict->upper ||
                                              (verdict->inner > 0 && verdict->inner >= verdict->upper));
  return JS_OK;
}

static js_status judge(js_monitor *monitor, int index, const js_look *look, js_verdict *verdict) {
  const js_plan *plan = monitor->spender.plan;
  bool estimated = !isnan(look->estimate), usable = estimated && summarise(monitor, index, look, verdict);
  if (monitor->over) {
    conclude(monitor, verdict, JS_SKIPPED, JS_NOTE_TRIAL_OVER);
    return JS_OK;
  }
  bool full = verdict->information >= plan->max_information * (1 - ROUNDING);
  bool planned_end = index == plan->looks - 1 || (full && plan->clock[JS_ALPHA].kind != JS_LESSER_TIME);
  verdict->final = look->final || (planned_end && !look->settled);
  if (usable)
    return test(monitor, index, look, verdict);
  if (estimated)
    conclude(monitor, verdict, JS_FAILED, JS_NOTE_NO_VARIANCE);
  else
    conclude(monitor, verdict, verdict->final ? JS_FUTILITY : JS_SKIPPED, JS_NOTE_NO_ESTIMATE);
  return JS_OK;
}

/* A futility stop can be overruled only while a later look can be tested. */
static void settle_stop(const js_monitor *monitor, const js_look *look, js_verdict *verdict) {
  bool advisory =
      verdict->decision == JS_FUTILITY || (verdict->decision == JS_HARM && monitor->spender.plan->harm);
  if (verdict->decision == JS_FUTILITY && verdict->final)
    verdict->futility = verdict->tested ? JS_NOT_REJECTED : JS_NONE_AT_THE_END;
  else if (advisory && look->ignore_futility && !monitor->over)
    verdict->futility = JS_OVERRULED;
  verdict->stops = verdict->decision != JS_CONTINUE && verdict->decision != JS_SKIPPED &&
                   verdict->futility != JS_OVERRULED;
}

js_status js_monitor_look(js_monitor *monitor, const js_look *look, js_verdict *verdict) {
  int index = monitor->looks;
  if (index >= JS_MAX_LOOKS || isinf(look->estimate))
    return JS_INVALID;
  if (!isnan(look->estimate) && !(look->covariance[index] > 0 && isnormal(look->covariance[index])))
    return JS_INVALID;
  monitor->looks++;
  *verdict = (js_verdict){.estimate = NAN,
                          .information = NAN,
                          .z = NAN,
                          .upper = INFINITY,
                          .lower = -INFINITY,
                          .spending_time = NAN};
  js_status status = judge(monitor, index, look, verdict);
  settle_stop(monitor, look, verdict);
  verdict->alpha_spent = monitor->spender.alpha_spent;
  verdict->beta_spent = monitor->spender.beta_spent;
  return status;
}
