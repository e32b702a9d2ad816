#include "run/tally.h"

#include <math.h>

#define NORMAL_975 1.959963984540054

static bool rejected(js_tally_shape shape, const double *outcome) {
  return outcome[JS_OUTCOME_DECISION] == JS_EFFICACY ||
         (shape.harm_rejects && outcome[JS_OUTCOME_DECISION] == JS_HARM);
}

static void add_estimate(const double *outcome, double truth, double *totals) {
  double error = outcome[JS_OUTCOME_ESTIMATE] - truth, last = outcome[JS_OUTCOME_LAST_INFORMATION];
  if (!isnan(error) && outcome[JS_OUTCOME_DECISION] != JS_FAILED) {
    totals[JS_TOTAL_ESTIMATED]++;
    totals[JS_TOTAL_ERROR] += error;
    totals[JS_TOTAL_SQUARED_ERROR] += error * error;
    totals[JS_TOTAL_COVERED] += fabs(error) * sqrt(outcome[JS_OUTCOME_INFORMATION]) <= NORMAL_975;
  }
  if (!isnan(last)) {
    totals[JS_TOTAL_LAST_ANALYSED]++;
    totals[JS_TOTAL_LAST_INFORMATION] += last;
    totals[JS_TOTAL_LAST_INFORMATION_SQUARED] += last * last;
  }
}

static void add_moments(double error, double variance, double *totals) {
  double power = 1;
  if (isnan(error))
    return;
  for (int k = JS_MOMENT_COUNT; k < JS_MOMENT_SE; k++) {
    totals[k] += power;
    power *= error;
  }
  totals[JS_MOMENT_SE] += sqrt(variance);
  totals[JS_MOMENT_VARIANCE] += variance;
  totals[JS_MOMENT_COVERED] += fabs(error) <= NORMAL_975 * sqrt(variance);
}

static js_status add_outcome(js_tally_shape shape, ptrdiff_t method, const double *outcome, double *totals) {
  double eta = shape.eta[method];
  double decision = outcome[JS_OUTCOME_DECISION], look = outcome[JS_OUTCOME_LOOK];
  if (!(decision >= JS_EFFICACY && decision <= JS_FAILED && look >= 0 && look < shape.looks))
    return JS_INVALID;
  totals[js_total_stops(shape) + (int)look * JS_STOP_KINDS + (int)decision - JS_EFFICACY]++;
  double *endings = totals + js_total_endings(shape) + (ptrdiff_t)look * JS_ENDING_KINDS;
  endings[0] += outcome[JS_OUTCOME_FUTILITY] == JS_NOT_REJECTED;
  endings[1] += outcome[JS_OUTCOME_FUTILITY] == JS_NONE_AT_THE_END;
  totals[JS_TOTAL_NO_ESTIMATE] += outcome[JS_OUTCOME_NO_ESTIMATE];
  totals[JS_TOTAL_NO_GROWTH] += outcome[JS_OUTCOME_NO_GROWTH];
  totals[JS_TOTAL_ANY_SKIP] += outcome[JS_OUTCOME_NO_ESTIMATE] + outcome[JS_OUTCOME_NO_GROWTH] > 0;
  totals[JS_TOTAL_SHORT] += outcome[JS_OUTCOME_SHORT];
  for (int j = 0; j < JS_COUNTS_WIDTH; j++)
    totals[JS_TOTAL_COUNTS + j] += outcome[JS_OUTCOME_COUNTS + j];
  add_estimate(outcome, eta, totals);
  if (decision != JS_FAILED) {
    totals += js_total_moments(shape);
    add_moments(outcome[JS_OUTCOME_ESTIMATE] - eta, 1 / outcome[JS_OUTCOME_INFORMATION], totals);
    add_moments(outcome[JS_OUTCOME_GAMMA] - shape.gamma[method], outcome[JS_OUTCOME_GAMMA_VARIANCE],
                totals + JS_MOMENTS_WIDTH);
  }
  return JS_OK;
}

js_status js_tally_add(js_tally_shape shape, const double *outcomes, double *totals) {
  for (ptrdiff_t m = 0; m < shape.methods; m++, totals += js_totals_width(shape)) {
    const double *outcome = outcomes + m * JS_OUTCOME_WIDTH;
    JS_TRY(add_outcome(shape, m, outcome, totals));
    for (ptrdiff_t other = 0; other < shape.methods && rejected(shape, outcome); other++)
      totals[JS_TOTAL_JOINT_REJECTIONS + other] += rejected(shape, outcomes + other * JS_OUTCOME_WIDTH);
  }
  return JS_OK;
}
