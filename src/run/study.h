/* The settings of an experiment, and what one replicate of it leaves behind. */
#ifndef JS_RUN_STUDY_H
#define JS_RUN_STUDY_H

#include "fit/joint.h"
#include "run/monitor.h"
#include "trial/model.h"

typedef struct {
  js_model model;
  js_plan plan;
  int subjects;
  uint64_t seed;

  int looks;
  bool by_events;
  double at[JS_MAX_LOOKS], spending_time[JS_MAX_LOOKS];

  js_joint_options fit;
  int covariates, covariate[JS_MAX_COVARIATES]; /* the model's covariates that the analyses adjust for */
  int stratifier;                               /* a binary covariate of the model, or -1 */

  int methods;
  js_method method[JS_METHODS];
  bool ignore_futility;
  bool every_look; /* analyse looks after every method has stopped, too */
  bool detailed;   /* record each look; implies every_look and both fits */
} js_study;

/* A record is an array of doubles: an outcome for each method and then, if detailed, each look. */
enum {
  JS_OUTCOME_DECISION,
  JS_OUTCOME_FUTILITY,
  JS_OUTCOME_LOOK, /* from 0 */
  JS_OUTCOME_ESTIMATE,
  JS_OUTCOME_INFORMATION,
  JS_OUTCOME_LAST_INFORMATION, /* at the last planned look; NaN if it was not analysed */
  JS_OUTCOME_NO_ESTIMATE,      /* looks */
  JS_OUTCOME_NO_GROWTH,        /* looks */
  JS_OUTCOME_SHORT,            /* 1 if a look never reached its number of events */
  JS_OUTCOME_CENSUS,
  JS_CENSUS_WIDTH = 4, /* time, subjects, events, visits */
  JS_OUTCOME_WIDTH = JS_OUTCOME_CENSUS + JS_CENSUS_WIDTH
};

enum { JS_DETAIL_COX = JS_CENSUS_WIDTH, JS_DETAIL_COX_VARIANCE, JS_DETAIL_JOINT, JS_DETAIL_COVARIANCE };

static inline int js_detail_width(const js_study *study) {
  return JS_DETAIL_COVARIANCE + study->looks;
}

static inline int js_record_width(const js_study *study) {
  return study->methods * JS_OUTCOME_WIDTH + (study->detailed ? study->looks * js_detail_width(study) : 0);
}

#endif
