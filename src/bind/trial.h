/* Trials that Lua owns. */
#ifndef JS_BIND_TRIAL_H
#define JS_BIND_TRIAL_H

#include "bind/bind.h"

/* Pushes a copy of what the exposures show. With `late`, measurements after a subject's follow-up but
   before the cut are copied too, so that they are still reported as left out. */
void bind_push_cut(lua_State *L, const js_trial *trial, js_cut cut, const js_exposure *exposure, bool late);

/* Pushes the memory for the exposures at a cut, and fills it. */
js_exposure *bind_exposure(lua_State *L, const js_trial *trial, js_cut cut);

#endif
