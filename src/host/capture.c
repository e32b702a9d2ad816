/* Gathers standard output at the level of the descriptor, so that programs that a test starts are caught
   too. */
#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "platform/platform.h"

static int saved = -1, gathered = -1;

static int start_capture(lua_State *L) {
  (void)fflush(stdout);
  saved = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  gathered = js_nameless_file();
  if (saved < 0 || gathered < 0 || dup2(gathered, STDOUT_FILENO) < 0)
    return luaL_error(L, "cannot gather the output: %s", strerror(errno));
  return 0;
}

/* Returns what was written since start_capture. */
static int end_capture(lua_State *L) {
  (void)fflush(stdout);
  dup2(saved, STDOUT_FILENO);
  close(saved);
  off_t length = lseek(gathered, 0, SEEK_END);
  char *text = bind_scratch(L, length > 0 ? (size_t)length : 0, 1);
  ssize_t count = length > 0 ? pread(gathered, text, (size_t)length, 0) : 0;
  close(gathered);
  lua_pushlstring(L, text, count > 0 ? (size_t)count : 0);
  return 1;
}

void host_open_capture(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"start_capture", start_capture}, {"end_capture", end_capture}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
