/* Loads jointseq's Lua modules in an environment of their own. Scripts cannot require them, and a script
   that changes a global or a standard library does not change them. */
#include "bind/bind.h"

#include <string.h>

#include "bind/embedded.h"
#include "jointseq/module.h"

#define ENVIRONMENT_KEY "jointseq.environment"

static const bind_embedded *find_embedded(lua_State *L, const char *name) {
  const bind_embedded *file = bind_embedded_files;
  while (file->name && strcmp(file->name, name) != 0)
    file++;
  if (!file->name)
    luaL_error(L, "jointseq has no part called %s", name);
  return file;
}

static int resource(lua_State *L) {
  const bind_embedded *file = find_embedded(L, luaL_checkstring(L, 1));
  lua_pushlstring(L, (const char *)file->bytes, file->length);
  return 1;
}

static int require_module(lua_State *L) {
  bind_require(L, luaL_checkstring(L, 1));
  return 1;
}

static int fail(lua_State *L) {
  bind_require(L, "jointseq.base.errors");
  lua_getfield(L, -1, "fail");
  lua_pushliteral(L, "%s");
  lua_pushvalue(L, 1);
  lua_call(L, 2, 0);
  return 0;
}

static int load_for_a_job(lua_State *L) {
  luaL_requiref(L, "jointseq", luaopen_jointseq, false);
  bind_require(L, "jointseq.study.batch");
  return 1;
}

static void push_core(lua_State *L) {
  static void (*const parts[])(lua_State *) = {
      bind_open_numeric, bind_open_trial,   bind_open_model,     bind_open_fit,      bind_open_bounds,
      bind_open_run,     bind_open_formats, bind_open_r_vectors, bind_open_file,     bind_open_text,
      bind_open_timing,  bind_open_picture, bind_open_columns,   bind_open_search,   bind_open_unpack,
      bind_open_lists,   bind_open_vectors, bind_open_matrices,  bind_open_calculus, bind_open_risk_table,
      bind_open_future};
  lua_newtable(L);
  for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
    parts[i](L);
  bind_open_states(L, load_for_a_job);
  lua_pushcfunction(L, fail);
  lua_setfield(L, LUA_REGISTRYINDEX, BIND_FAIL_KEY);
  lua_pushcfunction(L, resource);
  lua_setfield(L, -2, "resource");
}

/* Copies the fields of a standard library into the table on top of the stack. */
static void copy_library(lua_State *L, const char *name) {
  luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
  if (lua_getfield(L, -1, name) != LUA_TTABLE)
    luaL_error(L, "jointseq needs Lua's standard libraries, but '%s' is not open", name);
  for (lua_pushnil(L); lua_next(L, -2);) {
    lua_pushvalue(L, -2);
    lua_insert(L, -2);
    lua_rawset(L, -6);
  }
  lua_pop(L, 2);
}

static void push_environment(lua_State *L) {
  static const char *const libraries[] = {"debug", "io", "math", "os", "string", "table", "utf8"};
  if (lua_getfield(L, LUA_REGISTRYINDEX, ENVIRONMENT_KEY) == LUA_TTABLE)
    return;
  lua_pop(L, 1);
  lua_newtable(L);
  copy_library(L, LUA_GNAME);
  for (size_t i = 0; i < sizeof libraries / sizeof *libraries; i++) {
    lua_newtable(L);
    copy_library(L, libraries[i]);
    lua_setfield(L, -2, libraries[i]);
  }
  lua_pushcfunction(L, require_module);
  lua_setfield(L, -2, "require");
  lua_newtable(L);
  push_core(L);
  lua_setfield(L, -2, "jointseq.core");
  lua_setfield(L, -2, "_MODULES");
  lua_pushvalue(L, -1);
  lua_setfield(L, LUA_REGISTRYINDEX, ENVIRONMENT_KEY);
}

void bind_require(lua_State *L, const char *name) {
  luaL_checkstack(L, LUA_MINSTACK, NULL);
  push_environment(L);
  int environment = lua_gettop(L), modules = bind_table(L, environment, "_MODULES");
  if (lua_getfield(L, modules, name) == LUA_TNIL) {
    const bind_embedded *file = find_embedded(L, name);
    if (luaL_loadbufferx(L, (const char *)file->bytes, file->length, name, "b") != LUA_OK)
      lua_error(L);
    lua_pushvalue(L, environment);
    lua_setupvalue(L, -2, 1);
    lua_call(L, 0, 1);
    lua_pushvalue(L, -1);
    lua_setfield(L, modules, name);
  }
  lua_replace(L, environment);
  lua_settop(L, environment);
}

int luaopen_jointseq(lua_State *L) {
  luaL_checkversion(L);
  bind_require(L, "jointseq.init");
  return 1;
}
