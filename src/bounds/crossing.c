#include "bounds/crossing.h"

#include <math.h>

static js_status add_look(js_process *process, const js_crossing *problem, int k) {
  const double *information = problem->information;
  if (!(information[k] > 0) || isinf(information[k]) || isnan(problem->lower[k]) || isnan(problem->upper[k]))
    return JS_INVALID;
  if (!problem->covariance) {
    if (k > 0 && information[k] <= information[k - 1])
      return JS_LOOKS_TOO_CLOSE;
    return js_process_add_canonical(process, k > 0 ? sqrt(information[k - 1] / information[k]) : 1);
  }
  double row[JS_MAX_LOOKS];
  for (int j = 0; j < k; j++)
    row[j] = problem->covariance[k * problem->looks + j] * sqrt(information[j]) * sqrt(information[k]);
  return js_process_add_correlated(process, row);
}

js_status js_crossing_probabilities(js_process *workspace, const js_crossing *problem, js_stop stop,
                                    double *below, double *above, double *inside) {
  js_process_start(workspace, JS_FULL_ACCURACY, stop);
  for (int k = 0; k < problem->looks; k++) {
    JS_TRY(add_look(workspace, problem, k));
    double mean = problem->effect * sqrt(problem->information[k]);
    if (!isfinite(mean))
      return JS_OVERFLOW;
    double centre = problem->centre[k] - mean;
    js_region region = {problem->lower[k] - mean, problem->upper[k] - mean, centre - problem->inner[k],
                        centre + problem->inner[k]};
    below[k] = js_process_tail(workspace, JS_BELOW, region.lower);
    above[k] = js_process_tail(workspace, JS_ABOVE, region.upper);
    inside[k] = js_process_within(workspace, centre, problem->inner[k]);
    js_process_restrict(workspace, region);
  }
  return js_stopped(stop) ? JS_INTERRUPTED : JS_OK;
}
