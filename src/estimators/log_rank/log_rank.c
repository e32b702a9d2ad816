/* The log-rank test, with its one-step estimate. At an event time with D events among n at risk, let p be the
   treated arm's share of the risk when the log hazard ratio is the margin. Summed over times and strata,

     O - E = treated events - D p      V = D p (1 - p) (n - D) / (n - 1)      eta = margin + (O - E) / V

   In: a trial and its exposures. Out: eta, with variance 1 / V. A subject's influence is its part of O - E,
   over V. */
#include <math.h>

#include "estimators/support.h"
#include "survival/partial.h"

#define WIDEST_MARGIN 100

typedef struct {
  js_arena arena;
  js_partial partial; /* for its risk sets and residuals */
  const js_trial *trial;
  bool robust;
  double margin, eta, variance;
  js_sandwich sandwich;
} log_rank;

static void lay(void *owner, js_arena *arena) {
  log_rank *l = owner;
  js_sandwich_lay(&l->sandwich, arena, &l->partial.risk, 1);
}

static js_status prepare(void *state, const js_trial *shape, int visits, const js_settings *settings) {
  log_rank *l = state;
  (void)visits;
  l->robust = false;
  l->margin = 0;
  JS_TRY(shape->covariates == 0 ? js_read_robust(settings, &l->robust) : JS_INVALID);
  JS_TRY(js_read_number_option(settings, "margin", -WIDEST_MARGIN, WIDEST_MARGIN, &l->margin));
  JS_TRY(js_partial_prepare(&l->partial, shape, false, settings->stop));
  return js_arena_lay(&l->arena, lay, l);
}

static void start(void *state, const js_trial *trial, bool same_visits) {
  (void)same_visits;
  ((log_rank *)state)->trial = trial;
}

/* Goes back in time, so that risk sets only grow. Returns V. */
static double sum_tables(const js_risk *risk, double ratio, double *excess) {
  double variance = 0, treated = 0;
  *excess = risk->treated_events;
  for (int e = risk->times - 1, added = 0; e >= 0; e--) {
    const js_risk_set *set = &risk->set[e];
    int n = set->survivors + set->deaths;
    if (e == set->stratum_end - 1) {
      treated = 0;
      added = set->first;
    }
    for (; added < set->first + n; added++)
      treated += risk->z[added];
    double p = treated * ratio / (treated * ratio + (n - treated));
    *excess -= set->deaths * p;
    variance += set->deaths * p * (1 - p) * (set->deaths > 1 ? set->survivors / (n - 1.0) : 1);
  }
  return variance;
}

static js_status fit(void *state, const js_exposure *exposure, js_result *result) {
  log_rank *l = state;
  js_status status = js_risk_build(&l->partial.risk, l->trial, exposure, NULL);
  *result = (js_result){.terms = 1, .risk = &l->partial.risk};
  JS_TRY(status == JS_NO_EVENTS_IN_ARM ? JS_OK : status);
  double excess, information = sum_tables(result->risk, exp(l->margin), &excess);
  if (!(information > 0))
    return js_no_fit(result, "no event time has both arms at risk and someone who outlives it");
  l->variance = 1 / information;
  l->eta = l->margin + excess / information;
  if (l->robust) {
    JS_TRY(js_partial_evaluate_at(&l->partial, l->margin));
    js_partial_residuals(&l->partial, false);
    js_sandwich_mix(&l->sandwich, &l->variance, l->partial.residual);
    js_sandwich_square(&l->sandwich);
  }
  js_give_coefficients(result, &l->eta, &l->variance, l->robust ? &l->sandwich : NULL);
  return JS_OK;
}

static void report(void *state, js_report *to) {
  js_put_number(to, "margin", ((log_rank *)state)->margin);
}

static void release(void *state) {
  log_rank *l = state;
  js_partial_free(&l->partial);
  js_arena_free(&l->arena);
}

static const char *const options[] = {"variance", "margin", NULL};
const js_estimator js_log_rank_estimator = {"log_rank", options, 0,      sizeof(log_rank), prepare,
                                            start,      fit,     report, release};
