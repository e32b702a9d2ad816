/* Recursive least squares on a shared schedule: a lane for each subject. See schedule.h. */
#include "estimators/conditional_score/series/schedule.h"

#include "numeric/simd.h"

double JS_FOR_ISA(js_take_visit)(js_schedule *s, int arm, int j, int count) {
  const js_scheduled_visit visit = s->visit[j];
  const double *values = s->trial->value + j, origin = s->marker_origin;
  const int *first_visit = s->arm[arm].first_visit;
  size_t now = visit.lines[arm], before = s->visit[j > 0 ? j - 1 : 0].lines[arm];
  double *level = s->level, *slope = s->slope, *rss = s->arm[arm].rss;
  vec farthest = {0};
  for (size_t i = 0; i < (size_t)count; i += LANES) {
    vec value = vec_gather(values, first_visit + i) - origin;
    farthest = vec_max(farthest, vec_max(value, -value));
    if (j == 0) {
      vec_store(level + now + i, value);
      vec_store(slope + now + i, vec_all(0));
      vec_store(rss + i, vec_all(0));
      continue;
    }
    vec old_level = vec_load(level + before + i), old_slope = vec_load(slope + before + i);
    vec change = value - old_level, error = change - old_slope * visit.time_step;
    vec_store(level + now + i, old_level + visit.level_gain * change);
    vec_store(slope + now + i, old_slope + visit.slope_gain * error);
    vec_add_to(rss + i, visit.rss_gain * error * error);
  }
  return -vec_least(-farthest);
}
