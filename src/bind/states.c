/* A Lua state for each thread, so that a script's own functions can run side by side. Each state is given a
   job as bytes, and lua/jointseq/study/batch.lua turns that into a function that runs some replicates. */
#include "bind/bind.h"

#include <lualib.h>
#include <omp.h>

#define STATES_TYPE "jointseq.states"

/* Few enough replicates at a time that the threads end together. */
enum { TURNS_FOR_EACH = 16, WORK = 1, RESULTS };

typedef struct {
  int count;
  lua_State *state[JS_MAX_THREADS];
} states;

typedef struct {
  const char *bytes;
  size_t length;
  js_stop stop;
  lua_CFunction load;
} job;

static int release_states(lua_State *L) {
  states *all = luaL_checkudata(L, 1, STATES_TYPE);
  while (all->count > 0)
    lua_close(all->state[--all->count]);
  return 0;
}

/* (job): the function that runs its replicates, and a table for their records. */
static int open_state(lua_State *L) {
  const job *given = lua_touserdata(L, 1);
  luaL_openlibs(L);
  lua_pushlightuserdata(L, (void *)given->stop);
  lua_setfield(L, LUA_REGISTRYINDEX, BIND_STOP_KEY);
  lua_pushcfunction(L, given->load);
  lua_call(L, 0, 1);
  lua_getfield(L, -1, "serve");
  lua_pushlstring(L, given->bytes, given->length);
  lua_call(L, 1, 1);
  lua_newtable(L);
  return 2;
}

/* (work, results, turn, first, count) */
static int take_turn(lua_State *L) {
  lua_pushvalue(L, WORK);
  lua_insert(L, -3);
  lua_call(L, 2, 1);
  lua_rawset(L, RESULTS);
  return 0;
}

static void raise_from(lua_State *L, lua_State *failed) {
  lua_pushstring(L, lua_type(failed, -1) == LUA_TSTRING ? lua_tostring(failed, -1)
                                                        : "an error that is not text");
  lua_error(L);
}

static bool run_turn(lua_State *own, int turn, lua_Integer first, lua_Integer count) {
  lua_settop(own, RESULTS);
  lua_pushcfunction(own, take_turn);
  lua_pushvalue(own, WORK);
  lua_pushvalue(own, RESULTS);
  lua_pushinteger(own, turn);
  lua_pushinteger(own, first);
  lua_pushinteger(own, count);
  return lua_pcall(own, 5, 0, 0) == LUA_OK;
}

/* states:run(first, count): the records, in order. The error raised is that of the earliest replicate to
   fail. */
static int run(lua_State *L) {
  const states *all = luaL_checkudata(L, 1, STATES_TYPE);
  lua_Integer first = luaL_checkinteger(L, 2), count = luaL_checkinteger(L, 3);
  int turns = all->count * TURNS_FOR_EACH, *owner = bind_scratch(L, (size_t)turns, sizeof *owner);
  atomic_int next = 0, failures = 0;
  bind_check(L, all->count > 0 ? JS_OK : JS_INVALID);
#pragma omp parallel num_threads(all->count) default(none)                                                   \
    shared(all, first, count, turns, owner, next, failures)
  for (int turn, me = omp_get_thread_num();
       !atomic_load(&failures) && (turn = atomic_fetch_add(&next, 1)) < turns;) {
    lua_Integer start = count * turn / turns;
    bool ran = run_turn(all->state[me], turn, first + start, count * (turn + 1) / turns - start);
    owner[turn] = ran ? me : -1 - me;
    atomic_fetch_add(&failures, !ran);
  }
  luaL_Buffer records;
  luaL_buffinit(L, &records);
  for (int turn = 0; turn < turns; turn++) {
    if (owner[turn] < 0)
      raise_from(L, all->state[-1 - owner[turn]]);
    lua_State *own = all->state[owner[turn]];
    size_t length;
    lua_rawgeti(own, RESULTS, turn);
    const char *bytes = lua_tolstring(own, -1, &length);
    lua_pop(own, 1); /* the table keeps it */
    luaL_addlstring(&records, bytes, length);
  }
  luaL_pushresult(&records);
  return 1;
}

/* (job, threads) */
static int new_states(lua_State *L) {
  static const luaL_Reg methods[] = {{"run", run}, {NULL, NULL}};
  job given = {.stop = bind_stop(L), .load = lua_tocfunction(L, lua_upvalueindex(1))};
  given.bytes = luaL_checklstring(L, 1, &given.length);
  lua_Integer wanted = luaL_checkinteger(L, 2);
  bind_check(L, wanted >= 1 && wanted <= JS_MAX_THREADS ? JS_OK : JS_INVALID);
  states *all = bind_new_owner(L, sizeof *all, STATES_TYPE, release_states, methods);
  for (int threads = js_threads_that_start((int)wanted); all->count < threads; all->count++)
    bind_check(L, (all->state[all->count] = luaL_newstate()) ? JS_OK : JS_NO_MEMORY);
#pragma omp parallel for num_threads(all->count) default(none) shared(all, given)
  for (int t = 0; t < all->count; t++) {
    lua_pushcfunction(all->state[t], open_state);
    lua_pushlightuserdata(all->state[t], &given);
    lua_pcall(all->state[t], 1, 2, 0);
  }
  for (int t = 0; t < all->count; t++)
    if (lua_gettop(all->state[t]) != RESULTS)
      raise_from(L, all->state[t]);
  return 1;
}

void bind_open_states(lua_State *L, lua_CFunction load) {
  lua_pushcfunction(L, load);
  lua_pushcclosure(L, new_states, 1);
  lua_setfield(L, -2, "states");
}
