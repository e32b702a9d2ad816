/* The monitoring rule. Real trials, simulated trials and planned designs all go through it. */
#ifndef JS_MONITOR_RULE_H
#define JS_MONITOR_RULE_H

#include "bounds/spending.h"
#include "monitor/combination.h"

/* Information must grow by this factor for an interim look to be tested. */
#define JS_LEAST_GROWTH 1.001

/* The paper's methods 1, 2 and 3. */
typedef enum { JS_CANONICAL = 1, JS_CORRELATED, JS_COMBINED } js_method;

typedef enum { JS_CONTINUE, JS_EFFICACY, JS_FUTILITY, JS_HARM, JS_FAILED, JS_SKIPPED } js_decision;

/* What a decision of JS_FUTILITY stands for. */
typedef enum {
  JS_CROSSED,        /* the futility bound of an interim look */
  JS_OVERRULED,      /* the same, but the trial goes on */
  JS_NOT_REJECTED,   /* a final look crossed no bound for rejection */
  JS_NONE_AT_THE_END /* a final look had no estimate */
} js_futility;

typedef enum {
  JS_NO_NOTE,
  JS_NOTE_NO_ESTIMATE,
  JS_NOTE_NO_GROWTH,
  JS_NOTE_TESTED_WITHOUT_GROWTH,
  JS_NOTE_TRIAL_OVER,
  JS_NOTE_INDEFINITE,
  JS_NOTE_NO_VARIANCE,
  JS_NOTE_RAISED
} js_note;

enum { JS_MOST_FUTILITY_FITS = 8 };

/* What a fit that only advises on futility has found at a look. */
typedef struct {
  double estimate, variance; /* NaN if there is none */
  double lower;              /* NaN, or the bound on its z that this look has already used */
} js_futility_fit;

/* Looks and fits count from 0. The rule asks only for those that can still change its decision. */
typedef js_status js_fit_for_futility(void *context, int look, int fit, js_futility_fit *found);

typedef struct {
  double estimate;          /* NaN if there is none */
  const double *covariance; /* with each look up to this one; unused where there is no estimate */
  bool final;
  double spending_time;       /* NaN for the information fraction */
  double upper, lower, inner; /* NaN, or the bounds that this look has already used */
  bool ignore_futility;
  const double *settled; /* see js_spending_look */
  int futility_fits; /* unless 0, these decide futility in place of `estimate`: all must be below the bound */
  js_fit_for_futility *fit_for_futility;
  void *context;
} js_look;

typedef struct {
  js_decision decision;
  js_futility futility;
  js_note note;
  bool tested, final;
  bool stops;                      /* the trial ends here, unless it has already */
  double estimate, information, z; /* NaN without an estimate */
  double upper, lower;             /* infinite unless tested */
  double inner;                    /* a two-sided futility bound on |z|, or 0 */
  double spending_time, alpha_spent, beta_spent;
  bool in_doubt; /* z is so near a bound that more accuracy could change the decision */
} js_verdict;

typedef struct {
  js_method method;
  int looks, tested, tested_look[JS_MAX_LOOKS];
  double variance[JS_MAX_LOOKS];
  bool over; /* no later look can be tested */
  js_combination combination;
  js_spender spender;
} js_monitor;

void js_monitor_start(js_monitor *monitor, const js_plan *plan, js_method method, js_accuracy accuracy,
                      js_stop stop);
/* NaN without an estimate. */
double js_futility_z(const js_plan *plan, js_futility_fit found);
/* That z at a tested look, and the bound that it faces. */
typedef struct {
  double z, lower;
} js_futility_test;
js_futility_test js_test_futility(const js_plan *plan, int look, const js_verdict *verdict,
                                  js_futility_fit found);
/* Judges the next look. Looks after a stop are judged as if the trial had gone on. */
js_status js_monitor_look(js_monitor *monitor, const js_look *look, js_verdict *verdict);

#endif
