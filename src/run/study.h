/* The settings of an experiment, and what one replicate of it leaves behind. */
#ifndef JS_RUN_STUDY_H
#define JS_RUN_STUDY_H

#include "estimators/estimator.h"
#include "monitor/rule.h"
#include "monitor/timing.h"
#include "simulate/model.h"

enum { JS_MAX_COMPARED = 16, JS_MAX_FITS = 2 * JS_MAX_COMPARED + 2 /* scripts are shown two more */ };

/* An estimator with its options. It is computed once, however many analyses use it. */
typedef struct {
  const js_estimator *estimator; /* NULL for none: scripts may need only the looks' counts */
  js_settings settings;
  int covariates, covariate[JS_MAX_COVARIATES]; /* those of the model's that it adjusts for */
  int markers, marker[JS_MAX_MARKERS];          /* and those that it reads */
  int unused_looks; /* at the end. A fit that only advises on futility has no other */
  /* At the first `screened_looks`, it is skipped where the z of the earlier fit `screen` is above `screen_z`.
     No bound on both fits could stop the trial there. */
  int screen, screened_looks;
  double screen_z[JS_MAX_LOOKS];
  bool stratified;
  double
      stratum_weight[JS_MAX_COVARIATES]; /* a stratum's number is the model's covariates, weighted by these */
} js_study_fit;

typedef struct {
  int fit;
  js_method method;
  int futility_fits, futility_fit[JS_MOST_FUTILITY_FITS];
} js_analysis;

typedef struct {
  js_model model;
  bool generated; /* a script supplies each trial, with the model's columns */
  js_plan plan;
  int subjects;
  uint64_t seed;
  js_isa isa;
  js_stop stop;

  int looks;
  js_look_timing timing[JS_MAX_LOOKS];
  int counted_arm, counted_column; /* whose events count, or -1; see js_timer */
  double counted_value;

  int fits, analyses;
  js_study_fit fit[JS_MAX_FITS];
  js_analysis analysis[JS_MAX_COMPARED];
  bool ignore_futility;
  bool every_look; /* analyse looks after every analysis has stopped, too */
  bool detailed;   /* record each fit at each look; implies every_look */
} js_study;

/* A record is an array of doubles: an outcome for each analysis and then, if detailed, each look of each
   fit. */
enum {
  JS_OUTCOME_DECISION,
  JS_OUTCOME_FUTILITY,
  JS_OUTCOME_LOOK, /* from 0 */
  JS_OUTCOME_ESTIMATE,
  JS_OUTCOME_INFORMATION,
  JS_OUTCOME_LAST_INFORMATION, /* at the last planned look; NaN if it was not analysed */
  JS_OUTCOME_NO_ESTIMATE,      /* looks */
  JS_OUTCOME_NO_GROWTH,        /* looks */
  JS_OUTCOME_SHORT,            /* 1 if a look never reached its events or information */
  JS_OUTCOME_GAMMA,
  JS_OUTCOME_GAMMA_VARIANCE,
  JS_OUTCOME_COUNTS,
  JS_COUNTS_WIDTH = 4, /* time, subjects, events, visits */
  JS_OUTCOME_WIDTH = JS_OUTCOME_COUNTS + JS_COUNTS_WIDTH
};

enum { JS_DETAIL_SHORT = JS_COUNTS_WIDTH, JS_DETAIL_EVENT, JS_DETAIL_ESTIMATE, JS_DETAIL_COVARIANCE };

static inline int js_detail_width(const js_study *study) {
  return JS_DETAIL_COVARIANCE + study->looks;
}

static inline int js_record_width(const js_study *study) {
  return study->analyses * JS_OUTCOME_WIDTH +
         (study->detailed ? study->fits * study->looks * js_detail_width(study) : 0);
}

#endif
