/* A trial's columns as Lua lists, and trials made of some of its subjects. */
#include <math.h>

#include "bind/trial.h"
#include "bind/vector.h"

static void set_integers(lua_State *L, const char *name, const int *values, int count) {
  lua_createtable(L, count, 0);
  for (int i = 0; i < count; i++) {
    lua_pushinteger(L, values[i]);
    lua_rawseti(L, -2, i + 1);
  }
  lua_setfield(L, -2, name);
}

/* (trial, whether to leave out the measurements) */
static int columns(lua_State *L) {
  const js_trial *t = bind_trial(L, 1);
  lua_settop(L, 2);
  lua_newtable(L);
  bind_set_numbers(L, "entry", t->entry, t->subjects);
  bind_set_numbers(L, "time", t->time, t->subjects);
  set_integers(L, "event", t->event, t->subjects);
  set_integers(L, "treatment", t->treatment, t->subjects);
  set_integers(L, "first_visit", t->first_visit, t->subjects + 1);
  if (lua_toboolean(L, 2))
    return 1;
  bind_set_numbers(L, "visit_time", t->visit_time, t->first_visit[t->subjects]);
  bind_set_numbers(L, "value", t->value, t->first_visit[t->subjects]);
  return 1;
}

/* (trial, places, and perhaps their arms): the trial of those subjects, and the places as a list. */
static int take(lua_State *L) {
  const js_trial *whole = bind_trial(L, 1);
  lua_settop(L, 3);
  bind_vector places = bind_to_vector(L, 2),
              given = lua_isnil(L, 3) ? (bind_vector){0} : bind_to_vector(L, 3);
  bind_check(L, !given.at || given.length == places.length ? JS_OK : JS_INVALID);
  int *subject = bind_scratch(L, 2 * (size_t)places.length, sizeof *subject), *arms = subject + places.length;
  lua_createtable(L, places.length, 0);
  for (int at = 0; at < places.length; at++) {
    subject[at] = bind_place(L, places, at, whole->subjects);
    lua_pushinteger(L, subject[at] + 1);
    lua_rawseti(L, -2, at + 1);
  }
  for (int at = 0; at < given.length; at++) {
    if (given.at[at] != 0 && given.at[at] != 1)
      bind_fail(L, lua_pushfstring(L, "treatment[%d] must be 0 or 1; got %f", at + 1, given.at[at]));
    arms[at] = given.at[at] == 1;
  }
  bind_push_subjects(L, whole, subject, places.length, given.at ? arms : NULL);
  lua_insert(L, -2);
  return 2;
}

/* (trial, time): each subject's latest value up to then, or false. */
static int latest_values(lua_State *L) {
  const js_trial *t = bind_trial(L, 1);
  double until = luaL_checknumber(L, 2);
  lua_createtable(L, t->subjects, 0);
  for (int i = 0; i < t->subjects; i++) {
    double value = js_latest_value(t, i, until < t->time[i] ? until : t->time[i]);
    if (isnan(value))
      lua_pushboolean(L, false);
    else
      lua_pushnumber(L, value);
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

/* (list): a copy, if it is all finite numbers or all text, but for false. Otherwise nil and the place at
   fault. */
static int copy_column(lua_State *L) {
  int count = bind_length(L, 1, JS_MAX_SUBJECTS), kind = LUA_TNONE;
  lua_createtable(L, count, 0);
  for (int i = 1; i <= count; i++) {
    int type = lua_rawgeti(L, 1, i);
    bool is_missing = type == LUA_TBOOLEAN && !lua_toboolean(L, -1);
    bool is_value = type == LUA_TSTRING || (type == LUA_TNUMBER && isfinite(lua_tonumber(L, -1)));
    kind = kind == LUA_TNONE && is_value ? type : kind;
    if (!is_missing && (!is_value || type != kind)) {
      lua_pushnil(L);
      lua_pushinteger(L, i);
      return 2;
    }
    lua_rawseti(L, -2, i);
  }
  return 1;
}

/* (column) */
static int has_missing(lua_State *L) {
  bool missing = false;
  for (int i = bind_length(L, 1, INT_MAX); i > 0 && !missing; i--) {
    missing = lua_rawgeti(L, 1, i) == LUA_TBOOLEAN;
    lua_pop(L, 1);
  }
  lua_pushboolean(L, missing);
  return 1;
}

void bind_open_columns(lua_State *L) {
  static const luaL_Reg functions[] = {{"columns", columns},         {"take", take},
                                       {"has_missing", has_missing}, {"latest_values", latest_values},
                                       {"copy_column", copy_column}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
