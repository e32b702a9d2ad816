#include "simulate/survivor.h"

#include <math.h>
#include <string.h>

#include "numeric/linalg.h"

/* After this many paths that would not have survived, the last is kept. */
enum { MOST_TRIES = 100 };
/* Of a value's size. Without any error, Kalman's update would divide by 0 once the path is known. */
#define LEAST_SIGMA 1e-9

void js_survivor_start(const js_model *model, js_survivor *s) {
  const js_joint_paths *paths = model->paths;
  int terms = model->degree + 1, count = s->law.terms = js_model_coefficients(model);
  for (int e = 0; e < count; e++) {
    s->law.mean[e] = paths ? paths->mean[s->person.treated][e / terms][e % terms]
                           : model->mean[e] + (e == 1 && s->person.treated ? model->slope_effect : 0);
    for (int k = 0; k < count; k++)
      s->law.root[e][k] = paths ? paths->root[e][k] : model->root[e * terms + k];
  }
}

static void take_measurement(const js_model *model, int m, double time, double value, js_survivor *s) {
  int terms = model->degree + 1;
  double row[JS_MOST_COEFFICIENTS] = {0}, sigma = sqrt(js_model_sigma2(model, m));
  double unexplained = value - js_marker_at(model, row, s->person.treated, m, time);
  for (int k = 0; k < terms; k++) {
    double unit[JS_MAX_PATH_TERMS] = {0};
    unit[k] = 1;
    row[m * terms + k] = model->curves.pieces > 0 ? js_path_at(model, unit, time)
                         : k == 0                 ? 1
                                                  : row[m * terms + k - 1] * time;
  }
  js_kalman_update(&s->law, row, unexplained, fmax(sigma, LEAST_SIGMA * (1e-100 + fabs(value))));
}

void js_survivor_measure(const js_model *model, const js_marker *markers, int subject, js_survivor *s) {
  for (int m = 0; m < js_model_markers(model); m++) {
    const js_marker *marker = &markers[m];
    for (int j = marker->first_visit[subject];
         j < marker->first_visit[subject + 1] && marker->visit_time[j] <= s->survived; j++)
      take_measurement(model, m, marker->visit_time[j], marker->value[j], s);
  }
}

static double covariates_effect(const js_model *model, const js_person *person) {
  double effect = 0;
  for (int j = 0; j < model->covariates; j++) {
    const js_covariate_law *law = &model->covariate[j];
    effect += law->effect * (person->covariate[(size_t)j * person->stride] - (law->binary ? 0 : law->mean));
  }
  return effect;
}

double js_survivor_draw(const js_model *model, const js_survivor *s, double horizon, js_stream *stream) {
  double time = 0, effect = covariates_effect(model, &s->person), u[JS_MOST_COEFFICIENTS];
  js_hazard hazard;
  for (int tries = 0; tries < MOST_TRIES && !(time > s->survived); tries++) {
    for (int k = 0; k < s->law.terms; k++)
      u[k] = js_gaussian(stream);
    for (int e = 0; e < s->law.terms; e++)
      s->person.path[e] = s->law.mean[e] + js_dot(s->law.root[e], u, s->law.terms);
    js_hazard_of(model, &s->person, effect, &hazard);
    time = js_event_time(&hazard, -log(js_uniform(stream)), horizon);
  }
  return time;
}

/* The normal law of the polynomial in the log hazard: the hazard at its mean, and its principal axes. */
typedef struct {
  js_hazard centre;
  double axis[JS_MAX_PATH_TERMS * JS_MAX_PATH_TERMS];
} polynomial_law;

static js_status find_polynomial_law(const js_model *model, const js_survivor *s, polynomial_law *law) {
  int terms = model->degree + 1;
  double values[JS_MAX_PATH_TERMS], scratch[3 * JS_MAX_PATH_TERMS],
      effect = covariates_effect(model, &s->person);
  memset(law->axis, 0, sizeof law->axis);
  memcpy(s->person.path, s->law.mean, (size_t)s->law.terms * sizeof *s->law.mean);
  js_hazard_of(model, &s->person, effect, &law->centre);
  for (int k = 0; k < s->law.terms; k++) {
    js_hazard moved;
    for (int e = 0; e < s->law.terms; e++)
      s->person.path[e] = s->law.mean[e] + s->law.root[e][k];
    js_hazard_of(model, &s->person, effect, &moved);
    for (int cell = 0; cell < terms * terms; cell++)
      law->axis[cell] += (moved.exponent[cell / terms] - law->centre.exponent[cell / terms]) *
                         (moved.exponent[cell % terms] - law->centre.exponent[cell % terms]);
  }
  if (!js_eigen(law->axis, terms, values, scratch))
    return JS_OVERFLOW;
  for (int cell = 0; cell < terms * terms; cell++)
    law->axis[cell] *= sqrt(fmax(0, values[cell / terms]));
  return JS_OK;
}

/* Writes the hazard at one node of the product rule, and returns its weight. */
static double hazard_at_node(const polynomial_law *law, const js_hermite_rule *rule, int node,
                             js_hazard *hazard) {
  int terms = law->centre.degree + 1;
  double weight = 1;
  *hazard = law->centre;
  for (int axis = 0; axis < terms; axis++, node /= rule->count) {
    double z = rule->node[node % rule->count];
    weight *= rule->weight[node % rule->count] * exp(-z * z / 2);
    for (int j = 0; j < terms; j++)
      hazard->exponent[j] += z * law->axis[axis * terms + j];
  }
  return weight;
}

/* A node whose share has fallen below this can add nothing more. */
#define NEGLIGIBLE 1e-12

js_status js_survivor_chances(const js_model *model, const js_survivor *s, const js_hermite_rule *rule,
                              const double *times, int count, double *chances) {
  polynomial_law law;
  double alive = 0;
  JS_TRY(find_polynomial_law(model, s, &law));
  memset(chances, 0, (size_t)count * sizeof *chances);
  for (int node = 0, nodes = (int)lround(pow(rule->count, model->degree + 1)); node < nodes; node++) {
    js_hazard hazard;
    double weight = hazard_at_node(&law, rule, node, &hazard) * js_survival_between(&hazard, 0, s->survived);
    alive += weight;
    for (int k = 0; k < count && weight > NEGLIGIBLE * alive; k++) {
      weight *= js_survival_between(&hazard, k == 0 ? s->survived : times[k - 1], times[k]);
      chances[k] += weight;
    }
  }
  for (int k = 0; k < count; k++)
    chances[k] /= alive;
  return js_all_finite(chances, (size_t)count) ? JS_OK : JS_OVERFLOW;
}
