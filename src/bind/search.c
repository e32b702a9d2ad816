/* The local searches behind js.tune: GSL's simplex, and NLopt's sequential quadratic programming. */
#include "bind/bind.h"

#include <gsl/gsl_multimin.h>
#include <math.h>
#include <nlopt.h>

enum { MOST_PARAMETERS = 20 };

#define SIMPLEX_TYPE "jointseq.simplex"

static int release_simplex(lua_State *L) {
  gsl_multimin_fminimizer **simplex = luaL_checkudata(L, 1, SIMPLEX_TYPE);
  gsl_multimin_fminimizer_free(*simplex);
  *simplex = NULL;
  return 0;
}

/* An error may unwind through GSL, as the simplex holds all of its memory and Lua owns the simplex. */
static double call_objective(const gsl_vector *x, void *state) {
  lua_State *L = state;
  lua_pushvalue(L, 1);
  bind_push_numbers(L, x->data, (int)x->size);
  lua_call(L, 1, 1);
  double value = lua_tonumber(L, -1);
  lua_pop(L, 1);
  return value;
}

/* (objective, start, steps, most iterations): one run of Nelder and Mead's search. The objective keeps the
 * best point.
 */
static int minimise(lua_State *L) {
  double start[MOST_PARAMETERS], steps[MOST_PARAMETERS];
  int count = bind_length(L, 2, MOST_PARAMETERS);
  luaL_argcheck(L, count > 0, 2, "no parameters");
  lua_Integer iterations = luaL_checkinteger(L, 4);
  lua_settop(L, 3);
  bind_pop_numbers(L, steps, count);
  bind_pop_numbers(L, start, count);
  gsl_multimin_fminimizer **simplex = bind_new_owner(L, sizeof(void *), SIMPLEX_TYPE, release_simplex, NULL);
  *simplex = gsl_multimin_fminimizer_alloc(gsl_multimin_fminimizer_nmsimplex2, (size_t)count);
  bind_check(L, *simplex ? JS_OK : JS_NO_MEMORY);
  gsl_multimin_function objective = {call_objective, (size_t)count, L};
  gsl_vector_view x = gsl_vector_view_array(start, (size_t)count),
                  step = gsl_vector_view_array(steps, (size_t)count);
  bool going = gsl_multimin_fminimizer_set(*simplex, &objective, &x.vector, &step.vector) == 0;
  for (int i = 0; going && i < iterations; i++)
    going = gsl_multimin_fminimizer_iterate(*simplex) == 0 && gsl_multimin_fminimizer_size(*simplex) > 1e-6;
  return 0;
}

typedef struct {
  lua_State *L;
  nlopt_opt search;
  bool failed; /* the error is then on top of the stack */
  struct {
    const double *x;
    double *gradient, value;
    int count;
    bool constraint;
  } call;
} descent;

static int call_function(lua_State *L) {
  descent *d = lua_touserdata(L, 1);
  bind_push_numbers(L, d->call.x, d->call.count);
  lua_pushboolean(L, d->call.constraint);
  lua_pushboolean(L, d->call.gradient != NULL);
  lua_call(L, 3, 2);
  d->call.value = luaL_checknumber(L, -2);
  if (d->call.gradient)
    bind_pop_numbers(L, d->call.gradient, d->call.count);
  return 0;
}

/* NLopt owns memory while it runs, so errors are held back until it has returned. */
static double evaluate(descent *d, bool constraint, unsigned count, const double *x, double *gradient) {
  if (d->failed)
    return NAN;
  d->call.x = x;
  d->call.gradient = gradient;
  d->call.count = (int)count;
  d->call.constraint = constraint;
  lua_pushcfunction(d->L, call_function);
  lua_pushlightuserdata(d->L, d);
  lua_pushvalue(d->L, 1);
  d->failed = lua_pcall(d->L, 2, 0, 0) != LUA_OK;
  if (d->failed)
    nlopt_force_stop(d->search);
  return d->failed ? NAN : d->call.value;
}

static double objective_of(unsigned count, const double *x, double *gradient, void *context) {
  return evaluate(context, false, count, x, gradient);
}

static double constraint_of(unsigned count, const double *x, double *gradient, void *context) {
  return evaluate(context, true, count, x, gradient);
}

/* (function, { start, lower, upper, constrained }): Kraft's SLSQP. The function takes x, whether the
   constraint is wanted and whether its gradient is, gives both, and keeps the best point. */
static int descend(lua_State *L) {
  enum { EVALUATIONS_EACH = 40 };
  double x[MOST_PARAMETERS], lower[MOST_PARAMETERS], upper[MOST_PARAMETERS], least;
  int count = bind_numbers(L, 2, "start", x, MOST_PARAMETERS);
  bind_numbers(L, 2, "lower", lower, count);
  bind_numbers(L, 2, "upper", upper, count);
  bool constrained = bind_flag(L, 2, "constrained");
  descent d = {.L = L, .search = nlopt_create(NLOPT_LD_SLSQP, (unsigned)count)};
  bind_check(L, d.search ? JS_OK : JS_NO_MEMORY);
  nlopt_set_min_objective(d.search, objective_of, &d);
  if (constrained)
    nlopt_add_inequality_constraint(d.search, constraint_of, &d, 1e-9);
  nlopt_set_lower_bounds(d.search, lower);
  nlopt_set_upper_bounds(d.search, upper);
  nlopt_set_ftol_rel(d.search, 1e-10);
  nlopt_set_maxeval(d.search, EVALUATIONS_EACH * count);
  nlopt_optimize(d.search, x, &least);
  nlopt_destroy(d.search);
  return d.failed ? lua_error(L) : 0;
}

void bind_open_search(lua_State *L) {
  static const luaL_Reg functions[] = {{"minimise", minimise}, {"descend", descend}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
