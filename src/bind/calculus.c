/* GSL's roots, minima and integrals of a script's function, which is each one's first argument. An error may
   unwind through GSL, as the solver holds all of its memory and Lua owns the solver. */
#include "bind/bind.h"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_integration.h>
#include <gsl/gsl_min.h>
#include <gsl/gsl_roots.h>
#include <math.h>

#define SOLVER_TYPE "jointseq.solver"

enum { MOST_STEPS = 500, MOST_INTERVALS = 1000 };

typedef struct {
  gsl_root_fsolver *root;
  gsl_min_fminimizer *minimum;
  gsl_integration_workspace *integral;
} solver;

static int release_solver(lua_State *L) {
  solver *s = luaL_checkudata(L, 1, SOLVER_TYPE);
  gsl_root_fsolver_free(s->root);
  gsl_min_fminimizer_free(s->minimum);
  gsl_integration_workspace_free(s->integral);
  *s = (solver){0};
  return 0;
}

static solver *push_solver(lua_State *L) {
  solver *s = bind_new_owner(L, sizeof *s, SOLVER_TYPE, release_solver, NULL);
  lua_toclose(L, -1);
  return s;
}

/* The Lua layer wraps the function so that it returns a finite number, or raises. */
static double call(double x, void *state) {
  lua_State *L = state;
  lua_pushvalue(L, 1);
  lua_pushnumber(L, x);
  lua_call(L, 1, 1);
  double value = lua_tonumber(L, -1);
  lua_pop(L, 1);
  return value;
}

/* (function, lower, upper, tolerance): by Brent's method. Nothing if the ends have one sign. */
static int root(lua_State *L) {
  double lower = luaL_checknumber(L, 2), upper = luaL_checknumber(L, 3), tolerance = luaL_checknumber(L, 4);
  gsl_function f = {call, L};
  solver *s = push_solver(L);
  s->root = gsl_root_fsolver_alloc(gsl_root_fsolver_brent);
  bind_check(L, s->root ? JS_OK : JS_NO_MEMORY);
  if (gsl_root_fsolver_set(s->root, &f, lower, upper) != GSL_SUCCESS)
    return 0;
  for (int step = 0; step < MOST_STEPS && gsl_root_fsolver_iterate(s->root) == GSL_SUCCESS; step++) {
    lower = gsl_root_fsolver_x_lower(s->root);
    upper = gsl_root_fsolver_x_upper(s->root);
    if (gsl_root_test_interval(lower, upper, tolerance, 4 * GSL_DBL_EPSILON) == GSL_SUCCESS) {
      lua_pushnumber(L, gsl_root_fsolver_root(s->root));
      return 1;
    }
  }
  bind_fail(L, "the search for a root did not converge");
}

/* (function, lower, guess, upper, tolerance): by Brent's method. The guess must be lower than both ends. */
static int minimum(lua_State *L) {
  double lower = luaL_checknumber(L, 2), guess = luaL_checknumber(L, 3), upper = luaL_checknumber(L, 4);
  double tolerance = luaL_checknumber(L, 5);
  gsl_function f = {call, L};
  solver *s = push_solver(L);
  s->minimum = gsl_min_fminimizer_alloc(gsl_min_fminimizer_brent);
  bind_check(L, s->minimum ? JS_OK : JS_NO_MEMORY);
  bool is_bracketed = gsl_min_fminimizer_set(s->minimum, &f, guess, lower, upper) == GSL_SUCCESS;
  for (int step = 0;
       is_bracketed && step < MOST_STEPS && gsl_min_fminimizer_iterate(s->minimum) == GSL_SUCCESS; step++) {
    lower = gsl_min_fminimizer_x_lower(s->minimum);
    upper = gsl_min_fminimizer_x_upper(s->minimum);
    if (gsl_min_test_interval(lower, upper, tolerance, 4 * GSL_SQRT_DBL_EPSILON) == GSL_SUCCESS) {
      lua_pushnumber(L, gsl_min_fminimizer_x_minimum(s->minimum));
      return 1;
    }
  }
  bind_fail(L, "the search for a minimum did not converge");
}

/* (function, lower, upper, tolerance): QUADPACK's integral and its error, or nil and why not. */
static int integral(lua_State *L) {
  double lower = luaL_checknumber(L, 2), upper = luaL_checknumber(L, 3), tolerance = luaL_checknumber(L, 4);
  double value, error;
  gsl_function f = {call, L};
  gsl_integration_workspace *w = push_solver(L)->integral = gsl_integration_workspace_alloc(MOST_INTERVALS);
  bind_check(L, w ? JS_OK : JS_NO_MEMORY);
  int status;
  if (isinf(lower) && isinf(upper))
    status = gsl_integration_qagi(&f, tolerance, tolerance, MOST_INTERVALS, w, &value, &error);
  else if (isinf(lower))
    status = gsl_integration_qagil(&f, upper, tolerance, tolerance, MOST_INTERVALS, w, &value, &error);
  else if (isinf(upper))
    status = gsl_integration_qagiu(&f, lower, tolerance, tolerance, MOST_INTERVALS, w, &value, &error);
  else
    status = gsl_integration_qags(&f, lower, upper, tolerance, tolerance, MOST_INTERVALS, w, &value, &error);
  if (status == GSL_SUCCESS) {
    lua_pushnumber(L, value);
    lua_pushnumber(L, error);
  } else {
    lua_pushnil(L);
    lua_pushstring(L, gsl_strerror(status));
  }
  return 2;
}

void bind_open_calculus(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"root", root}, {"minimum", minimum}, {"integral", integral}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
