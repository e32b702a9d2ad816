/* Straight-line paths of subjects who all keep one schedule of visits, as in most simulated trials.

   Those at risk at any time have then had the same visits. They share theta and the gains of recursive least
   squares, so the lines after each visit are plain arrays, and a risk set is the start of one in each arm. */
#ifndef JS_CONDITIONAL_SCORE_SERIES_SCHEDULE_H
#define JS_CONDITIONAL_SCORE_SERIES_SCHEDULE_H

#include "numeric/runtime.h"
#include "survival/paths.h"
#include "survival/risk.h"

enum { JS_ARMS = 2 };

/* What a visit does to every line. Levels are at the mean time of the visits so far. */
typedef struct {
  double mean_time, time_step; /* the step is from the previous mean time */
  double level_gain, slope_gain, rss_gain;
  double slope_variance; /* over sigma2 */
  size_t lines[JS_ARMS]; /* where the lines after this visit start */
} js_scheduled_visit;

/* An arm's subjects, by falling follow-up. */
typedef struct {
  int count;
  int *position, *first_visit;
  double *rss;
  int *survivors; /* of each event time */
} js_arm;

/* An event time's place in the schedule. */
typedef struct {
  const js_scheduled_visit *visit; /* the latest */
  double since;                    /* the time from that visit's mean_time */
} js_scheduled_event;

typedef struct js_schedule js_schedule;

/* Writes the lines of an arm's first subjects after visit j, in whole vectors. Returns the largest
   distance of a value from the origin. */
typedef double js_visit_taker(js_schedule *schedule, int arm, int j, int count);
js_visit_taker js_take_visit_portable, js_take_visit_avx2, js_take_visit_avx512;

/* Zero it before js_schedule_prepare. */
struct js_schedule {
  js_arena arena;
  js_visit_taker *take_visit;
  int subjects; /* 0 if trials of this shape cannot use a schedule */
  size_t capacity;
  const js_trial *trial;
  const double *time;
  int visits; /* 0 if the trial's subjects share no schedule */
  js_scheduled_visit *visit;
  js_scheduled_event *event;
  double *theta; /* at each event time */
  js_arm arm[JS_ARMS];
  int *place; /* of each position, within its arm */
  double marker_origin, farthest_value;
  double *level, *slope;
};

/* Makes room for trials of this size; for none if `subjects` is 0. */
js_status js_schedule_prepare(js_schedule *schedule, int subjects, int visits, js_isa isa);
/* Finds whether each subject's visit times are the first of one rising list. */
void js_schedule_start(js_schedule *schedule, const js_trial *trial);
/* Whether everyone at risk has also had every visit that is due. */
bool js_schedule_is_kept(const js_schedule *schedule, const js_risk *risk);
/* Fits every line of a look that keeps the schedule, and sums each path up by position. False if some value
   is so wild that moments over its range would lose the digits of the rest. */
bool js_schedule_fit(js_schedule *schedule, const js_risk *risk, double marker_origin,
                     js_path_summary *summary);
/* The prediction for the subject at a position, who must be at risk at event time e. */
double js_schedule_predict(const js_schedule *schedule, const js_risk *risk, int position, int e);

#endif
