/* What only the executable may do to its process. lua/jointseq/host/ decides when. */
#ifndef JS_HOST_HOST_H
#define JS_HOST_HOST_H

#include "bind/bind.h"

/* Each adds its functions to the table on top of the stack. */
void host_open_signals(lua_State *L);
void host_open_prompt(lua_State *L);
void host_open_ranks(lua_State *L);
void host_open_capture(lua_State *L);
void host_open_bridge(lua_State *L);

/* The exit status that a signal or the time limit calls for, or 0. */
int host_stop_status(void);
/* Call before the state is closed. */
void host_close_signals(void);

#endif
