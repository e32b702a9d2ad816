/* Loads the MPI plug-in, and passes strings between rank 0 and the others. */
#include "host/host.h"

#include <dlfcn.h>
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

#include "platform/platform.h"
#include "run/ranks.h"

enum { NO_MORE_WORK = -1 };

/* MPI belongs to the process, and must be finished even when a script calls os.exit. */
static const js_ranks *ranks;
static js_place place;
static bool mid_exchange;

static void finish(void) {
  int length = NO_MORE_WORK;
  if (mid_exchange)
    ranks->abort(host_stop_status() ? host_stop_status() : EXIT_FAILURE);
  if (place.rank == 0)
    ranks->broadcast_length(&length);
  ranks->finish();
}

/* The plug-in lies beside the executable in a build, and under lib/ once installed. */
static const js_ranks *load_plugin(lua_State *L) {
  static const char *const folders[] = {".", JS_PLUGIN_FOLDER};
  char executable[PATH_MAX];
  if (!js_own_executable(executable))
    return NULL;
  const char *home = dirname(executable);
  for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
    void *plugin =
        dlopen(lua_pushfstring(L, "%s/%s/jointseq-mpi.so", home, folders[i]), RTLD_NOW | RTLD_GLOBAL);
    if (plugin)
      return dlsym(plugin, "js_mpi_ranks");
  }
  return NULL;
}

/* Returns this rank, the number of ranks and how many share this machine; nothing without the plug-in. */
static int join_ranks(lua_State *L) {
  ranks = load_plugin(L);
  if (!ranks)
    return 0;
  place = ranks->start();
  mid_exchange = place.rank > 0; /* rank 0 counts on the others until it dismisses them */
  if (atexit(finish) != 0)
    ranks->abort(EXIT_FAILURE);
  setenv("JOINTSEQ_INSIDE_MPI", "1", 1); /* programs that the script launches are not ranks */
  lua_pushinteger(L, place.rank);
  lua_pushinteger(L, place.size);
  lua_pushinteger(L, place.neighbours);
  return 3;
}

static const char *checked_message(lua_State *L, int *length) {
  size_t size;
  const char *message = luaL_checklstring(L, 1, &size);
  luaL_argcheck(L, size <= (size_t)(INT_MAX / place.size), 1, "too much to send between ranks");
  *length = (int)size;
  return message;
}

/* (message), on rank 0. A gather must follow. */
static int send_to_all(lua_State *L) {
  int length;
  const char *message = checked_message(L, &length);
  mid_exchange = true;
  ranks->broadcast_length(&length);
  ranks->broadcast((char *)message, length);
  return 0;
}

/* On the other ranks: the next message, or nothing once rank 0 has ended. */
static int receive(lua_State *L) {
  int length;
  ranks->broadcast_length(&length);
  mid_exchange = length != NO_MORE_WORK;
  if (!mid_exchange)
    return 0;
  char *message = bind_scratch(L, (size_t)length, 1);
  ranks->broadcast(message, length);
  lua_pushlstring(L, message, (size_t)length);
  return 1;
}

/* (message): on rank 0, every rank's message in order. */
static int gather(lua_State *L) {
  int length, total = 0, senders = place.rank == 0 ? place.size : 0;
  const char *message = checked_message(L, &length);
  int *lengths = bind_scratch(L, 2 * (size_t)place.size, sizeof(int)), *offsets = lengths + place.size;
  ranks->gather_lengths(length, lengths);
  for (int rank = 0; rank < senders; total += lengths[rank++])
    offsets[rank] = total;
  char *all = bind_scratch(L, (size_t)total, 1);
  ranks->gather(message, length, all, lengths, offsets);
  mid_exchange = place.rank > 0;
  lua_createtable(L, senders, 0);
  for (int rank = 0; rank < senders; rank++) {
    lua_pushlstring(L, all + offsets[rank], (size_t)lengths[rank]);
    lua_rawseti(L, -2, rank + 1);
  }
  return 1;
}

void host_open_ranks(lua_State *L) {
  static const luaL_Reg functions[] = {{"join_ranks", join_ranks},
                                       {"send_to_all", send_to_all},
                                       {"receive", receive},
                                       {"gather", gather},
                                       {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  bind_set_integer(L, "machine_cores", sysconf(_SC_NPROCESSORS_ONLN));
}
