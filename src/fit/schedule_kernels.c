/* Recursive least squares on a shared schedule: a lane for each subject. See schedule.h. */
#include "fit/schedule.h"

#include "numeric/simd.h"

void JS_FOR_ISA(js_take_visit)(js_schedule *s, int arm, int j, int count) {
  const js_scheduled_visit visit = s->visit[j];
  const double *value = s->trial->value + j, origin = s->marker_origin;
  const int *first_visit = s->arm[arm].first_visit;
  double *level = s->level + visit.lines[arm], *slope = s->slope + visit.lines[arm], *rss = s->arm[arm].rss;
  for (int i = 0; j == 0 && i < count; i += LANES) {
    vec_store(level + i, vec_gather(value, first_visit + i) - origin);
    vec_store(slope + i, vec_all(0));
    vec_store(rss + i, vec_all(0));
  }
  ptrdiff_t back = j == 0 ? 0 : (ptrdiff_t)(visit.lines[arm] - s->visit[j - 1].lines[arm]);
  for (int i = 0; j > 0 && i < count; i += LANES) {
    vec old_level = vec_load(level - back + i), old_slope = vec_load(slope - back + i);
    vec change = vec_gather(value, first_visit + i) - origin - old_level;
    vec error = change - old_slope * visit.time_step;
    vec_store(level + i, old_level + visit.level_gain * change);
    vec_store(slope + i, old_slope + visit.slope_gain * error);
    vec_add_to(rss + i, visit.rss_gain * error * error);
  }
}
