/* The jointseq executable. Its command line is in lua/jointseq/host/cli.lua. */
#include "host/host.h"

#include <dlfcn.h>
#include <errno.h>
#include <lualib.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "jointseq/module.h"
#include "numeric/arena.h"

/* Where the system's LAPACK is a threaded OpenBLAS, its pool is already spinning on our cores. */
static void dismiss_blas_threads(void) {
  union {
    void *symbol;
    void (*set_threads)(int);
    int (*shut_down)(void);
  } found = {dlsym(RTLD_DEFAULT, "openblas_set_num_threads")};
  if (found.symbol)
    found.set_threads(1);
  found.symbol = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_");
  if (found.symbol)
    found.shut_down();
}

/* At exit, because a script may call os.exit. */
static void check_output(void) {
  errno = 0;
  if (fflush(stdout) != 0 || ferror(stdout)) {
    (void)fprintf(stderr, "jointseq: cannot write the output: %s\n",
                  errno ? strerror(errno) : "the disk may be full");
    _exit(EXIT_FAILURE);
  }
}

/* Loading the module fills about this much heap. */
enum { MODULE_BYTES = 1400 << 10 };

static int open_module(lua_State *L) {
  js_reserve_heap(MODULE_BYTES);
  return luaopen_jointseq(L);
}

/* (argv): the exit status. */
static int run(lua_State *L) {
  char **arguments = lua_touserdata(L, 1);
  luaL_openlibs(L);
  luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
  lua_pushcfunction(L, open_module);
  lua_setfield(L, -2, "jointseq");
  bind_require(L, "jointseq.host.cli");
  lua_newtable(L);
  for (int i = 0; arguments[i]; i++) {
    lua_pushstring(L, arguments[i]);
    lua_rawseti(L, -2, i);
  }
  lua_newtable(L);
  host_open_signals(L);
  host_open_prompt(L);
  host_open_ranks(L);
  host_open_capture(L);
  host_open_bridge(L);
  lua_call(L, 2, 1);
  return 1;
}

int main(int count, char **arguments) {
  (void)count;
  dismiss_blas_threads();
  lua_State *L = atexit(check_output) == 0 ? luaL_newstate() : NULL;
  if (!L) {
    (void)fputs("jointseq: not enough memory\n", stderr);
    return EXIT_FAILURE;
  }
  lua_pushcfunction(L, run);
  lua_pushlightuserdata(L, arguments);
  bool finished = lua_pcall(L, 1, 1, 0) == LUA_OK;
  int status = finished ? (int)lua_tointeger(L, -1) : EXIT_FAILURE;
  if (!finished)
    (void)fprintf(stderr, "jointseq: %s\n", lua_isstring(L, -1) ? lua_tostring(L, -1) : "unknown error");
  host_close_signals();
  lua_sethook(L, NULL, 0, 0);
  lua_close(L);
  return host_stop_status() ? host_stop_status() : status;
}
