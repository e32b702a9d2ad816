/* Lets kernels call a script's functions, from any thread.

   The script's state is idle while a kernel runs, so threads take turns with it. Calls are protected, and
   the first error is raised once the kernel has returned. */
#ifndef JS_BIND_CALLBACKS_H
#define JS_BIND_CALLBACKS_H

#include <pthread.h>

#include "bind/bind.h"
#include "monitor/timing.h"

typedef struct {
  lua_State *L;
  pthread_mutex_t lock;
  int base;  /* the stack holds the functions and the error from here */
  int terms; /* that a drawn path must have */
  js_stream *stream;
  bool failed;
} bind_callbacks;

/* Pushes the fields `spend`, `draw` and `draw_noise` of the table at `t`, and more. They must stay while a
   kernel runs. */
void bind_callbacks_open(lua_State *L, bind_callbacks *callbacks, int t);
/* Raises the first function's error, if one failed, or else as bind_check does. */
void bind_callbacks_check(bind_callbacks *callbacks, js_status status);

js_status bind_spend(void *context, js_error_kind kind, double t, int look, double *spent);
js_status bind_draw_effects(void *context, const js_stream *stream, double *effects);
js_draw_noise bind_draw_noise;

/* These read the tables that lua/jointseq/design/rule.lua and data/model_spec.lua make. */
js_plan bind_plan(lua_State *L, int t, bind_callbacks *callbacks);
/* Pushes memory that must stay as long as the model. */
void bind_model(lua_State *L, int t, bind_callbacks *callbacks, js_model *model);

/* Reads the list `looks` of the table at `t`, and returns its length. */
int bind_timing(lua_State *L, int t, js_look_timing timing[JS_MAX_LOOKS]);

/* Pushes a stream for scripts. */
js_stream *bind_new_stream(lua_State *L);

#endif
