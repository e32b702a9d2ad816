/* Places the looks of a real trial. */
#include <math.h>

#include "bind/callbacks.h"
#include "bind/trial.h"

int bind_timing(lua_State *L, int t, js_look_timing timing[JS_MAX_LOOKS]) {
  int list = bind_table(L, t, "looks"), looks = bind_length(L, list, JS_MAX_LOOKS);
  for (int k = 0; k < looks; k++, lua_pop(L, 1)) {
    lua_rawgeti(L, list, k + 1);
    int look = lua_gettop(L);
    timing[k] =
        (js_look_timing){bind_optional(L, look, "time", NAN),        bind_optional(L, look, "events", NAN),
                         bind_optional(L, look, "follow_up", NAN),   bind_optional(L, look, "gap", NAN),
                         bind_optional(L, look, "information", NAN), bind_optional(L, look, "latest", NAN)};
    bind_check(L, timing[k].events < 1 ? JS_INVALID : JS_OK);
  }
  lua_pop(L, 1);
  return looks;
}

static void push_look(lua_State *L, js_placed_look look) {
  lua_newtable(L);
  bind_set_number(L, "time", look.cut.time);
  bind_set_integer(L, "event", look.event);
  bind_set_flag(L, "is_short", look.is_short);
}

/* An error may unwind through the timer, as Lua owns all of its memory. */
static js_status call_for_information(void *state, js_placed_look look, double *information) {
  lua_State *L = state;
  lua_pushvalue(L, 3);
  push_look(L, look);
  lua_call(L, 1, 1);
  *information = lua_isnumber(L, -1) ? lua_tonumber(L, -1) : NAN;
  lua_pop(L, 1);
  return JS_OK;
}

/* (trial, { looks, arm, members }, function from a placed look to its information): the placed looks. */
static int place_looks(lua_State *L) {
  const js_trial *trial = bind_trial(L, 1);
  js_look_timing timing[JS_MAX_LOOKS];
  int looks = bind_timing(L, 2, timing);
  js_sorter sorter = bind_sorter(L, trial->subjects);
  double *members = bind_scratch(L, (size_t)trial->subjects, sizeof *members);
  js_timer timer = {.trial = trial,
                    .sorter = &sorter,
                    .arm = bind_integer(L, 2, "arm", -1, 1),
                    .value = 1,
                    .information_at = call_for_information,
                    .context = L};
  timer.column = bind_numbers(L, 2, "members", members, trial->subjects) == trial->subjects ? members : NULL;
  js_timer_start(&timer, false);
  lua_createtable(L, looks, 0);
  for (int k = 0; k < looks; k++) {
    js_placed_look look;
    bind_check(L, js_timer_next(&timer, &timing[k], &look));
    push_look(L, look);
    lua_rawseti(L, -2, k + 1);
  }
  return 1;
}

void bind_open_timing(lua_State *L) {
  lua_pushcfunction(L, place_looks);
  lua_setfield(L, -2, "place_looks");
}
