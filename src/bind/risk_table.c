/* A trial's risk sets as vectors by event time, and sums over them by subject. */
#include <math.h>
#include <string.h>

#include "bind/trial.h"
#include "bind/vector.h"

#define RISK_TYPE "jointseq.risk"
#define SPANS_TYPE "jointseq.spans"

enum { CONTROL, TREATED, BOTH_ARMS };

/* A subject is at risk at the event times from `first` to before `end`, and an event is at the last. */
typedef struct {
  int first, end;
  bool event, arm;
} span;

static int release_risk(lua_State *L) {
  js_arena_free(&((js_risk *)luaL_checkudata(L, 1, RISK_TYPE))->arena);
  return 0;
}

/* Goes back in time, so that each subject is met at the last event time that it reaches. */
static void find_spans(const js_risk *risk, const js_exposure *exposure, span *spans) {
  for (int e = risk->times - 1, at = 0; e >= 0; e--) {
    const js_risk_set *set = &risk->set[e];
    at = e == set->stratum_end - 1 ? set->first : at;
    for (; at < set->first + set->survivors + set->deaths; at++)
      spans[risk->subject[at]] =
          (span){set->stratum_start, e + 1, exposure[risk->subject[at]].event, risk->z[at] != 0};
  }
}

static double *set_vector(lua_State *L, const char *name, int length) {
  double *entries = memset(bind_new_vector(L, length), 0, (size_t)length * sizeof *entries);
  lua_setfield(L, -2, name);
  return entries;
}

static bool is_in(span s, int arm) {
  return s.end > 0 && (arm == BOTH_ARMS || s.arm == arm);
}

/* Sets one group's vectors in the table on top of the stack. */
static void set_group(lua_State *L, const js_risk *risk, const span *spans, int arm) {
  double *at_risk = set_vector(L, "at_risk", risk->times), *events = set_vector(L, "events", risk->times);
  double *hazard = set_vector(L, "hazard", risk->times), *before = set_vector(L, "before", risk->times);
  double *survival = set_vector(L, "survival", risk->times);
  for (const span *s = spans; s < spans + risk->capacity; s++)
    if (s->end > 0) {
      at_risk[s->end - 1] += is_in(*s, arm);
      events[s->end - 1] += is_in(*s, arm) & s->event;
    }
  for (int e = risk->times - 2; e >= 0; e--)
    at_risk[e] += e + 1 < risk->set[e].stratum_end ? at_risk[e + 1] : 0;
  for (int e = 0; e < risk->times; e++) {
    hazard[e] = at_risk[e] > 0 ? events[e] / at_risk[e] : 0;
    before[e] = e > risk->set[e].stratum_start ? survival[e - 1] : 1;
    survival[e] = before[e] * (1 - hazard[e]);
  }
  double follow_up = 0;
  for (int at = 0; at < risk->count; at++)
    follow_up =
        (arm == BOTH_ARMS || risk->z[at] == arm) && risk->reach[at] > follow_up ? risk->reach[at] : follow_up;
  bind_set_number(L, "follow_up", follow_up);
}

static void push_table(lua_State *L, const js_risk *risk, const js_trial *trial, const span *spans) {
  lua_createtable(L, 0, 12);
  memcpy(set_vector(L, "time", risk->times), risk->time, (size_t)risk->times * sizeof *risk->time);
  double *stratum = set_vector(L, "stratum", risk->times);
  for (int e = 0; e < risk->times; e++)
    stratum[e] = trial->stratum ? trial->stratum[risk->subject[risk->set[e].first]] + 1 : 1;
  set_group(L, risk, spans, BOTH_ARMS);
  for (int arm = CONTROL; arm <= TREATED; arm++) {
    lua_createtable(L, 0, 8);
    set_group(L, risk, spans, arm);
    lua_setfield(L, -2, arm == TREATED ? "treated" : "control");
  }
}

/* (trial, { stratum, excluded }): the table, and the subjects' spans. */
static int risk_table(lua_State *L) {
  js_trial trial = *bind_trial(L, 1);
  js_exposure *exposure = bind_cohort(L, 2, &trial);
  js_risk *risk = bind_new_owner(L, sizeof *risk, RISK_TYPE, release_risk, NULL);
  lua_toclose(L, -1);
  bind_check(L, js_risk_prepare(risk, trial.subjects, 0));
  if (js_risk_build(risk, &trial, exposure, NULL) == JS_NO_EVENTS)
    risk->times = risk->count = 0;
  span *spans = memset(bind_scratch(L, (size_t)trial.subjects, sizeof *spans), 0,
                       (size_t)trial.subjects * sizeof *spans);
  luaL_setmetatable(L, SPANS_TYPE);
  find_spans(risk, exposure, spans);
  push_table(L, risk, &trial, spans);
  lua_insert(L, -2);
  return 2;
}

/* (spans, arm, at an event, while at risk): by subject. Both vectors are by event time. */
static int risk_sums(lua_State *L) {
  const span *spans = luaL_checkudata(L, 1, SPANS_TYPE);
  int subjects = (int)(lua_rawlen(L, 1) / sizeof *spans), arm = (int)luaL_checkinteger(L, 2);
  bind_vector at_event = bind_to_vector(L, 3), at_risk = bind_to_vector(L, 4);
  double *running = bind_scratch(L, (size_t)at_risk.length + 1, sizeof *running);
  running[0] = 0;
  for (int e = 0; e < at_risk.length; e++)
    running[e + 1] = running[e] + at_risk.at[e];
  double *sums = bind_new_vector(L, subjects);
  for (int i = 0; i < subjects; i++) {
    span s = spans[i];
    if (s.end > at_risk.length || s.end > at_event.length)
      bind_check(L, JS_INVALID);
    sums[i] = is_in(s, arm) ? running[s.end] - running[s.first] + (s.event ? at_event.at[s.end - 1] : 0) : 0;
  }
  return 1;
}

void bind_open_risk_table(lua_State *L) {
  static const luaL_Reg functions[] = {{"risk_table", risk_table}, {"risk_sums", risk_sums}, {NULL, NULL}};
  luaL_newmetatable(L, SPANS_TYPE);
  lua_pop(L, 1);
  luaL_setfuncs(L, functions, 0);
}
