#include "run/outcome.h"

#include <math.h>

static js_status judge(const js_study *study, js_monitor *monitor, const js_history *history,
                       js_futility_source futility, int k, js_verdict *verdict) {
  js_look look = {.estimate = history->estimate[k],
                  .covariance = history->covariance[k],
                  .final = k == study->looks - 1,
                  .spending_time = NAN,
                  .upper = NAN,
                  .lower = NAN,
                  .inner = NAN,
                  .ignore_futility = study->ignore_futility,
                  .futility_fits = futility.fits,
                  .fit_for_futility = futility.fit,
                  .context = futility.context};
  return js_monitor_look(monitor, &look, verdict);
}

static void note_stop(const js_verdict *verdict, int k, double *outcome) {
  outcome[JS_OUTCOME_DECISION] = verdict->decision;
  outcome[JS_OUTCOME_FUTILITY] = verdict->futility;
  outcome[JS_OUTCOME_LOOK] = k;
  outcome[JS_OUTCOME_GAMMA] = outcome[JS_OUTCOME_GAMMA_VARIANCE] = NAN;
  outcome[JS_OUTCOME_ESTIMATE] = verdict->estimate;
  outcome[JS_OUTCOME_INFORMATION] = verdict->information;
}

js_status js_outcome_advance(const js_study *study, js_monitor *monitor, const js_history *history,
                             js_futility_source futility, int k, double *outcome) {
  js_verdict verdict;
  JS_TRY(judge(study, monitor, history, futility, k, &verdict));
  while (js_is_running(outcome) && verdict.in_doubt) { /* the decision hangs on the bounds' accuracy */
    js_accuracy more = monitor->spender.null.accuracy == JS_MARKOV_ONLY ? JS_ROUGH : JS_FULL_ACCURACY;
    js_monitor_start(monitor, &study->plan, monitor->method, more, study->stop);
    for (int j = 0; j <= k; j++)
      JS_TRY(judge(study, monitor, history, futility, j, &verdict));
  }
  outcome[JS_OUTCOME_LAST_INFORMATION] = k == study->looks - 1 ? verdict.information : NAN;
  if (!js_is_running(outcome))
    return JS_OK;
  outcome[JS_OUTCOME_NO_ESTIMATE] += verdict.note == JS_NOTE_NO_ESTIMATE;
  outcome[JS_OUTCOME_NO_GROWTH] += verdict.note == JS_NOTE_NO_GROWTH;
  if (verdict.stops)
    note_stop(&verdict, k, outcome);
  return JS_OK;
}
