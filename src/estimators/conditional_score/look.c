#include "estimators/conditional_score/look.h"

#include <math.h>

static void lay(void *owner, js_arena *arena) {
  js_look_data *look = owner;
  JS_TAKE(arena, look->summary, look->risk.capacity);
  JS_TAKE(arena, look->deaths, look->risk.capacity);
  JS_TAKE(arena, look->first_death.count, look->risk.stride);
  JS_TAKE(arena, look->first_death.x, look->risk.stride);
  JS_TAKE(arena, look->first_death.theta, look->risk.stride);
  JS_TAKE(arena, look->first_death.z, look->risk.stride * (size_t)look->risk.columns);
}

js_status js_look_prepare(js_look_data *look, const js_trial *shape, int visits, int degree) {
  JS_TRY(js_risk_prepare(&look->risk, shape->subjects, shape->covariates));
  JS_TRY(js_paths_prepare(&look->paths, shape->subjects, visits, degree));
  return js_arena_lay(&look->arena, lay, look);
}

void js_look_free(js_look_data *look) {
  js_arena_free(&look->arena);
  js_arena_free(&look->risk.arena);
  js_arena_free(&look->paths.arena);
}

js_status js_look_take(js_look_data *look, const js_exposure *exposure) {
  JS_TRY(js_risk_build(&look->risk, look->paths.trial, exposure, look->paths.onset));
  js_paths_centre(&look->paths, exposure);
  return JS_OK;
}

void js_look_fit_paths(js_look_data *look, const js_exposure *exposure) {
  js_paths_extend(&look->paths, exposure);
  for (int at = 0; at < look->risk.count; at++)
    look->summary[at] = js_paths_summary(&look->paths, look->risk.subject[at]);
}

js_death js_look_predict(const void *source, int position, int e) {
  const js_look_data *look = source;
  const js_risk *risk = &look->risk;
  const double *segment = js_last_segment(&look->paths, risk->subject[position]);
  int degree = look->paths.degree, width = js_segment_width(degree);
  while (segment > js_first_segment(&look->paths, risk->subject[position]) &&
         segment[JS_UNTIL - width] > risk->time[e])
    segment -= width;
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

static void list_deaths(js_look_data *look, js_predictor *predict, const void *source) {
  js_death *death = look->deaths;
  for (int e = 0; e < look->risk.times; e++) {
    const js_risk_set *set = &look->risk.set[e];
    for (int d = 0; d < set->deaths; d++)
      *death++ = predict(source, set->first + set->survivors + d, e);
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

js_status js_look_finish(js_look_data *look, js_predictor *predict, const void *source) {
  list_deaths(look, predict, source);
  look->marker_spread = marker_spread(look);
  return isfinite(look->marker_spread) ? JS_OK : JS_OVERFLOW;
}
