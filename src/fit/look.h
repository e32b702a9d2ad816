/* What the conditional score needs of one look's data: risk sets, paths, and the marker at each event. */
#ifndef JS_FIT_LOOK_H
#define JS_FIT_LOOK_H

#include "fit/schedule.h"

/* How the risk-set sums are taken: see survivors.h. */
typedef enum { JS_ROUTE_FASTEST, JS_ROUTE_DIRECT, JS_ROUTE_PANELS } js_route;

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
  js_route route;
  js_risk risk;
  bool on_schedule; /* whether the schedule holds this look's paths, or `paths` does */
  js_schedule schedule;
  js_paths paths;
  js_path_summary *summary; /* by position */
  js_death *deaths;         /* in order of event time */
  js_first_deaths first_death;
  double marker_spread; /* the root mean square of the last values about the marker's origin, or 1 */
} js_look_data;

js_status js_look_prepare(js_look_data *look, const js_trial *shape, int visits, int degree, js_route route,
                          js_isa isa);
void js_look_free(js_look_data *look);
/* The trial must fit the prepared shape, and outlive the looks. */
void js_look_start(js_look_data *look, const js_trial *trial);
/* Successive cuts must not go back in time. */
js_status js_look_take(js_look_data *look, const js_exposure *exposure);

#endif
