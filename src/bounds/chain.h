/* Recursive integration (Armitage, McPherson and Rowe, 1969) over a Markov sequence of standard normals.

   The sub-density of the paths that are still going is a mixture of normals, one for each quadrature node of
   the look before. A look's grid is made only when the step out of it is known, so that it is as fine as
   the shorter of its two steps needs. */
#ifndef JS_BOUNDS_CHAIN_H
#define JS_BOUNDS_CHAIN_H

#include "bounds/mixture.h"
#include "bounds/region.h"
#include "numeric/status.h"

/* Enough for the widest region when information grows by 0.1%. Pages that go unused are never touched. */
enum { JS_CHAIN_NODES = 1 << 14 };

/* A sign, to multiply by. */
typedef int js_side;
enum { JS_BELOW = -1, JS_ABOVE = 1 };

typedef struct {
  js_curve_adder *add_curves;
  int count, current;
  double sd, total;
  js_region region; /* that goes on from this look */
  double extent;    /* how far out an open side is integrated */
  struct {
    double mean[JS_CHAIN_NODES], mass[JS_CHAIN_NODES];
  } mixture[2];
} js_chain;

void js_chain_start(js_chain *chain);
/* The probability of reaching this look and lying on that side of x, and the sub-density at x. */
double js_chain_tail(const js_chain *chain, js_side side, double x, double *density);
/* Moves to the next look, which has correlation 0 < rho < 1 with this one. */
js_status js_chain_advance(js_chain *chain, double rho);

#endif
