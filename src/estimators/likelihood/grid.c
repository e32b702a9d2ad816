#include "estimators/likelihood/grid.h"

#include <math.h>

/* Up to these swings, the rules moved no parameter by much over 0.01 standard errors in simulated trials of
   400 subjects, and the treatment effect by a tenth of that. */
static const struct {
  int points;
  double widest_swing;
} grades[JS_GRID_GRADES] = {{3, 0},     {4, 0.27},  {6, 0.42},
                            {10, 0.62}, {16, 0.8},  {24, 0.97},
                            {32, 1.1},  {48, 1.35}, {JS_MOST_HERMITE_POINTS, 1.8}};

static js_status set_grade(js_grid *grid, int axis, int grade) {
  grid->grade[axis] = grade;
  return grid->rule[grade].count > 0 ? JS_OK : js_make_hermite_rule(&grid->rule[grade], grades[grade].points);
}

static int grade_needed(const js_grid *grid, int axis, int least) {
  int grade = 1;
  while (grade < JS_GRID_GRADES - 1 && (grade < least || grid->swing[axis] > grades[grade].widest_swing))
    grade++;
  return grade;
}

js_status js_grid_start(js_grid *grid, int axes) {
  grid->axes = axes;
  for (int axis = 0; axis < axes; axis++)
    JS_TRY(set_grade(grid, axis, 0));
  return JS_OK;
}

bool js_grid_suffices(const js_grid *grid) {
  for (int axis = 0; axis < grid->axes; axis++)
    if (grade_needed(grid, axis, 0) > grid->grade[axis])
      return false;
  return true;
}

js_status js_grid_refine(js_grid *grid, int gain) {
  for (int axis = 0; axis < grid->axes; axis++)
    JS_TRY(set_grade(grid, axis, grade_needed(grid, axis, grid->grade[axis] + gain)));
  return JS_OK;
}

bool js_grid_is_outgrown(const js_grid *grid) {
  for (int axis = 0; axis < grid->axes; axis++)
    if (grid->swing[axis] > grades[JS_GRID_GRADES - 1].widest_swing)
      return true;
  return false;
}
