/* Multivariate normal probabilities of boxes, by Genz's (1992) separation of variables on a fixed lattice. */
#ifndef JS_BOUNDS_BOX_H
#define JS_BOUNDS_BOX_H

#include "bounds/region.h"
#include "numeric/status.h"

/* Only the lower triangle is used. */
typedef struct {
  double cell[JS_MAX_CORRELATED_LOOKS][JS_MAX_CORRELATED_LOOKS];
} js_correlation;

typedef struct {
  js_region side[JS_MAX_CORRELATED_LOOKS];
} js_box;

typedef enum { JS_LATTICE_251, JS_LATTICE_2039, JS_LATTICE_16381, JS_LATTICE_65521 } js_lattice;

/* Whether the leading `order` rows are positive semi-definite, up to rounding. */
bool js_correlation_is_valid(const js_correlation *correlation, int order);

/* Conditions on the last variable first, which keeps the relative error small when it lies in a tail. */
double js_box_probability(const js_correlation *correlation, js_box box, int order, js_lattice lattice);

#endif
