/* A fitted joint model, from whose normal approximation other models can be drawn. */
#ifndef JS_SIMULATE_UNCERTAIN_H
#define JS_SIMULATE_UNCERTAIN_H

#include "numeric/arena.h"
#include "simulate/model.h"

/* The parameters are those of trial/joint.h, in the data's units. Rates are by stratum and piece, and are for
   markers and covariates at their centres. */
typedef struct {
  js_joint_shape shape;
  int pieces;
  const double *knots, *bends, *marker_centres, *covariate_centres;
  const double *estimate, *covariance;
} js_fitted_law;

/* Zero it before js_uncertain_prepare. */
typedef struct {
  js_arena arena;
  js_fitted_law law;
  js_places at;
  double *vectors, *values, *theta; /* the first two are of the parameters' correlation */
  js_group *group;
  js_joint_paths *paths;
  js_model model; /* the latest. It has a group for each stratum, and no accrual, dropout or visits */
} js_uncertain;

js_status js_uncertain_prepare(js_uncertain *u, const js_fitted_law *law);
/* Makes `model` a new draw, or the estimate if there is no stream. */
void js_uncertain_draw(js_uncertain *u, js_stream *stream);

#endif
