#include "bounds/plan.h"

#include "numeric/normal.h"

/* With score S = z sqrt(I), the conditional power is Phi((S + drift R - c sqrt(I + R)) / sqrt(R)), where R is
   the information to come and c the last bound. */
static double z_for_power(const js_plan *plan, double drift, double power, double information) {
  double most = plan->max_information, rest = fmax(0, most - information);
  double needed = plan->last_bound * sqrt(most) - js_normal_critical(power) * sqrt(rest);
  return isnan(drift) ? needed * sqrt(information) / most : (needed - drift * rest) / sqrt(information);
}

double js_fixed_bound(const js_plan *plan, js_error_kind kind, int look, double information) {
  const js_fixed_bounds *fixed = &plan->fixed[kind];
  double value = fixed->value[look];
  if (isnan(value) || fixed->scale == JS_FIXED_Z)
    return value;
  if (fixed->scale == JS_FIXED_HAZARD_RATIO)
    return (plan->margin - log(value)) * sqrt(information);
  return z_for_power(plan, fixed->drift, value, information);
}

double js_spending_time(const js_plan *plan, js_error_kind kind, int look, double information, double usual) {
  const js_clock *clock = &plan->clock[kind];
  double fraction = fmin(1, information / plan->max_information);
  switch (clock->kind) {
  case JS_INFORMATION_TIME:
    return fraction;
  case JS_PLANNED_TIME:
    return clock->planned[look];
  case JS_LESSER_TIME:
    return fmin(fraction, clock->planned[look]);
  default:
    return usual;
  }
}
