#include "simulate/model.h"

#include <math.h>

#include "numeric/linalg.h"
#include "numeric/polynomial.h"
#include "numeric/sort.h"

double js_path_at(const js_model *model, const double *path, double t) {
  double cubic[JS_MAX_DEGREE + 1];
  if (model->curves.pieces == 0)
    return js_polynomial(path, model->degree, t);
  js_curves_about(&model->curves, path, t, cubic);
  return cubic[0];
}

double js_marker_at(const js_model *model, const double *path, bool treated, int marker, double t) {
  const js_joint_paths *paths = model->paths;
  int terms = model->degree + 1;
  double value = js_path_at(model, path + (ptrdiff_t)marker * terms, t);
  for (int j = 0; paths && j < paths->bends && t > paths->bend[j]; j++)
    value += paths->mean[treated][marker][terms + j] * (t - paths->bend[j]);
  return value;
}

void js_complete_joint_paths(js_joint_paths *paths, int terms) {
  for (int arm = 0; arm < 2; arm++) {
    js_bends *bends = &paths->of_hazard[arm];
    *bends = (js_bends){.count = paths->bends};
    for (int j = 0; j < paths->bends; j++) {
      bends->time[j] = paths->bend[j];
      for (int m = 0; m < paths->markers; m++) {
        bends->slope[j] += paths->gamma[m] * paths->mean[arm][m][terms + j];
        bends->step[j] += paths->gamma_slope[m] * paths->mean[arm][m][terms + j];
      }
    }
  }
}

int js_group_of(const js_model *model, double uniform) {
  int group = 0;
  while (group + 1 < model->groups && uniform >= model->group[group].up_to)
    group++;
  return group;
}

/* The hazard whose logarithm is the offset plus `factor` times the marker. Returns a bound on its
   coefficients. */
JS_INLINE double follow_path(const js_model *model, const double *path, double factor, double offset,
                             int degree, js_hazard *hazard) {
  double size = fabs(offset);
  hazard->degree = degree;
  hazard->curves = model->curves.pieces > 0 ? &model->curves : NULL;
  hazard->offset = offset;
  hazard->bends = NULL;
  for (int j = 0; j <= degree; j++)
    size += fabs(hazard->exponent[j] = factor * path[j] + (j == 0 && !hazard->curves ? offset : 0));
  return size;
}

/* The same for the sum over the markers of their gammas' terms. */
static double follow_paths(const js_joint_paths *paths, const js_person *person, double offset, int degree,
                           js_hazard *hazard) {
  double size = 0;
  *hazard = (js_hazard){hazard->baseline, degree, .exponent[0] = offset + paths->offset,
                        .bends = paths->bends > 0 ? &paths->of_hazard[person->treated] : NULL};
  for (int j = 0; j <= degree; j++) {
    for (int m = 0; m < paths->markers; m++) {
      const double *path = person->path + (ptrdiff_t)m * (degree + 1);
      hazard->exponent[j] +=
          paths->gamma[m] * path[j] + (j < degree ? paths->gamma_slope[m] * (j + 1) * path[j + 1] : 0);
    }
    size += fabs(hazard->exponent[j]);
  }
  return size;
}

double js_dropout_time(const js_model *model, const double *path, double level, double horizon) {
  js_baseline baseline;
  js_hazard hazard = {.baseline = &baseline};
  baseline.shape = baseline.rates.count = 1;
  baseline.rates.start[0] = 0;
  baseline.rates.start[1] = INFINITY;
  baseline.rates.rate[0] = model->dropout;
  follow_path(model, path, model->dropout_marker, -model->dropout_marker * model->reference, model->degree,
              &hazard);
  return js_event_time(&hazard, level, horizon);
}

JS_INLINE js_status draw_path(const js_model *model, js_trial_key key, const js_draws *effects, int at,
                              int degree, double *path) {
  if (model->draw_effects) {
    js_stream stream = js_stream_open(key, (int)effects->subject[at], JS_EFFECTS_STREAM);
    return model->draw_effects(model->context, &stream, path);
  }
  for (int j = 0, terms = degree + 1; j < terms; j++) {
    double value = model->mean[j];
    for (int k = 0; k <= j; k++)
      value += model->root[j * terms + k] * effects->normal[k][at];
    path[j] = value;
  }
  return JS_OK;
}

static void draw_paths(const js_model *model, js_stream stream, const js_person *person) {
  int terms = model->degree + 1, count = js_model_coefficients(model);
  double u[JS_MOST_COEFFICIENTS];
  for (int k = 0; k < count; k++)
    u[k] = js_gaussian(&stream);
  for (int e = 0; e < count; e++)
    person->path[e] =
        model->paths->mean[person->treated][e / terms][e % terms] + js_dot(model->paths->root[e], u, count);
}

/* Returns their effect on the log hazard. */
static double draw_covariates(const js_model *model, js_stream stream, const js_person *person) {
  double effect = 0;
  for (int j = 0; j < model->covariates; j++) {
    const js_covariate_law *law = &model->covariate[j];
    double deviation = law->binary ? js_uniform(&stream) < law->mean : law->sd * js_gaussian(&stream);
    person->covariate[(size_t)j * person->stride] = law->binary ? deviation : law->mean + deviation;
    effect += law->effect * deviation;
  }
  return effect;
}

JS_INLINE js_status hazard_of(const js_model *model, const js_person *person, double by_covariates,
                              int degree, js_hazard *hazard) {
  double offset = (model->groups > 0 ? 0 : person->treated * model->eta) + by_covariates;
  hazard->baseline = model->groups > 0 ? &model->group[person->group].arm[person->treated] : &model->baseline;
  double size = model->paths ? follow_paths(model->paths, person, offset, degree, hazard)
                             : follow_path(model, person->path, model->gamma, offset, degree, hazard);
  return isfinite(size) ? JS_OK : JS_OVERFLOW;
}

js_status js_hazard_of(const js_model *model, const js_person *person, double by_covariates,
                       js_hazard *hazard) {
  return hazard_of(model, person, by_covariates, model->degree, hazard);
}

JS_INLINE js_status draw_person(const js_model *model, js_trial_key key, const js_draws *effects, int at,
                                const js_person *person, js_hazard *hazard, int degree) {
  int subject = (int)effects->subject[at];
  double by_covariates = 0;
  if (model->paths) {
    draw_paths(model, js_stream_open(key, subject, JS_EFFECTS_STREAM), person);
  } else {
    JS_TRY(draw_path(model, key, effects, at, degree, person->path));
    if (degree > 0)
      person->path[1] += person->treated * model->slope_effect;
  }
  if (model->covariates > 0)
    by_covariates = draw_covariates(model, js_stream_open(key, subject, JS_COVARIATES_STREAM), person);
  return hazard_of(model, person, by_covariates, degree, hazard);
}

js_status js_draw_person(const js_model *model, js_trial_key key, const js_draws *effects, int at,
                         const js_person *person, js_hazard *hazard) {
  return model->degree == 1 ? draw_person(model, key, effects, at, person, hazard, 1)
                            : draw_person(model, key, effects, at, person, hazard, model->degree);
}

/* The expectation is a lattice sum over arm, entry and the hazard level, with dropout as a weight. Only the
   paths are random, from a key that no replicate uses. */
enum { POPULATION = 1 << 17 };

typedef struct {
  js_arena arena;
  js_sorter sorter;
  double *weight;
  int events;
  double total;
} population;

static void lay_population(void *owner, js_arena *arena) {
  population *all = owner;
  js_sorter_lay(&all->sorter, arena, POPULATION);
  JS_TAKE(arena, all->weight, POPULATION);
}

static js_status add_member(population *all, const js_model *model, const js_draws *effects, int at) {
  int i = (int)effects->subject[at];
  const double plastic = 1.324717957244746; /* its powers spread points evenly over the square */
  double path[JS_MOST_COEFFICIENTS] = {0}, covariate[JS_MAX_COVARIATES];
  double horizon = model->dropout_marker == 0 ? 40 / model->dropout : INFINITY;
  int group = js_group_of(model, fmod((i + 0.5) * M_SQRT2, 1));
  bool treated = fmod((i + 0.5) / plastic, 1) < model->allocation;
  js_hazard hazard;
  JS_TRY(js_draw_person(model, (js_trial_key){0}, effects, at,
                        &(js_person){treated, path, covariate, 1, group}, &hazard));
  double time = js_event_time(&hazard, -log((i + 0.5) / POPULATION), horizon);
  if (isnan(time))
    return JS_OVERFLOW;
  if (time < horizon) {
    double entry = js_piecewise_invert(&model->accrual, 0, fmod((i + 0.5) / (plastic * plastic), 1));
    all->total += all->weight[i] =
        model->dropout_marker == 0
            ? exp(-model->dropout * time)
            : js_dropout_time(model, path, -log(fmod((i + 0.5) * M_PI, 1)), time) > time;
    all->sorter.items[all->events++] = (js_keyed){entry + time, i};
  }
  return JS_OK;
}

static js_status populate(population *all, const js_model *model, js_stop stop) {
  JS_TRY(js_arena_lay(&all->arena, lay_population, all));
  js_draws effects;
  for (int first = 0; first < POPULATION; first += effects.count) {
    js_draws_for_subjects(&effects, first, POPULATION);
    js_draw_portable(&effects, (js_trial_key){0}, JS_EFFECTS_STREAM, true);
    for (int at = 0; at < effects.count; at++)
      JS_TRY(js_stopped(stop) ? JS_INTERRUPTED : add_member(all, model, &effects, at));
  }
  js_sort(&all->sorter, all->sorter.items, all->events);
  return all->events > 0 ? JS_OK : JS_NO_EVENTS;
}

static double weighted_quantile(const population *all, double share) {
  double left = share * all->total;
  int at = 0;
  while (at < all->events - 1 && (left -= all->weight[all->sorter.items[at].index]) > 0)
    at++;
  return all->sorter.items[at].key;
}

js_status js_expected_event_times(const js_model *model, const double *shares, int count, js_stop stop,
                                  double *times) {
  population all = {0};
  js_status status = populate(&all, model, stop);
  for (int k = 0; k < count && status == JS_OK; k++)
    times[k] = weighted_quantile(&all, shares[k]);
  js_arena_free(&all.arena);
  return status;
}
