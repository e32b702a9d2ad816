/* Ctrl-C, closed pipes, and the sandbox's limits. Signals belong to the process, so this state is static. */
#include "host/host.h"

#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

enum { INTERRUPTED = 128 + SIGINT, OUT_OF_TIME = 124, GRACE_MICROSECONDS = 700000 };

static lua_State *_Atomic script;
static atomic_int stop; /* the exit status to come; kernels poll it */
static atomic_bool at_prompt;

static const char *stop_reason(void) {
  return atomic_load(&stop) == OUT_OF_TIME ? "the time limit is reached" : "interrupted";
}

static _Noreturn void die(const char *reason, int status) {
  const char *const parts[] = {"jointseq: ", reason, "\n"};
  for (int i = 0; i < 3 && write(STDERR_FILENO, parts[i], strlen(parts[i])) >= 0;)
    i++;
  _exit(status);
}

/* The hook stays set, so pcall cannot swallow it. */
static void raise_stop(lua_State *L, lua_Debug *where) {
  (void)where;
  lua_pushstring(L, stop_reason());
  lua_error(L);
}

static void set_timer(double seconds) {
  struct itimerval timer = {
      .it_value = {(time_t)seconds, (suseconds_t)((seconds - (double)(time_t)seconds) * 1e6)}};
  setitimer(ITIMER_REAL, &timer, NULL);
}

/* Coroutines and long library calls never see the hook, so a timer ends what does not stop. At the prompt,
   where there is work to lose, that takes a second Ctrl-C. */
static void on_stop_signal(int signal) {
  if (atomic_load(&stop) && (signal == SIGALRM || atomic_load(&at_prompt)))
    die(stop_reason(), atomic_load(&stop));
  if (atomic_load(&stop))
    return;
  atomic_store(&stop, signal == SIGALRM ? OUT_OF_TIME : INTERRUPTED);
  lua_State *L = atomic_load(&script);
  if (L)
    lua_sethook(L, raise_stop, LUA_MASKCOUNT, 1);
  if (signal == SIGALRM || !atomic_load(&at_prompt))
    set_timer(GRACE_MICROSECONDS * 1e-6);
}

static void on_closed_pipe(int signal) {
  die("cannot write: the pipe is closed", 128 + signal);
}

static void handle(int signal, void (*handler)(int)) {
  struct sigaction action = {.sa_handler = handler};
  sigaction(signal, &action, NULL);
}

int host_stop_status(void) {
  return atomic_load(&stop);
}
void host_close_signals(void) {
  atomic_store(&script, NULL);
}

/* (function, ...): like pcall, but Ctrl-C ends only this call. */
static int recover(lua_State *L) {
  atomic_store(&at_prompt, true);
  bool succeeded = lua_pcall(L, lua_gettop(L) - 1, LUA_MULTRET, 0) == LUA_OK;
  int interrupted = INTERRUPTED;
  if (atomic_compare_exchange_strong(&stop, &interrupted, 0)) {
    lua_sethook(L, NULL, 0, 0);
    lua_settop(L, 0);
    lua_pushstring(L, "interrupted");
    succeeded = false;
  }
  luaL_checkstack(L, 1, NULL);
  lua_pushboolean(L, succeeded);
  lua_insert(L, 1);
  return lua_gettop(L);
}

/* (bytes, seconds). The data limit covers Lua and the kernels alike. */
static int limit(lua_State *L) {
  rlim_t bytes = (rlim_t)luaL_checkinteger(L, 1);
  struct rlimit memory;
  getrlimit(RLIMIT_DATA, &memory);
  memory.rlim_cur = memory.rlim_max = bytes < memory.rlim_cur ? bytes : memory.rlim_cur;
  set_timer(luaL_checknumber(L, 2));
  return luaL_fileresult(L, setrlimit(RLIMIT_DATA, &memory) == 0, NULL);
}

void host_open_signals(lua_State *L) {
  static const luaL_Reg functions[] = {{"recover", recover}, {"limit", limit}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  lua_pushlightuserdata(L, &stop);
  lua_setfield(L, LUA_REGISTRYINDEX, BIND_STOP_KEY);
  atomic_store(&script, L);
  handle(SIGINT, on_stop_signal);
  handle(SIGALRM, on_stop_signal);
  handle(SIGPIPE, on_closed_pipe);
  handle(SIGXFSZ, SIG_IGN); /* so that a write past the size limit fails, and is reported */
}
