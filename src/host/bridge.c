/* The process's side of the bridge from R: lines of text over its standard input and output.

   R cannot notice an interrupt while it waits for a line, so an empty one goes out ten times a second for as
   long as it is waiting. */
#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static FILE *channel;
static atomic_bool is_awaited;

static void send_line(const char *text, size_t length) {
  flockfile(channel);
  clearerr(channel);
  (void)fwrite(text, 1, length, channel);
  (void)fputc('\n', channel);
  (void)fflush(channel);
  funlockfile(channel);
}

static void *keep_waking(void *unused) {
  sigset_t interrupt;
  sigemptyset(&interrupt);
  sigaddset(&interrupt, SIGINT);
  pthread_sigmask(SIG_BLOCK, &interrupt, NULL);
  for (;;) {
    nanosleep(&(struct timespec){.tv_nsec = 100000000}, NULL);
    if (atomic_load(&is_awaited))
      send_line("", 0);
  }
  return unused;
}

/* Leaves the terminal's session, so that Ctrl-C comes only through R. Gives the process's number. */
static int open_bridge(lua_State *L) {
  pthread_t waker;
  setsid();
  channel = fdopen(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "w");
  if (!channel || dup2(STDERR_FILENO, STDOUT_FILENO) < 0 ||
      pthread_create(&waker, NULL, keep_waking, NULL) != 0)
    return luaL_error(L, "cannot open the bridge: %s", strerror(errno));
  pthread_detach(waker);
  lua_pushinteger(L, getpid());
  return 1;
}

/* (line): R then has the turn. */
static int send_to_r(lua_State *L) {
  size_t length;
  const char *text = luaL_checklstring(L, 1, &length);
  atomic_store(&is_awaited, false);
  send_line(text, length);
  return 0;
}

/* (R's working folder) */
static int take_turn(lua_State *L) {
  atomic_store(&is_awaited, true);
  return luaL_fileresult(L, chdir(luaL_checkstring(L, 1)) == 0, lua_tostring(L, 1));
}

/* (recover, serve): calls serve until it returns, and again after each interrupt, which it acknowledges. No
   Lua runs in between, where a second interrupt would end the process. */
static int serve(lua_State *L) {
  static const char acknowledgement[] = "\ninterrupted";
  for (;; send_line(acknowledgement, sizeof acknowledgement - 1)) {
    lua_settop(L, 2);
    lua_pushvalue(L, 1);
    lua_pushvalue(L, 2);
    lua_call(L, 1, 2);
    if (lua_toboolean(L, -2))
      return 0;
    if (!lua_isstring(L, -1) || strcmp(lua_tostring(L, -1), "interrupted") != 0)
      return lua_error(L);
    atomic_store(&is_awaited, false);
  }
}

void host_open_bridge(lua_State *L) {
  static const luaL_Reg functions[] = {{"open_bridge", open_bridge},
                                       {"send_to_r", send_to_r},
                                       {"take_turn", take_turn},
                                       {"serve", serve},
                                       {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
