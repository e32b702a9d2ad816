/* LAPACK and the multivariate normal, for scripts. A matrix is a list of rows, whose shape Lua has
   checked. */
#include <lapacke.h>
#include <string.h>

#include "bind/vector.h"
#include "numeric/mvn.h"

enum { MOST_ROWS = JS_MAX_SUBJECTS };

typedef struct {
  double *cell; /* by row */
  int rows, columns;
} matrix;

/* Pushes a copy of the matrix at an index. */
static matrix read_matrix(lua_State *L, int index) {
  matrix m = {.rows = bind_length(L, index, MOST_ROWS)};
  lua_rawgeti(L, index, 1);
  m.columns = bind_to_vector(L, lua_gettop(L)).length;
  m.cell = bind_scratch(L, (size_t)m.rows * (size_t)m.columns, sizeof *m.cell);
  for (int j = 0; j < m.rows; j++, lua_pop(L, 1)) {
    lua_rawgeti(L, index, j + 1);
    bind_vector row = bind_to_vector(L, lua_gettop(L));
    bind_check(L, row.length == m.columns ? JS_OK : JS_INVALID);
    memcpy(m.cell + (ptrdiff_t)j * m.columns, row.at, (size_t)m.columns * sizeof *m.cell);
  }
  return m;
}

static matrix read_square(lua_State *L, int index) {
  matrix m = read_matrix(L, index);
  bind_check(L, m.rows == m.columns && m.rows > 0 ? JS_OK : JS_INVALID);
  if (!js_all_finite(m.cell, (size_t)m.rows * (size_t)m.rows))
    bind_fail(L, "the matrix must hold finite numbers");
  return m;
}

static int push_transpose(lua_State *L, matrix m) {
  lua_createtable(L, m.columns, 0);
  for (int k = 0; k < m.columns; k++) {
    double *row = bind_new_vector(L, m.rows);
    for (int j = 0; j < m.rows; j++)
      row[j] = m.cell[(ptrdiff_t)j * m.columns + k];
    lua_rawseti(L, -2, k + 1);
  }
  return 1;
}

static int transpose(lua_State *L) {
  return push_transpose(L, read_matrix(L, 1));
}

/* (a, the transpose of b): a b. */
static int product(lua_State *L) {
  matrix a = read_matrix(L, 1), b = read_matrix(L, 2);
  bind_check(L, a.columns == b.columns ? JS_OK : JS_INVALID);
  lua_createtable(L, a.rows, 0);
  for (int j = 0; j < a.rows; j++) {
    double *row = bind_new_vector(L, b.rows);
    for (int k = 0; k < b.rows; k++)
      row[k] = js_dot(a.cell + (ptrdiff_t)j * a.columns, b.cell + (ptrdiff_t)k * a.columns, a.columns);
    lua_rawseti(L, -2, j + 1);
    bind_check(L, js_stopped(bind_stop(L)) ? JS_INTERRUPTED : JS_OK);
  }
  return 1;
}

/* (a, the transpose of b): the x with a x = b, or nothing if a is singular to working precision. LAPACK reads
   our rows as columns, so it solves with 'T'. It scales the rows and columns first, so units do not
   matter. */
static int solve(lua_State *L) {
  matrix a = read_square(L, 1), b = read_matrix(L, 2), x = b;
  size_t n = (size_t)a.rows, sides = (size_t)b.rows;
  bind_check(L, b.columns == a.rows ? JS_OK : JS_INVALID);
  x.cell = bind_scratch(L, n * sides, sizeof *x.cell);
  double *factors = bind_scratch(L, n * n + 6 * n + 2 * sides, sizeof *factors), condition;
  double *scales = factors + n * n, *work = scales + 2 * n, *errors = work + 4 * n;
  lapack_int *pivots = bind_scratch(L, 2 * n, sizeof *pivots);
  char scaled;
  lapack_int failure = LAPACKE_dgesvx_work(
      LAPACK_COL_MAJOR, 'E', 'T', a.rows, b.rows, a.cell, a.rows, factors, a.rows, pivots, &scaled, scales,
      scales + n, b.cell, a.rows, x.cell, a.rows, &condition, errors, errors + sides, work, pivots + n);
  return failure ? 0 : push_transpose(L, x);
}

/* (a): the lower triangular L with L L' = a, or nothing. */
static int cholesky(lua_State *L) {
  matrix a = read_square(L, 1);
  if (!js_cholesky(a.cell, a.rows))
    return 0;
  for (int j = 1; j < a.rows; j++)
    memset(a.cell + (ptrdiff_t)j * a.rows, 0, (size_t)j * sizeof *a.cell);
  return push_transpose(L, a);
}

/* (a): the rising eigenvalues, and the eigenvectors as columns. */
static int eigen(lua_State *L) {
  matrix a = read_square(L, 1);
  double *scratch = bind_scratch(L, 3 * (size_t)a.rows, sizeof *scratch);
  bind_check(L, js_eigen(a.cell, a.rows, bind_new_vector(L, a.rows), scratch) ? JS_OK : JS_NO_ROOT);
  return 1 + push_transpose(L, a);
}

/* (covariance, lower, upper, tolerance): the probability and its error, or nothing if that is no
   covariance. */
static int mvn(lua_State *L) {
  bind_vector lower = bind_to_vector(L, 2), upper = bind_to_vector(L, 3);
  double tolerance = luaL_checknumber(L, 4);
  matrix covariance = read_square(L, 1);
  bool fits =
      covariance.rows <= JS_MOST_MVN_ORDER && lower.length == covariance.rows && upper.length == lower.length;
  bind_check(L, fits ? JS_OK : JS_INVALID);
  js_mvn_problem problem = {covariance.rows, covariance.cell, lower.at, upper.at, tolerance, bind_stop(L)};
  js_integral found;
  js_status status = js_mvn(&problem, &found);
  if (status == JS_NOT_POSITIVE_DEFINITE)
    return 0;
  bind_check(L, status);
  lua_pushnumber(L, found.value);
  lua_pushnumber(L, found.error);
  return 2;
}

void bind_open_matrices(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"transpose", transpose}, {"product", product}, {"solve", solve}, {"cholesky", cholesky},
      {"eigen", eigen},         {"mvn", mvn},         {NULL, NULL}};
  lua_newtable(L);
  luaL_setfuncs(L, functions, 0);
  bind_set_integer(L, "most_mvn_order", JS_MOST_MVN_ORDER);
  lua_setfield(L, -2, "matrix");
}
