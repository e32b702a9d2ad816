#include "bind/trial.h"

#include <float.h>
#include <math.h>
#include <sha2.h>
#include <string.h>

#define TRIAL_TYPE "jointseq.trial"

/* The arrays follow the struct in one userdata, so that the collector knows their size. */
typedef struct {
  js_trial view;
  double *entry, *time, *visit_time, *value;
  int *event, *treatment, *first_visit;
} stored;

static stored *new_trial(lua_State *L, int subjects, int visits) {
  size_t n = (size_t)subjects, m = (size_t)visits;
  stored *t = bind_scratch(L, 1, sizeof *t + 2 * (n + m) * sizeof(double) + (3 * n + 1) * sizeof(int));
  t->entry = (double *)(t + 1);
  t->time = t->entry + n;
  t->visit_time = t->time + n;
  t->value = t->visit_time + m;
  t->event = (int *)(t->value + m);
  t->treatment = t->event + n;
  t->first_visit = t->treatment + n;
  t->view = (js_trial){subjects, 0,    t->entry,       t->time,       t->event, t->treatment,
                       NULL,     NULL, t->first_visit, t->visit_time, t->value};
  return t;
}

/* Only a checked trial gets the type that the other bindings accept. */
static void seal(lua_State *L, const stored *t) {
  bind_check(L, js_trial_is_valid(&t->view) ? JS_OK : JS_OVERFLOW);
  luaL_setmetatable(L, TRIAL_TYPE);
}

const js_trial *bind_trial(lua_State *L, int index) {
  return luaL_checkudata(L, index, TRIAL_TYPE);
}

const js_trial *bind_markers(lua_State *L, int list, js_marker markers[JS_MAX_MARKERS], int *count) {
  *count = bind_length(L, list, JS_MAX_MARKERS);
  lua_rawgeti(L, list, 1);
  const js_trial *first = bind_trial(L, -1);
  for (int m = 0; m < *count; m++, lua_pop(L, 1)) {
    lua_rawgeti(L, list, m + 1);
    bind_check(L, bind_trial(L, -1)->subjects == first->subjects ? JS_OK : JS_INVALID);
    markers[m] = js_own_marker(bind_trial(L, -1));
  }
  lua_pop(L, 1);
  bind_check(L, js_count_visits(markers, *count, first->subjects) >= 0 ? JS_OK : JS_INVALID);
  return first;
}

js_sorter bind_sorter(lua_State *L, int capacity) {
  size_t count = (size_t)capacity;
  js_keyed *items = bind_scratch(L, 2 * count, sizeof *items);
  return (js_sorter){items, items + count, bind_scratch(L, 2 * count + 1, sizeof(int))};
}

/* Counts each subject's measurements into offsets, and returns the most that one has. */
static int count_visits(lua_State *L, stored *t, const int *owner, int visits) {
  int subjects = t->view.subjects, most = 0;
  memset(t->first_visit, 0, (size_t)(subjects + 1) * sizeof(int));
  for (int j = 0; j < visits; j++) {
    bind_check(L, owner[j] >= 1 && owner[j] <= subjects ? JS_OK : JS_INVALID);
    t->first_visit[owner[j]]++;
  }
  for (int i = 0; i < subjects; i++) {
    most = t->first_visit[i + 1] > most ? t->first_visit[i + 1] : most;
    t->first_visit[i + 1] += t->first_visit[i];
  }
  return most;
}

#define VISITS_TYPE "jointseq.visits"

bind_visits *bind_new_visits(lua_State *L, int room) {
  bind_visits *visits =
      bind_scratch(L, 1, sizeof *visits + (size_t)room * (2 * sizeof(double) + sizeof(int)));
  double *numbers = (double *)(visits + 1);
  *visits = (bind_visits){0, (int *)(numbers + 2 * (size_t)room), numbers, numbers + room};
  luaL_newmetatable(L, VISITS_TYPE);
  lua_setmetatable(L, -2);
  return visits;
}

/* From the field `visits` of the first argument, or else from its lists. */
static const bind_visits *given_visits(lua_State *L) {
  if (lua_getfield(L, 1, "visits") != LUA_TNIL)
    return luaL_checkudata(L, -1, VISITS_TYPE);
  int count = bind_length(L, bind_table(L, 1, "subject"), JS_MAX_VISITS);
  bind_visits *visits = bind_new_visits(L, count);
  visits->count = count;
  bind_table(L, 1, "subject");
  bind_pop_integers(L, visits->subject, count);
  bind_table(L, 1, "visit_time");
  bind_pop_numbers(L, visits->time, count);
  bind_table(L, 1, "value");
  bind_pop_numbers(L, visits->value, count);
  return visits;
}

/* Stores the measurements by subject and then by time. */
static void store_visits(lua_State *L, stored *t, const bind_visits *given) {
  int visits = given->count, *order = bind_scratch(L, (size_t)visits, sizeof(int));
  const int *owner = given->subject;
  for (int j = 0; j < visits; j++)
    bind_check(L, isfinite(given->time[j]) && isfinite(given->value[j]) ? JS_OK : JS_OVERFLOW);
  js_sorter sorter = bind_sorter(L, count_visits(L, t, owner, visits));
  int *next = bind_scratch(L, (size_t)t->view.subjects, sizeof(int));
  memcpy(next, t->first_visit, (size_t)t->view.subjects * sizeof(int));
  for (int j = 0; j < visits; j++)
    order[next[owner[j] - 1]++] = j;
  for (int i = 0; i < t->view.subjects; i++) {
    int first = t->first_visit[i], count = t->first_visit[i + 1] - first;
    for (int j = 0; j < count; j++)
      sorter.items[j] = (js_keyed){given->time[order[first + j]], order[first + j]};
    js_sort(&sorter, sorter.items, count);
    for (int j = 0; j < count; j++) {
      t->visit_time[first + j] = sorter.items[j].key;
      t->value[first + j] = given->value[sorter.items[j].index];
    }
  }
}

/* Follow-up that was found by subtraction differs in its last bits where it should be tied. Times this close,
   as a share of their mean, all become the latest of them. */
#define NEAR_TIE 1e-10

static void join_near_ties(lua_State *L, double *time, int subjects) {
  js_sorter sorter = bind_sorter(L, subjects);
  double mean = 0;
  for (int i = 0; i < subjects; i++) {
    sorter.items[i] = (js_keyed){time[i], i};
    mean += time[i] / subjects;
  }
  bind_check(L, isfinite(mean) ? JS_OK : JS_OVERFLOW);
  js_sort(&sorter, sorter.items, subjects);
  for (int at = subjects - 2; at >= 0; at--) {
    double later = time[sorter.items[at + 1].index];
    if (later - sorter.items[at].key <= NEAR_TIE * fmin(mean, later))
      time[sorter.items[at].index] = later;
  }
}

/* { entry, time, event, treatment; subject, visit_time, value }: lists by subject, then by measurement. */
static int trial(lua_State *L) {
  int subjects = bind_length(L, bind_table(L, 1, "time"), JS_MAX_SUBJECTS);
  const bind_visits *visits = given_visits(L);
  stored *t = new_trial(L, subjects, visits->count);
  int result = lua_gettop(L);
  bind_table(L, 1, "entry");
  bind_pop_numbers(L, t->entry, subjects);
  bind_table(L, 1, "time");
  bind_pop_numbers(L, t->time, subjects);
  bind_table(L, 1, "event");
  bind_pop_integers(L, t->event, subjects);
  bind_table(L, 1, "treatment");
  bind_pop_integers(L, t->treatment, subjects);
  if (bind_flag(L, 1, "has_near_ties"))
    join_near_ties(L, t->time, subjects);
  store_visits(L, t, visits);
  lua_settop(L, result);
  seal(L, t);
  return 1;
}

js_exposure *bind_exposure(lua_State *L, const js_trial *trial, js_cut cut) {
  js_exposure *exposure = bind_scratch(L, (size_t)trial->subjects, sizeof *exposure);
  js_cut_apply(trial, cut, exposure);
  return exposure;
}

static int visits_kept(const js_trial *trial, js_cut cut, const js_exposure *exposure, bool late, int i) {
  int first = trial->first_visit[i], kept = js_visits_seen(trial, exposure, i);
  while (late && exposure[i].entered && first + kept < trial->first_visit[i + 1] &&
         trial->entry[i] + trial->visit_time[first + kept] <= cut.time)
    kept++;
  return kept;
}

/* Copies subject i's entry, its arm and its first so many measurements to the next place. */
static void copy_subject(stored *t, int at, const js_trial *trial, int i, int visits) {
  size_t bytes = (size_t)visits * sizeof(double);
  t->entry[at] = trial->entry[i];
  t->treatment[at] = trial->treatment[i];
  memcpy(t->visit_time + t->first_visit[at], trial->visit_time + trial->first_visit[i], bytes);
  memcpy(t->value + t->first_visit[at], trial->value + trial->first_visit[i], bytes);
  t->first_visit[at + 1] = t->first_visit[at] + visits;
}

void bind_push_cut(lua_State *L, const js_trial *trial, js_cut cut, const js_exposure *exposure, bool late) {
  int subjects = 0, visits = 0, *counts = bind_scratch(L, (size_t)trial->subjects, sizeof *counts);
  for (int i = 0; i < trial->subjects; i++) {
    subjects += exposure[i].entered;
    visits += counts[i] = visits_kept(trial, cut, exposure, late, i);
  }
  stored *t = new_trial(L, subjects, visits);
  t->first_visit[0] = 0;
  for (int i = 0, at = 0; i < trial->subjects; i++) {
    if (!exposure[i].entered)
      continue;
    t->time[at] = js_cut_follow_up(trial, cut, i);
    t->event[at] = exposure[i].event;
    copy_subject(t, at++, trial, i, counts[i]);
  }
  luaL_setmetatable(L, TRIAL_TYPE);
  lua_remove(L, -2);
}

void bind_push_subjects(lua_State *L, const js_trial *trial, const int *subject, int count, const int *arms) {
  long long visits = 0;
  for (int at = 0; at < count; at++)
    visits += trial->first_visit[subject[at] + 1] - trial->first_visit[subject[at]];
  bind_check(L, count <= JS_MAX_SUBJECTS && visits <= JS_MAX_VISITS ? JS_OK : JS_NO_MEMORY);
  stored *t = new_trial(L, count, (int)visits);
  t->first_visit[0] = 0;
  for (int at = 0; at < count; at++) {
    int i = subject[at];
    t->time[at] = trial->time[i];
    t->event[at] = trial->event[i];
    copy_subject(t, at, trial, i, trial->first_visit[i + 1] - trial->first_visit[i]);
    t->treatment[at] = arms ? arms[at] : trial->treatment[i];
  }
  luaL_setmetatable(L, TRIAL_TYPE);
}

/* (trial, time, edge): the cut trial, and which subjects are in it. */
static int cut(lua_State *L) {
  static const char *const edges[] = {"none", "events", "all", NULL};
  const js_trial *whole = bind_trial(L, 1);
  js_cut at = {luaL_checknumber(L, 2), (js_cut_edge)luaL_checkoption(L, 3, NULL, edges)};
  const js_exposure *exposure = bind_exposure(L, whole, at);
  bind_push_cut(L, whole, at, exposure, true);
  lua_createtable(L, whole->subjects, 0);
  for (int i = 0, count = 0; i < whole->subjects; i++)
    if (exposure[i].entered) {
      lua_pushinteger(L, i + 1);
      lua_rawseti(L, -2, ++count);
    }
  return 2;
}

/* (trial, m): the calendar time of the m-th event. */
static int event_calendar_time(lua_State *L) {
  const js_trial *whole = bind_trial(L, 1);
  lua_Integer m = luaL_checkinteger(L, 2);
  js_sorter sorter = bind_sorter(L, whole->subjects);
  luaL_argcheck(L, m >= 1 && m <= js_sort_events(whole, &sorter), 2, "no such event");
  lua_pushnumber(L, js_cut_at_event(&sorter, (int)m).time);
  return 1;
}

/* (trial, whether to count odd measurements too) */
static int counts(lua_State *L) {
  const js_trial *t = bind_trial(L, 1);
  bool thorough = lua_toboolean(L, 2);
  js_counts all = js_cut_counts(t, bind_exposure(L, t, (js_cut){INFINITY, JS_KEEP_ALL}));
  int treated = 0, treated_events = 0, unmeasured = 0, repeated = 0, early = 0;
  double end = t->subjects > 0 ? -INFINITY : NAN;
  for (int i = 0; i < t->subjects; i++) {
    int first = t->first_visit[i], count = t->first_visit[i + 1] - first;
    end = t->entry[i] + t->time[i] > end ? t->entry[i] + t->time[i] : end;
    treated += t->treatment[i];
    treated_events += t->treatment[i] & t->event[i];
    unmeasured += count == 0;
    early += thorough ? js_count_up_to(t->visit_time + first, count, -t->time[i] - DBL_MIN) : 0;
    for (int j = first + 1; thorough && j < first + count; j++)
      repeated += t->visit_time[j] == t->visit_time[j - 1];
  }
  lua_newtable(L);
  bind_set_integer(L, "subjects", all.subjects);
  bind_set_integer(L, "events", all.events);
  bind_set_integer(L, "measurements", all.visits);
  bind_set_integer(L, "late", t->first_visit[t->subjects] - all.visits);
  bind_set_integer(L, "treated", treated);
  bind_set_integer(L, "treated_events", treated_events);
  bind_set_integer(L, "unmeasured", unmeasured);
  bind_set_integer(L, "repeated", repeated);
  bind_set_integer(L, "early", early); /* longer before entry than the follow-up after it */
  bind_set_number(L, "ends", end);
  return 1;
}

/* Of the arrays as they lie. Records of version 1 hold it, so their order must never change. */
static int checksum(lua_State *L) {
  const js_trial *t = bind_trial(L, 1);
  char digest[SHA256_DIGEST_STRING_LENGTH];
  lua_pushstring(L, SHA256Data((const uint8_t *)t->entry, lua_rawlen(L, 1) - sizeof(stored), digest));
  return 1;
}

/* Steele, Lea and Flood's SplitMix finaliser. Adding 0 makes -0 into 0. */
static uint64_t mix(uint64_t state, double value) {
  uint64_t bits;
  value += 0.0;
  memcpy(&bits, &value, sizeof bits);
  bits += state + 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

/* (trial, and perhaps a time by subject): a hash of each subject's measurements up to that time, in any
   order. Records hold it, so it must never change. */
static int marker_hashes(lua_State *L) {
  const js_trial *t = bind_trial(L, 1);
  lua_settop(L, 2);
  const js_exposure *exposure = bind_exposure(L, t, (js_cut){INFINITY, JS_KEEP_ALL});
  double *until = lua_isnil(L, 2) ? NULL : bind_scratch(L, (size_t)t->subjects, sizeof *until);
  if (until) {
    lua_pushvalue(L, 2);
    bind_pop_numbers(L, until, t->subjects);
  }
  lua_createtable(L, t->subjects, 0);
  for (int i = 0; i < t->subjects; i++) {
    uint64_t sum = 0;
    for (int j = t->first_visit[i], end = j + js_visits_seen(t, exposure, i); j < end; j++)
      sum += !until || t->visit_time[j] <= until[i] ? mix(mix(0, t->visit_time[j]), t->value[j]) : 0;
    lua_pushinteger(L, (uint32_t)sum);
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

void bind_open_trial(lua_State *L) {
  static const luaL_Reg functions[] = {{"trial", trial},
                                       {"cut", cut},
                                       {"event_calendar_time", event_calendar_time},
                                       {"counts", counts},
                                       {"trial_checksum", checksum},
                                       {"marker_hashes", marker_hashes},
                                       {NULL, NULL}};
  luaL_newmetatable(L, TRIAL_TYPE);
  lua_pop(L, 1);
  luaL_setfuncs(L, functions, 0);
}
