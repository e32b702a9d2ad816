#include "numeric/quadrature.h"

#include <gsl/gsl_integration.h>
#include <math.h>

js_status js_make_hermite_rule(js_hermite_rule *rule, int count) {
  gsl_integration_fixed_workspace *made =
      gsl_integration_fixed_alloc(gsl_integration_fixed_hermite, (size_t)count, 0, 0.5, 0, 0);
  if (!made)
    return JS_NO_MEMORY;
  for (int i = 0; i < count; i++) {
    double node = rule->node[i] = gsl_integration_fixed_nodes(made)[i];
    rule->weight[i] = gsl_integration_fixed_weights(made)[i] * exp(node * node / 2) / sqrt(2 * M_PI);
  }
  rule->count = count;
  gsl_integration_fixed_free(made);
  return JS_OK;
}
