#include "numeric/linalg.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

/* LAPACK reads our rows as columns, so it factors the transpose and we solve with 'T'. */
int js_lu_factor(js_lu *lu, const double *matrix, int order) {
  size_t cells = (size_t)order * (size_t)order;
  if (!js_all_finite(matrix, cells))
    return 0;
  lu->order = order;
  memcpy(lu->factors, matrix, cells * sizeof *matrix);
  if (LAPACKE_dgetf2_work(LAPACK_COL_MAJOR, order, order, lu->factors, order, lu->pivot) != 0)
    return 0;
  int sign = 1;
  for (int j = 0; j < order; j++)
    if ((lu->factors[j * order + j] < 0) != (lu->pivot[j] != j + 1))
      sign = -sign;
  return sign;
}

void js_lu_solve(const js_lu *lu, double *vectors, int count) {
  LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'T', lu->order, count, lu->factors, lu->order, lu->pivot, vectors,
                      lu->order);
}

void js_lu_inverse_transpose(const js_lu *lu, double *out) {
  for (int j = 0; j < lu->order; j++)
    for (int k = 0; k < lu->order; k++)
      out[j * lu->order + k] = j == k;
  js_lu_solve(lu, out, lu->order);
}

int js_dependent_column(const double *matrix, int order, double share, double *scratch) {
  memcpy(scratch, matrix, (size_t)order * (size_t)order * sizeof *matrix);
  int failed = LAPACKE_dpotrf2_work(LAPACK_COL_MAJOR, 'L', order, scratch, order) - 1;
  for (int j = 0; j < (failed < 0 ? order : failed); j++) {
    double pivot = scratch[j * order + j];
    if (!(pivot * pivot > share * matrix[j * order + j]))
      return j;
  }
  return failed;
}

bool js_cholesky(double *matrix, int order) {
  return LAPACKE_dpotrf2_work(LAPACK_COL_MAJOR, 'L', order, matrix, order) == 0;
}

void js_cholesky_solve(const double *factor, int order, double *vector) {
  LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', order, 1, factor, order, vector, order);
}

bool js_eigen(double *matrix, int order, double *values, double *scratch) {
  return LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', order, matrix, order, values, scratch, 3 * order) ==
         0;
}

double js_dot(const double *a, const double *b, int count) {
  double sum[4] = {0}; /* separate sums do not wait for one another */
  int i = 0;
  for (; i + 4 <= count; i += 4)
    for (int lane = 0; lane < 4; lane++)
      sum[lane] += a[i + lane] * b[i + lane];
  for (; i < count; i++)
    sum[0] += a[i] * b[i];
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

bool js_all_finite(const double *values, size_t count) {
  for (size_t i = 0; i < count; i++)
    if (!isfinite(values[i]))
      return false;
  return true;
}

void js_lapack_version(int version[3]) {
  LAPACKE_ilaver(&version[0], &version[1], &version[2]);
}
