/* Distributions, LAPACK's solver, and facts about the build. */
#include "bind/bind.h"

#include <gsl/gsl_version.h>
#include <time.h>

#include "numeric/distributions.h"
#include "numeric/kalman.h"
#include "run/thread_pool.h"

/* (family, function, x, first parameter, second parameter) */
static int distribution(lua_State *L) {
  static const char *const functions[] = {"cdf", "survival", "quantile", "density", NULL};
  lua_pushnumber(L, js_distribution(luaL_checkoption(L, 1, NULL, js_distribution_names),
                                    (js_distribution_function)luaL_checkoption(L, 2, NULL, functions),
                                    luaL_checknumber(L, 3), luaL_checknumber(L, 4), luaL_optnumber(L, 5, 0)));
  return 1;
}

/* (matrix, vector): the solution, or nothing if the matrix is singular. */
static int solve(lua_State *L) {
  int order = bind_length(L, 1, JS_MAX_ORDER);
  double vector[JS_MAX_ORDER], *matrix = bind_scratch(L, 2 * (size_t)order * (size_t)order, sizeof(double));
  for (int j = 0; j < order; j++) {
    lua_rawgeti(L, 1, j + 1);
    bind_pop_numbers(L, matrix + (ptrdiff_t)j * order, order);
  }
  lua_pushvalue(L, 2);
  bind_pop_numbers(L, vector, order);
  js_lu lu = {.factors = matrix + (ptrdiff_t)order * order};
  if (order == 0 || js_lu_factor(&lu, matrix, order) == 0)
    return 0;
  js_lu_solve(&lu, vector, 1);
  bind_push_numbers(L, vector, order);
  return 1;
}

/* { mean, root, sigma, times, values }: each measurement of a path, standardised given those before it. */
static int innovations(lua_State *L) {
  js_normal_law law = {0};
  law.terms = bind_numbers(L, 1, "mean", law.mean, JS_MOST_KALMAN_TERMS);
  for (int j = 0, root = bind_table(L, 1, "root"); j < law.terms; j++) {
    lua_rawgeti(L, root, j + 1);
    bind_pop_numbers(L, law.root[j], law.terms);
  }
  int count = bind_length(L, bind_table(L, 1, "times"), INT_MAX);
  double sigma = bind_number(L, 1, "sigma"), *times = bind_scratch(L, 2 * (size_t)count, sizeof *times);
  double *values = times + count;
  bind_numbers(L, 1, "times", times, count);
  bind_check(L, bind_numbers(L, 1, "values", values, count) == count ? JS_OK : JS_INVALID);
  for (int j = 0; j < count; j++)
    values[j] = js_kalman_update_path(&law, times[j], values[j], sigma);
  bind_push_numbers(L, values, count);
  return 1;
}

static int seconds(lua_State *L) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  lua_pushnumber(L, (double)now.tv_sec + 1e-9 * (double)now.tv_nsec);
  return 1;
}

static void set_versions(lua_State *L) {
  int lapack[3];
  js_lapack_version(lapack);
  lua_newtable(L);
  bind_set_text(L, "jointseq", JS_VERSION);
  bind_set_text(L, "lua", LUA_VERSION_MAJOR "." LUA_VERSION_MINOR "." LUA_VERSION_RELEASE);
  bind_set_text(L, "gsl", gsl_version);
  lua_pushfstring(L, "%d.%d.%d", lapack[0], lapack[1], lapack[2]);
  lua_setfield(L, -2, "lapack");
  lua_setfield(L, -2, "versions");
}

static void set_limits(lua_State *L) {
  lua_newtable(L);
  bind_set_integer(L, "subjects", JS_MAX_SUBJECTS);
  bind_set_integer(L, "measurements", JS_MAX_VISITS);
  bind_set_integer(L, "covariates", JS_MAX_COVARIATES);
  bind_set_integer(L, "markers", JS_MAX_MARKERS);
  bind_set_integer(L, "futility_fits", JS_MOST_FUTILITY_FITS);
  bind_set_integer(L, "bends", JS_MOST_BENDS);
  bind_set_integer(L, "coefficients", JS_MOST_COEFFICIENTS);
  bind_set_integer(L, "degree", JS_MAX_DEGREE);
  bind_set_integer(L, "looks", JS_MAX_LOOKS);
  bind_set_integer(L, "correlated_looks", JS_MAX_CORRELATED_LOOKS);
  bind_set_integer(L, "pieces", JS_MAX_PIECES);
  bind_set_integer(L, "strata", JS_MAX_STRATA);
  bind_set_integer(L, "curve_pieces", JS_MAX_CURVE_PIECES);
  bind_set_integer(L, "visits", JS_MAX_SCHEDULE);
  bind_set_integer(L, "threads", JS_MAX_THREADS);
  bind_set_integer(L, "replicates", JS_MAX_REPLICATES);
  lua_setfield(L, -2, "limits");
}

void bind_open_numeric(lua_State *L) {
  static const luaL_Reg functions[] = {{"distribution", distribution},
                                       {"solve", solve},
                                       {"innovations", innovations},
                                       {"seconds", seconds},
                                       {NULL, NULL}};
  js_quiet_gsl();
  luaL_setfuncs(L, functions, 0);
  set_versions(L);
  set_limits(L);
  bind_set_integer(L, "cores", js_available_threads());
  lua_newtable(L);
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++) {
    lua_pushstring(L, js_isa_name((js_isa)isa));
    lua_rawseti(L, -2, isa + 1);
  }
  lua_setfield(L, -2, "instruction_sets");
}
