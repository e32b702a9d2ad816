/* The quadrature's grid: a Gauss-Hermite rule for each axis of a subject's posterior.

   Only the hazard keeps a posterior from being normal. So an axis needs more points the further one standard
   deviation along it moves the log hazard, as a slope's does when visits end long before follow-up. With that
   move x, taken at the end of follow-up, and the expected cumulative hazard H, the axis's swing is the fourth
   root of the subjects' mean of min(H, 1) x^4. */
#ifndef JS_LIKELIHOOD_GRID_H
#define JS_LIKELIHOOD_GRID_H

#include <stdbool.h>

#include "numeric/quadrature.h"
#include "trial/joint.h"

enum { JS_GRID_GRADES = 9 };

/* Zero it before use. */
typedef struct {
  int axes, grade[JS_MOST_PATH_TERMS];
  double swing[JS_MOST_PATH_TERMS];     /* at the last evaluation */
  js_hermite_rule rule[JS_GRID_GRADES]; /* each made when it is first needed */
} js_grid;

static inline const js_hermite_rule *js_grid_rule(const js_grid *grid, int axis) {
  return &grid->rule[grid->grade[axis]];
}
/* A rough grid only leads the way. */
static inline bool js_grid_is_rough(const js_grid *grid) {
  return grid->grade[0] == 0;
}

/* Makes it rough. */
js_status js_grid_start(js_grid *grid, int axes);
bool js_grid_suffices(const js_grid *grid);
/* Gives each axis the points that its swing needs, and at least `gain` grades more than it has. */
js_status js_grid_refine(js_grid *grid, int gain);
/* Whether some swing is too wide for the finest rule. */
bool js_grid_is_outgrown(const js_grid *grid);

#endif
