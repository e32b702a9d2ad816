#include "fit/look.h"

#include <math.h>

/* The series route is quadratic, so past this many subjects the panels are faster. */
enum { MOST_SERIES_SUBJECTS = 4000 };

static void lay(void *owner, js_arena *arena) {
  js_look_data *look = owner;
  JS_TAKE(arena, look->summary, look->risk.capacity);
  JS_TAKE(arena, look->deaths, look->risk.capacity);
  JS_TAKE(arena, look->first_death.count, look->risk.stride);
  JS_TAKE(arena, look->first_death.x, look->risk.stride);
  JS_TAKE(arena, look->first_death.theta, look->risk.stride);
  JS_TAKE(arena, look->first_death.z, look->risk.stride * (size_t)look->risk.columns);
}

js_status js_look_prepare(js_look_data *look, const js_trial *shape, int visits, int degree, js_route route,
                          js_isa isa) {
  bool suits_series = route == JS_ROUTE_FASTEST && degree == 1 && shape->covariates == 0 &&
                      shape->subjects <= MOST_SERIES_SUBJECTS;
  look->route = route;
  JS_TRY(js_risk_prepare(&look->risk, shape->subjects, shape->covariates));
  JS_TRY(js_paths_prepare(&look->paths, shape->subjects, visits, degree));
  JS_TRY(js_schedule_prepare(&look->schedule, suits_series ? shape->subjects : 0, visits, isa));
  return js_arena_lay(&look->arena, lay, look);
}

void js_look_free(js_look_data *look) {
  js_arena_free(&look->arena);
  js_arena_free(&look->risk.arena);
  js_arena_free(&look->paths.arena);
  js_arena_free(&look->schedule.arena);
}

void js_look_start(js_look_data *look, const js_trial *trial) {
  js_paths_start(&look->paths, trial);
  js_schedule_start(&look->schedule, trial);
}

static void fit_each_path(js_look_data *look, const js_exposure *exposure) {
  js_paths_extend(&look->paths, exposure);
  for (int at = 0; at < look->risk.count; at++)
    look->summary[at] = js_paths_summary(&look->paths, look->risk.subject[at]);
}

static js_death death_at(const js_look_data *look, int position, int e) {
  const js_risk *risk = &look->risk;
  if (look->on_schedule)
    return (js_death){position, js_schedule_predict(&look->schedule, risk, position, e),
                      look->schedule.theta[e], 0};
  const double *segment = js_last_segment(&look->paths, risk->subject[position]);
  int degree = look->paths.degree;
  double u = risk->time[e] - segment[JS_ORIGIN];
  return (js_death){position, js_polynomial(segment + JS_PREDICTION, degree, u),
                    js_polynomial(segment + js_theta_field(degree), 2 * degree, u), 0};
}

static void note_first_death(js_look_data *look, int e, const js_death *death, int count) {
  js_first_deaths *first = &look->first_death;
  first->count[e] = count;
  first->x[e] = death->x;
  first->theta[e] = death->theta;
  for (int j = 0; j < look->risk.columns; j++)
    first->z[(size_t)j * look->risk.stride + (size_t)e] = js_risk_column(&look->risk, j)[death->position];
}

static void list_deaths(js_look_data *look) {
  js_death *death = look->deaths;
  for (int e = 0; e < look->risk.times; e++) {
    const js_risk_set *set = &look->risk.set[e];
    for (int d = 0; d < set->deaths; d++)
      *death++ = death_at(look, set->first + set->survivors + d, e);
    note_first_death(look, e, death - set->deaths, set->deaths);
  }
  for (int e = look->risk.times; e < js_padded(look->risk.times); e++)
    note_first_death(look, e, look->deaths, 0);
}

static double marker_spread(const js_look_data *look) {
  double square = 0;
  for (int at = 0; at < look->risk.count; at++)
    square += look->summary[at].last_value * look->summary[at].last_value;
  return square != 0 ? sqrt(square / look->risk.count) : 1;
}

js_status js_look_take(js_look_data *look, const js_exposure *exposure) {
  JS_TRY(js_risk_build(&look->risk, look->paths.trial, exposure, look->paths.onset));
  js_paths_centre(&look->paths, exposure);
  look->on_schedule = js_schedule_is_kept(&look->schedule, &look->risk) &&
                      js_schedule_fit(&look->schedule, &look->risk, look->paths.marker_origin, look->summary);
  if (!look->on_schedule)
    fit_each_path(look, exposure);
  list_deaths(look);
  look->marker_spread = marker_spread(look);
  return isfinite(look->marker_spread) ? JS_OK : JS_OVERFLOW;
}
