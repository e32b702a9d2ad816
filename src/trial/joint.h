/* The joint model's parameters, which the likelihood estimates and the forecasts draw from.

   In arm z, marker m has the true path

     X(t) = (mean + b) . (1, t, t^2) + effect_0 z t
            + sum over bends j of (change_j + effect_j z) max(0, t - bend_j)

   The coefficients b of all the markers are L u, for standard normal u. Since L and not the covariance L L'
   is the parameter, a singular covariance is an ordinary point. Errors are normal, and

     log hazard = log rate(t) + eta z + covariates + sum over markers of (gamma X(t) + gamma' dX/dt) */
#ifndef JS_TRIAL_JOINT_H
#define JS_TRIAL_JOINT_H

#include <stdbool.h>

#include "numeric/status.h"

enum {
  JS_MOST_PATH_TERMS = 3,
  JS_MOST_BENDS = 8,
  JS_MOST_MEAN_TERMS = JS_MOST_PATH_TERMS + JS_MOST_BENDS,
  JS_MOST_COEFFICIENTS = 2 * JS_MAX_MARKERS /* of all the paths */
};

typedef struct {
  int markers, terms, bends, covariates, rates;
  bool slope; /* there is a gamma' */
  bool blind; /* there is no eta, and no effect on the markers */
} js_joint_shape;

/* Where each kind of parameter starts. The gammas come first. Means (the polynomial's, then the changes) and
   effects are by marker, and L is by rows. */
typedef struct {
  int gamma_slope, eta, covariates, mean, effect, root, log_sigma, log_rates, count;
} js_places;

static inline int js_triangle(int row, int column) {
  return row * (row + 1) / 2 + column;
}
/* For one marker. */
static inline int js_mean_terms(js_joint_shape shape) {
  return shape.terms + shape.bends;
}
static inline int js_effect_terms(js_joint_shape shape) {
  return shape.blind || shape.terms == 1 ? 0 : 1 + shape.bends;
}
/* The term of the mean that an effect adds to. */
static inline int js_term_of_effect(js_joint_shape shape, int effect) {
  return effect == 0 ? 1 : shape.terms + effect - 1;
}
/* Coefficients are numbered marker by marker, but L has all the intercepts first. Slopes are what early data
   cannot tell apart, and a singular L is then 0 only in its last columns. */
static inline int js_root_row(js_joint_shape shape, int coefficient) {
  return coefficient % shape.terms * shape.markers + coefficient / shape.terms;
}

static inline js_places js_places_of(js_joint_shape shape) {
  js_places at = {.gamma_slope = shape.markers};
  at.eta = at.gamma_slope + (shape.slope ? shape.markers : 0);
  at.covariates = at.eta + !shape.blind;
  at.mean = at.covariates + shape.covariates;
  at.effect = at.mean + shape.markers * js_mean_terms(shape);
  at.root = at.effect + shape.markers * js_effect_terms(shape);
  at.log_sigma = at.root + js_triangle(shape.markers * shape.terms, 0);
  at.log_rates = at.log_sigma + shape.markers;
  at.count = at.log_rates + shape.rates;
  return at;
}

/* Writes what multiplies each term of a marker's mean at time t. */
static inline void js_mean_row(int terms, const double *bend, int bends, double t, double *row) {
  for (int k = 0; k < terms; k++)
    row[k] = k == 0 ? 1 : row[k - 1] * t;
  for (int j = 0; j < bends; j++)
    row[terms + j] = t > bend[j] ? t - bend[j] : 0;
}

#endif
