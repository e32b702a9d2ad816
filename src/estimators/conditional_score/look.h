/* What the conditional score needs of one look's data: risk sets, paths, and the marker at each event. */
#ifndef JS_CONDITIONAL_SCORE_LOOK_H
#define JS_CONDITIONAL_SCORE_LOOK_H

#include "survival/paths.h"
#include "survival/risk.h"

/* A subject whose event counts. */
typedef struct {
  int position;
  double x, theta;
  double probability; /* p of the last evaluation, if the event is tied */
} js_death;

/* The first event of each event time, as arrays that vectors can read. */
typedef struct {
  double *count; /* of the time's events; 0 in the padding */
  double *x, *theta, *z;
} js_first_deaths;

/* Zero it before js_look_prepare. */
typedef struct {
  js_arena arena;
  js_risk risk;
  js_paths paths;
  js_path_summary *summary; /* by position */
  js_death *deaths;         /* in order of event time */
  js_first_deaths first_death;
  double marker_spread; /* the root mean square of the last values about the marker's origin, or 1 */
} js_look_data;

/* The marker's prediction and its theta, for the subject at a position who is at risk at event time e. */
typedef js_death js_predictor(const void *source, int position, int e);

js_status js_look_prepare(js_look_data *look, const js_trial *shape, int visits, int degree);
void js_look_free(js_look_data *look);
/* Builds the risk sets. Successive cuts must not go back in time. */
js_status js_look_take(js_look_data *look, const js_exposure *exposure);
/* Fits each subject's path and fills `summary`, for routes that have no quicker way. */
void js_look_fit_paths(js_look_data *look, const js_exposure *exposure);
/* From those paths; the source is the look. */
js_predictor js_look_predict;
/* Lists the deaths, once the paths are fitted. */
js_status js_look_finish(js_look_data *look, js_predictor *predict, const void *source);

#endif
