/* Small dense matrices, stored by row, through LAPACK. */
#ifndef JS_NUMERIC_LINALG_H
#define JS_NUMERIC_LINALG_H

#include "numeric/status.h"

enum { JS_MAX_ORDER = JS_MAX_COVARIATES + 2 * JS_MAX_MARKERS + 1 };

typedef struct {
  int order;
  double *factors; /* order * order, owned by the caller */
  int pivot[JS_MAX_ORDER];
} js_lu;

/* Returns the sign of the determinant: 0 if the matrix is singular or not finite. */
int js_lu_factor(js_lu *lu, const double *matrix, int order);
/* Replaces each of `count` consecutive vectors b by the x with matrix x = b. */
void js_lu_solve(const js_lu *lu, double *vectors, int count);
/* Writes the transpose of the inverse. */
void js_lu_inverse_transpose(const js_lu *lu, double *out);

/* The first column of a covariance matrix of which the columns before it leave less than `share` of the
   variance unexplained, or -1. Needs order * order of scratch, which after -1 holds the Cholesky factor. */
int js_dependent_column(const double *matrix, int order, double share, double *scratch);

/* Replaces a symmetric matrix by its Cholesky factor. False unless it is positive definite. */
bool js_cholesky(double *matrix, int order);
/* Replaces b by the x with matrix x = b, given that factor. */
void js_cholesky_solve(const double *factor, int order, double *vector);
/* Replaces a symmetric matrix by its eigenvectors, a row each, for rising values. Needs 3 * order of
   scratch. */
bool js_eigen(double *matrix, int order, double *values, double *scratch);

double js_dot(const double *a, const double *b, int count);
bool js_all_finite(const double *values, size_t count);
void js_lapack_version(int version[3]);

#endif
