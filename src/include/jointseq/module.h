/* Opens jointseq in a Lua 5.4 state of your own:

     luaL_openlibs(L);
     luaL_requiref(L, "jointseq", luaopen_jointseq, 0);

   It sets no global, signal handler or locale. Any number of states may use it at once. */
#ifndef JOINTSEQ_MODULE_H
#define JOINTSEQ_MODULE_H

#include "jointseq/types.h"

#ifdef __cplusplus
extern "C" {
#endif

struct lua_State;
JS_PUBLIC int luaopen_jointseq(struct lua_State *L);

#ifdef __cplusplus
}
#endif

#endif
