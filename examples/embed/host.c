/* How do I open jointseq in a Lua state of my own? */
#include <jointseq/module.h>
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>

int main(void) {
  lua_State *L = luaL_newstate();
  luaL_openlibs(L);
  luaL_requiref(L, "jointseq", luaopen_jointseq, 0);
  int failed = luaL_dostring(L, "return require 'jointseq'.design{ looks = 5 }.upper[1]");
  if (failed)
    (void)fprintf(stderr, "%s\n", lua_tostring(L, -1));
  else
    printf("first bound %.4f\n", lua_tonumber(L, -1));
  lua_close(L);
  return failed;
}
