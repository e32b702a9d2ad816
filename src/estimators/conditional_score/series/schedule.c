#include "estimators/conditional_score/series/schedule.h"

#include <math.h>
#include <string.h>

enum { MOST_VISITS = 1000 };

/* Rounding costs a variance about DBL_EPSILON times the square of the range, counted in typical gaps. */
enum { MOST_GAPS = 200 };

static void lay(void *owner, js_arena *arena) {
  js_schedule *s = owner;
  JS_TAKE(arena, s->visit, s->subjects > 0 ? MOST_VISITS : 0);
  JS_TAKE(arena, s->event, s->subjects);
  JS_TAKE(arena, s->theta, js_padded(s->subjects));
  JS_TAKE(arena, s->place, s->subjects);
  JS_TAKE(arena, s->level, s->capacity);
  JS_TAKE(arena, s->slope, s->capacity);
  for (js_arm *arm = s->arm; arm < s->arm + JS_ARMS; arm++) {
    JS_TAKE(arena, arm->position, s->subjects);
    JS_TAKE(arena, arm->first_visit, s->subjects + JS_PADDING);
    JS_TAKE(arena, arm->rss, js_padded(s->subjects));
    JS_TAKE(arena, arm->survivors, s->subjects);
  }
}

js_status js_schedule_prepare(js_schedule *s, int subjects, int visits, js_isa isa) {
  s->take_visit = JS_BY_ISA(js_take_visit, isa);
  s->subjects = subjects;
  s->capacity = subjects > 0 ? (size_t)visits + (size_t)(MOST_VISITS + 1) * JS_ARMS * JS_PADDING : 0;
  return js_arena_lay(&s->arena, lay, s);
}

static int visits_of(const js_trial *trial, int subject) {
  return trial->first_visit[subject + 1] - trial->first_visit[subject];
}

/* False unless the times rise, by steps whose squares a double can hold. */
static bool find_gains(js_schedule *s, int visits) {
  double mean_time = s->time[0], square = 0;
  for (int j = 1; j < visits; j++) {
    double share = 1.0 / (j + 1), step = s->time[j] - mean_time, kept_step = step - share * step;
    double before = square;
    square += kept_step * step;
    if (s->time[j] <= s->time[j - 1] || !isnormal(square))
      return false;
    mean_time += share * step;
    s->visit[j] = (js_scheduled_visit){.mean_time = mean_time,
                                       .time_step = step,
                                       .level_gain = share,
                                       .slope_gain = kept_step / square,
                                       .rss_gain = (1 - share) * before / square,
                                       .slope_variance = 1 / square};
  }
  return true;
}

void js_schedule_start(js_schedule *s, const js_trial *trial) {
  s->trial = trial;
  s->visits = 0;
  if (s->subjects == 0 || trial->stratum)
    return;
  int longest = 0;
  for (int i = 1; i < trial->subjects; i++)
    longest = visits_of(trial, i) > visits_of(trial, longest) ? i : longest;
  int visits = visits_of(trial, longest);
  if (visits < 2 || visits > MOST_VISITS)
    return;
  s->time = trial->visit_time + trial->first_visit[longest];
  for (int i = 0; i < trial->subjects; i++)
    if (memcmp(trial->visit_time + trial->first_visit[i], s->time,
               (size_t)visits_of(trial, i) * sizeof *s->time) != 0)
      return;
  s->visits = find_gains(s, visits) ? visits : 0;
}

bool js_schedule_is_kept(const js_schedule *s, const js_risk *risk) {
  for (int at = 0; at < risk->count && s->visits > 0; at++) {
    int held = visits_of(s->trial, risk->subject[at]);
    if (held < s->visits && s->time[held] <= risk->reach[at])
      return false;
  }
  return s->visits > 0;
}

static int arm_at(const js_risk *risk, int position) {
  return (int)risk->z[position];
}

static void part_arms(js_schedule *s, const js_risk *risk) {
  int treated = 0;
  for (int at = 0; at < risk->count; at++) {
    int a = arm_at(risk, at), place = s->place[at] = at - treated + a * (2 * treated - at);
    s->arm[a].position[place] = at;
    s->arm[a].first_visit[place] = s->trial->first_visit[risk->subject[at]];
    treated += a;
  }
  s->arm[0].count = risk->count - treated;
  s->arm[1].count = treated;
}

static void place_events(js_schedule *s, const js_risk *risk) {
  for (int e = 0, j = 1; e < risk->times; e++) {
    while (j + 1 < s->visits && s->time[j + 1] <= risk->time[e])
      j++;
    const js_scheduled_visit *visit = &s->visit[j];
    double since = risk->time[e] - visit->mean_time;
    s->event[e] = (js_scheduled_event){visit, since};
    s->theta[e] = visit->level_gain + since * since * visit->slope_variance;
    int death = risk->set[e].survivors, a = arm_at(risk, death);
    s->arm[a].survivors[e] = s->place[death];
    s->arm[!a].survivors[e] = death - s->place[death];
  }
}

/* Lays one arm's lines from `start`, and returns where they end. */
static size_t fit_arm(js_schedule *s, const js_risk *risk, int a, size_t start, js_path_summary *summary) {
  js_arm *arm = &s->arm[a];
  for (int j = 0, count = arm->count; count > 0; j++) {
    for (int i = 0, longest = arm->first_visit[0]; i < JS_PADDING; i++)
      arm->first_visit[count + i] = longest; /* so that spare lanes read a visit that exists */
    s->visit[j].lines[a] = start;
    start += (size_t)js_padded(count);
    s->farthest_value = fmax(s->farthest_value, s->take_visit(s, a, j, count));
    const double *value = s->trial->value + j, next = j + 1 < s->visits ? s->time[j + 1] : NAN;
    for (; count > 0 && !(next <= risk->reach[arm->position[count - 1]]); count--)
      summary[arm->position[count - 1]] = (js_path_summary){
          arm->rss[count - 1], value[arm->first_visit[count - 1]] - s->marker_origin, j - 1};
  }
  return start;
}

/* The typical gap is the median one between neighbours' last values, which no outlier can move. */
static bool is_tame(const js_schedule *s, const js_path_summary *summary, int count) {
  int wide_gaps = 0;
  for (int at = 1; at < count; at++)
    wide_gaps += MOST_GAPS * fabs(summary[at].last_value - summary[at - 1].last_value) > s->farthest_value;
  return 2 * wide_gaps >= count;
}

bool js_schedule_fit(js_schedule *s, const js_risk *risk, double marker_origin, js_path_summary *summary) {
  s->marker_origin = marker_origin;
  s->farthest_value = 0;
  part_arms(s, risk);
  place_events(s, risk);
  fit_arm(s, risk, 1, fit_arm(s, risk, 0, 0, summary), summary);
  return is_tame(s, summary, risk->count);
}

double js_schedule_predict(const js_schedule *s, const js_risk *risk, int position, int e) {
  size_t line = s->event[e].visit->lines[arm_at(risk, position)] + (size_t)s->place[position];
  return s->level[line] + s->slope[line] * s->event[e].since;
}
