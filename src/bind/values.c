/* Moves numbers and tables between Lua and C. */
#include "bind/bind.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/arena.h"

js_stop bind_stop(lua_State *L) {
  lua_getfield(L, LUA_REGISTRYINDEX, BIND_STOP_KEY);
  js_stop stop = lua_touserdata(L, -1);
  lua_pop(L, 1);
  return stop;
}

void bind_fail(lua_State *L, const char *message) {
  lua_getfield(L, LUA_REGISTRYINDEX, BIND_FAIL_KEY);
  lua_pushstring(L, message);
  lua_call(L, 1, 0);
  abort(); /* that function always raises */
}

void bind_check(lua_State *L, js_status status) {
  if (status != JS_OK)
    bind_fail(L, js_describe(status));
}

static void push_owner_metatable(lua_State *L, const char *type, lua_CFunction release,
                                 const luaL_Reg *methods) {
  if (luaL_getmetatable(L, type) == LUA_TTABLE)
    return;
  lua_pop(L, 1);
  const luaL_Reg events[] = {{"__gc", release}, {"__close", release}, {NULL, NULL}};
  lua_newtable(L);
  luaL_setfuncs(L, events, 0);
  bind_set_text(L, "__metatable", type);
  bind_set_text(L, "__name", type);
  if (methods) {
    lua_newtable(L);
    luaL_setfuncs(L, methods, 0);
    lua_setfield(L, -2, "__index");
  }
  lua_pushvalue(L, -1); /* registered last, so that running out of memory cannot leave it half made */
  lua_setfield(L, LUA_REGISTRYINDEX, type);
}

void *bind_new_owner(lua_State *L, size_t size, const char *type, lua_CFunction release,
                     const luaL_Reg *methods) {
  void *owner = memset(lua_newuserdatauv(L, size, 2), 0, size);
  push_owner_metatable(L, type, release, methods);
  lua_setmetatable(L, -2);
  return owner;
}

void *bind_scratch(lua_State *L, size_t count, size_t size) {
  luaL_checkstack(L, LUA_MINSTACK, NULL);
  void *block = lua_newuserdatauv(L, count * size, 0);
  js_ask_for_huge_pages(block, count * size);
  return block;
}

static double pop_number(lua_State *L, const char *name) {
  if (lua_type(L, -1) != LUA_TNUMBER)
    luaL_error(L, "%s must be a number, not %s", name, luaL_typename(L, -1));
  double value = lua_tonumber(L, -1);
  lua_pop(L, 1);
  return value;
}

double bind_number(lua_State *L, int t, const char *name) {
  lua_getfield(L, t, name);
  return pop_number(L, name);
}

double bind_optional(lua_State *L, int t, const char *name, double fallback) {
  return bind_flag(L, t, name) ? bind_number(L, t, name) : fallback;
}

static int pop_integer(lua_State *L, const char *name, int least, int most) {
  double value = pop_number(L, name);
  if (!(value >= least && value <= most) || value != floor(value))
    return luaL_error(L, "%s must be a whole number from %d to %d", name, least, most);
  return (int)value;
}

int bind_integer(lua_State *L, int t, const char *name, int least, int most) {
  lua_getfield(L, t, name);
  return pop_integer(L, name, least, most);
}

bool bind_flag(lua_State *L, int t, const char *name) {
  lua_getfield(L, t, name);
  bool set = lua_toboolean(L, -1);
  lua_pop(L, 1);
  return set;
}

int bind_table(lua_State *L, int t, const char *name) {
  luaL_checkstack(L, LUA_MINSTACK, NULL);
  if (lua_getfield(L, t, name) != LUA_TTABLE)
    luaL_error(L, "%s must be a table, not %s", name, luaL_typename(L, -1));
  return lua_gettop(L);
}

int bind_length(lua_State *L, int list, int most) {
  if (!lua_istable(L, list) || lua_rawlen(L, list) > (lua_Unsigned)most)
    return luaL_error(L, "expected a list of at most %d values", most);
  return (int)lua_rawlen(L, list);
}

static void expect_length(lua_State *L, int count) {
  if (bind_length(L, -1, count) != count)
    luaL_error(L, "expected a list of %d values", count);
}

void bind_pop_numbers(lua_State *L, double *into, int count) {
  expect_length(L, count);
  for (int i = 0; i < count; i++) {
    lua_rawgeti(L, -1, i + 1);
    into[i] = pop_number(L, "a list's entry");
  }
  lua_pop(L, 1);
}

void bind_pop_integers(lua_State *L, int *into, int count) {
  expect_length(L, count);
  for (int i = 0; i < count; i++) {
    lua_rawgeti(L, -1, i + 1);
    into[i] = pop_integer(L, "a list's entry", 0, INT_MAX);
  }
  lua_pop(L, 1);
}

int bind_numbers(lua_State *L, int t, const char *name, double *into, int most) {
  if (!bind_flag(L, t, name))
    return 0;
  int count = bind_length(L, bind_table(L, t, name), most);
  bind_pop_numbers(L, into, count);
  return count;
}

void bind_set_number(lua_State *L, const char *name, double value) {
  if (!isnan(value)) {
    lua_pushnumber(L, value);
    lua_setfield(L, -2, name);
  }
}

void bind_set_integer(lua_State *L, const char *name, lua_Integer value) {
  lua_pushinteger(L, value);
  lua_setfield(L, -2, name);
}

void bind_set_flag(lua_State *L, const char *name, bool value) {
  lua_pushboolean(L, value);
  lua_setfield(L, -2, name);
}

void bind_set_text(lua_State *L, const char *name, const char *text) {
  lua_pushstring(L, text);
  lua_setfield(L, -2, name);
}

void bind_set_texts(lua_State *L, const char *name, const char *const *texts, int count) {
  lua_createtable(L, count, 0);
  for (int i = 0; i < count; i++) {
    lua_pushstring(L, texts[i]);
    lua_rawseti(L, -2, i + 1);
  }
  lua_setfield(L, -2, name);
}

void bind_push_numbers(lua_State *L, const double *values, int count) {
  lua_createtable(L, count, 0);
  for (int i = 0; i < count; i++) {
    lua_pushnumber(L, values[i]);
    lua_rawseti(L, -2, i + 1);
  }
}

void bind_set_numbers(lua_State *L, const char *name, const double *values, int count) {
  bind_push_numbers(L, values, count);
  lua_setfield(L, -2, name);
}

void bind_set_matrix(lua_State *L, const char *name, const double *cells, int order) {
  lua_createtable(L, order, 0);
  for (int j = 0; j < order; j++) {
    bind_push_numbers(L, cells + (ptrdiff_t)j * order, order);
    lua_rawseti(L, -2, j + 1);
  }
  lua_setfield(L, -2, name);
}
