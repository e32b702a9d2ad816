/* What is still to come for a subject who has been measured and has survived so far, under a model whose
   paths and errors are normal. */
#ifndef JS_SIMULATE_SURVIVOR_H
#define JS_SIMULATE_SURVIVOR_H

#include "numeric/kalman.h"
#include "numeric/quadrature.h"
#include "simulate/model.h"

typedef struct {
  js_person person; /* its `path` has room for JS_MOST_COEFFICIENTS, and its covariates are given */
  js_normal_law law;
  double survived;
} js_survivor;

/* Sets the law to that of a new subject in the person's arm. */
void js_survivor_start(const js_model *model, js_survivor *s);
/* Takes in a subject's measurements of each of the model's markers, up to the time survived. */
void js_survivor_measure(const js_model *model, const js_marker *markers, int subject, js_survivor *s);
/* Draws a path that survives so far, and returns its event time. One past the horizon may be infinite. */
double js_survivor_draw(const js_model *model, const js_survivor *s, double horizon, js_stream *stream);
/* Writes the chance of surviving to each of some rising times, none before the time survived. */
js_status js_survivor_chances(const js_model *model, const js_survivor *s, const js_hermite_rule *rule,
                              const double *times, int count, double *chances);

#endif
