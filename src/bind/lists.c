/* The helpers of base/lists.lua that scripts' methods call at every look. Only C can size a table before
   filling it. */
#include "bind/bind.h"

/* (list, places): the entries at those places. */
static int pick(lua_State *L) {
  luaL_checktype(L, 1, LUA_TTABLE);
  int count = bind_length(L, 2, INT_MAX);
  lua_createtable(L, count, 0);
  for (int i = 1; i <= count; i++) {
    lua_rawgeti(L, 2, i);
    lua_gettable(L, 1);
    lua_rawseti(L, -2, i);
  }
  return 1;
}

/* (lists...): their entries, up to the first argument that is nil or false. */
static int join(lua_State *L) {
  int lists = 0;
  lua_Integer total = 0, count = 0;
  while (lists < lua_gettop(L) && lua_toboolean(L, lists + 1))
    total += luaL_len(L, ++lists);
  lua_createtable(L, total < INT_MAX ? (int)total : 0, 0);
  for (int list = 1; list <= lists; list++)
    for (lua_Integer i = 1, length = luaL_len(L, list); i <= length; i++) {
      lua_geti(L, list, i);
      lua_rawseti(L, -2, ++count);
    }
  return 1;
}

/* (tables...): their fields, with later ones winning. Nil and false are passed over. */
static int merge(lua_State *L) {
  int tables = lua_gettop(L), named = 0;
  for (int t = 1; t <= tables; t++) {
    if (!lua_toboolean(L, t))
      continue;
    luaL_checktype(L, t, LUA_TTABLE);
    for (lua_pushnil(L); lua_next(L, t); lua_pop(L, 1))
      named += lua_type(L, -2) == LUA_TSTRING;
  }
  lua_createtable(L, 0, named);
  for (int t = 1; t <= tables; t++) {
    if (!lua_toboolean(L, t))
      continue;
    for (lua_pushnil(L); lua_next(L, t);) {
      lua_pushvalue(L, -2);
      lua_insert(L, -2);
      lua_rawset(L, tables + 1);
    }
  }
  return 1;
}

static int call_upvalue(lua_State *L) {
  lua_pushvalue(L, lua_upvalueindex(1));
  lua_insert(L, 1);
  lua_call(L, lua_gettop(L) - 1, LUA_MULTRET);
  return lua_gettop(L);
}

/* (f): a native function that calls f, and so can be neither copied nor looked into. */
static int opaque(lua_State *L) {
  lua_settop(L, 1);
  lua_pushcclosure(L, call_upvalue, 1);
  return 1;
}

void bind_open_lists(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"pick", pick}, {"join", join}, {"merge", merge}, {"opaque", opaque}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
