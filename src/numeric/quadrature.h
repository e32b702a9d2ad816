/* Gauss's rules for integrals. */
#ifndef JS_NUMERIC_QUADRATURE_H
#define JS_NUMERIC_QUADRATURE_H

#include "numeric/status.h"

/* The eight-point Gauss-Legendre rule on [0, 1] (Abramowitz and Stegun, table 25.4). */
enum { JS_GAUSS_POINTS = 8 };

static const double js_gauss_node[JS_GAUSS_POINTS] = {
    0.019855071751231884, 0.10166676129318664, 0.2372337950418355, 0.4082826787521751,
    0.5917173212478249,   0.7627662049581645,  0.8983332387068134, 0.9801449282487681};
static const double js_gauss_weight[JS_GAUSS_POINTS] = {
    0.05061426814518813, 0.11119051722668724, 0.15685332293894363, 0.181341891689181,
    0.181341891689181,   0.15685332293894363, 0.11119051722668724, 0.05061426814518813};

/* A Gauss-Hermite rule. Its weights are those for a standard normal, times exp(node^2 / 2). */
enum { JS_MOST_HERMITE_POINTS = 96 };
typedef struct {
  int count;
  double node[JS_MOST_HERMITE_POINTS], weight[JS_MOST_HERMITE_POINTS];
} js_hermite_rule;

js_status js_make_hermite_rule(js_hermite_rule *rule, int count);

#endif
