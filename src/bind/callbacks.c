#include "bind/callbacks.h"

#include <math.h>

enum { SPEND, DRAW, NOISE, STREAM, FIRST_ERROR };
enum { TRIES_BEFORE_SLEEP = 500 };

#define STREAM_TYPE "jointseq.stream"

static int stream_uniform(lua_State *L) {
  lua_pushnumber(L, js_uniform(luaL_checkudata(L, 1, STREAM_TYPE)));
  return 1;
}

static int stream_normal(lua_State *L) {
  lua_pushnumber(L, js_gaussian(luaL_checkudata(L, 1, STREAM_TYPE)));
  return 1;
}

static int stream_exponential(lua_State *L) {
  lua_pushnumber(L, -log(js_uniform(luaL_checkudata(L, 1, STREAM_TYPE))));
  return 1;
}

/* stream:sample(n, count): that many places from 1 to n, with replacement. Without a count, a permutation. */
static int stream_sample(lua_State *L) {
  js_stream *stream = luaL_checkudata(L, 1, STREAM_TYPE);
  lua_Integer n = luaL_checkinteger(L, 2), count = luaL_optinteger(L, 3, n);
  bool replaces = !lua_isnoneornil(L, 3);
  luaL_argcheck(L, n >= 1 && n <= JS_MAX_SUBJECTS && count >= 0 && count <= JS_MAX_SUBJECTS, 2,
                "out of range");
  lua_createtable(L, (int)count, 0);
  for (lua_Integer i = 1; i <= count; i++) {
    lua_Integer drawn = 1 + (lua_Integer)(js_uniform(stream) * (double)(replaces ? n : i));
    if (!replaces) { /* Fisher and Yates's shuffle, from the inside out */
      lua_rawgeti(L, -1, drawn);
      lua_rawseti(L, -2, i);
    }
    lua_pushinteger(L, replaces ? drawn : i);
    lua_rawseti(L, -2, replaces ? i : drawn);
  }
  return 1;
}

static int stream_release(lua_State *L) {
  (void)L;
  return 0;
}

js_stream *bind_new_stream(lua_State *L) {
  static const luaL_Reg methods[] = {{"uniform", stream_uniform},
                                     {"normal", stream_normal},
                                     {"exponential", stream_exponential},
                                     {"sample", stream_sample},
                                     {NULL, NULL}};
  return bind_new_owner(L, sizeof(js_stream), STREAM_TYPE, stream_release, methods);
}

void bind_callbacks_open(lua_State *L, bind_callbacks *callbacks, int t) {
  luaL_checkstack(L, 2 * LUA_MINSTACK, NULL);
  *callbacks =
      (bind_callbacks){L, PTHREAD_MUTEX_INITIALIZER, lua_gettop(L) + 1, callbacks->terms, NULL, false};
  lua_getfield(L, t, "spend");
  lua_getfield(L, t, "draw");
  lua_getfield(L, t, "draw_noise");
  callbacks->stream = bind_new_stream(L);
  lua_pushnil(L);
}

void bind_callbacks_check(bind_callbacks *callbacks, js_status status) {
  if (callbacks->failed) {
    lua_pushvalue(callbacks->L, callbacks->base + FIRST_ERROR);
    lua_error(callbacks->L);
  }
  bind_check(callbacks->L, status);
}

/* The Lua layer wraps each function so that it returns checked numbers, or raises. */
static js_status call(bind_callbacks *callbacks, int arguments, int count, double *results) {
  lua_State *L = callbacks->L;
  if (lua_pcall(L, arguments, count, 0) != LUA_OK) {
    if (!callbacks->failed)
      lua_copy(L, -1, callbacks->base + FIRST_ERROR);
    callbacks->failed = true;
    lua_pop(L, 1);
    return JS_CALLBACK_FAILED;
  }
  for (int i = 0; i < count; i++)
    results[i] = lua_tonumber(L, i - count);
  lua_pop(L, count);
  return JS_OK;
}

/* Most calls end sooner than a sleeping thread could be woken, so it pays to keep trying for a while. */
static void take_lock(bind_callbacks *callbacks) {
  for (int tries = 0; tries < TRIES_BEFORE_SLEEP; tries++)
    if (pthread_mutex_trylock(&callbacks->lock) == 0)
      return;
  pthread_mutex_lock(&callbacks->lock);
}

js_status bind_spend(void *context, js_error_kind kind, double t, int look, double *spent) {
  bind_callbacks *callbacks = context;
  take_lock(callbacks);
  lua_pushvalue(callbacks->L, callbacks->base + SPEND);
  lua_pushboolean(callbacks->L, kind == JS_BETA);
  lua_pushnumber(callbacks->L, t);
  lua_pushinteger(callbacks->L, look + 1);
  js_status status = call(callbacks, 3, 1, spent);
  pthread_mutex_unlock(&callbacks->lock);
  return status;
}

js_status bind_draw_effects(void *context, const js_stream *stream, double *effects) {
  bind_callbacks *callbacks = context;
  take_lock(callbacks);
  *callbacks->stream = *stream;
  lua_pushvalue(callbacks->L, callbacks->base + DRAW);
  lua_pushvalue(callbacks->L, callbacks->base + STREAM);
  js_status status = call(callbacks, 1, callbacks->terms, effects);
  pthread_mutex_unlock(&callbacks->lock);
  return status;
}

js_status bind_draw_noise(void *context, js_stream *stream, double time, double value, double *error) {
  bind_callbacks *callbacks = context;
  take_lock(callbacks);
  *callbacks->stream = *stream;
  lua_pushvalue(callbacks->L, callbacks->base + NOISE);
  lua_pushvalue(callbacks->L, callbacks->base + STREAM);
  lua_pushnumber(callbacks->L, time);
  lua_pushnumber(callbacks->L, value);
  js_status status = call(callbacks, 3, 1, error);
  pthread_mutex_unlock(&callbacks->lock);
  return status;
}
