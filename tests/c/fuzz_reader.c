/* A libFuzzer target for all of our own parsing, C and Lua. scripts/fuzz runs it. */
#include <lauxlib.h>
#include <lualib.h>
#include <stdint.h>
#include <stdlib.h>

#include "jointseq/module.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static lua_State *open_state(void) {
  lua_State *L = luaL_newstate();
  luaL_openlibs(L);
  luaL_requiref(L, "jointseq", luaopen_jointseq, 0);
  lua_settop(L, 0);
  if (luaL_dostring(L, "package.path = '" TESTS_FOLDER
                       "/lua/?.lua' return require 'support'.read_or_refuse") != LUA_OK)
    abort();
  return L;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  static lua_State *L;
  L = L ? L : open_state();
  lua_pushvalue(L, 1);
  lua_pushlstring(L, (const char *)bytes, size);
  if (lua_pcall(L, 1, 0, 0) != LUA_OK) {
    (void)fprintf(stderr, "%s\n", lua_tostring(L, -1));
    abort();
  }
  return 0;
}
