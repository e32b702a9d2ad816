/* What the bindings share. They make up the private module jointseq.core.

   The Lua layer words the errors that users see. The bindings still check whatever memory safety rests on. */
#ifndef JS_BIND_BIND_H
#define JS_BIND_BIND_H

#include <lauxlib.h>
#include <lua.h>

#include "estimators/estimator.h"
#include "monitor/rule.h"
#include "numeric/linalg.h"
#include "simulate/model.h"

/* Registry keys that a host may set. */
#define BIND_STOP_KEY "jointseq.stop"       /* light userdata: an atomic_int */
#define BIND_FOLDERS_KEY "jointseq.folders" /* a list of the only folders that files may be in */
/* Set by whoever opens the bindings: a function that raises its argument as the script's error. */
#define BIND_FAIL_KEY "jointseq.fail"

js_stop bind_stop(lua_State *L);
/* Raises an error that names the script's line. */
_Noreturn void bind_fail(lua_State *L, const char *message);
/* Raises unless the status is JS_OK. */
void bind_check(lua_State *L, js_status status);

/* Pushes a zeroed userdata whose `release` runs when it is closed or collected. It must be safe to run
   twice. */
void *bind_new_owner(lua_State *L, size_t size, const char *type, lua_CFunction release,
                     const luaL_Reg *methods);
/* Pushes undefined memory that Lua owns. */
void *bind_scratch(lua_State *L, size_t count, size_t size);

/* Fields of the table at absolute index `t`. */
double bind_number(lua_State *L, int t, const char *name);
double bind_optional(lua_State *L, int t, const char *name, double fallback);
int bind_integer(lua_State *L, int t, const char *name, int least, int most);
bool bind_flag(lua_State *L, int t, const char *name);
/* Pushes the field, and returns its index. */
int bind_table(lua_State *L, int t, const char *name);
/* Copies a list of at most `most` numbers, and returns its length. An absent list is empty. */
int bind_numbers(lua_State *L, int t, const char *name, double *into, int most);
/* Copies exactly `count` numbers or whole numbers from the list on top of the stack, and pops it. */
void bind_pop_numbers(lua_State *L, double *into, int count);
void bind_pop_integers(lua_State *L, int *into, int count);
int bind_length(lua_State *L, int list, int most);

/* Fields of the table on top of the stack. A NaN is left out. */
void bind_set_number(lua_State *L, const char *name, double value);
void bind_set_integer(lua_State *L, const char *name, lua_Integer value);
void bind_set_flag(lua_State *L, const char *name, bool value);
void bind_set_text(lua_State *L, const char *name, const char *text);
void bind_set_texts(lua_State *L, const char *name, const char *const *texts, int count);
void bind_set_numbers(lua_State *L, const char *name, const double *values, int count);
void bind_set_matrix(lua_State *L, const char *name, const double *cells, int order);
void bind_push_numbers(lua_State *L, const double *values, int count);

/* Shared between the files below. */
extern const char *const bind_decisions[]; /* by js_decision; ends with NULL */
const js_trial *bind_trial(lua_State *L, int index);

/* Room for an estimator's options. Their texts stay in the table that they were read from. */
enum { BIND_MOST_OPTIONS = 16, BIND_MOST_OPTION_NUMBERS = 256 };
typedef struct {
  js_option list[BIND_MOST_OPTIONS];
  double numbers[BIND_MOST_OPTION_NUMBERS];
} bind_options;

/* Reads { estimator, options } from the table at `t`. */
const js_estimator *bind_estimator(lua_State *L, int t, bind_options *room, js_settings *settings);
js_isa bind_isa(lua_State *L, int t);

/* Each adds its functions to the table on top of the stack. */
void bind_open_numeric(lua_State *L);
void bind_open_trial(lua_State *L);
void bind_open_columns(lua_State *L);
void bind_open_model(lua_State *L);
void bind_open_fit(lua_State *L);
void bind_open_bounds(lua_State *L);
void bind_open_search(lua_State *L);
void bind_open_lists(lua_State *L);
void bind_open_future(lua_State *L);
void bind_open_vectors(lua_State *L);
void bind_open_matrices(lua_State *L);
void bind_open_calculus(lua_State *L);
void bind_open_risk_table(lua_State *L);
void bind_open_unpack(lua_State *L);
void bind_open_run(lua_State *L);
void bind_open_timing(lua_State *L);
/* `load` opens jointseq in a new state, and pushes the module that serves a job there. */
void bind_open_states(lua_State *L, lua_CFunction load);
void bind_open_picture(lua_State *L);
void bind_open_formats(lua_State *L);
void bind_open_r_vectors(lua_State *L);
void bind_open_file(lua_State *L);
void bind_open_text(lua_State *L);

/* Pushes one of jointseq's own modules, which scripts cannot require. */
void bind_require(lua_State *L, const char *name);

#endif
