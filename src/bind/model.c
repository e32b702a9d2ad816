/* Models, and single trials simulated from them. */
#include <math.h>
#include <string.h>

#include "bind/callbacks.h"
#include "bind/trial.h"
#include "run/thread_pool.h"
#include "simulate/forecast.h"

#define SIMULATOR_TYPE "jointseq.simulator"

static void read_piecewise(lua_State *L, int t, const char *name, js_piecewise *pieces) {
  int source = bind_table(L, t, name);
  pieces->count = bind_numbers(L, source, "rate", pieces->rate, JS_MAX_PIECES);
  int edges = bind_numbers(L, source, "start", pieces->start, JS_MAX_PIECES + 1);
  bind_check(L, pieces->count > 0 && edges == pieces->count + 1 ? JS_OK : JS_INVALID);
  lua_pop(L, 1);
}

static void read_covariates(lua_State *L, int t, js_model *model) {
  int list = bind_table(L, t, "covariates");
  model->covariates = bind_length(L, list, JS_MAX_COVARIATES);
  for (int j = 0; j < model->covariates; j++) {
    lua_rawgeti(L, list, j + 1);
    int law = lua_gettop(L);
    model->covariate[j] = (js_covariate_law){bind_flag(L, law, "binary"), bind_number(L, law, "mean"),
                                             bind_number(L, law, "sd"), bind_number(L, law, "effect")};
    lua_pop(L, 1);
  }
  lua_pop(L, 1);
}

static void read_group(lua_State *L, int t, js_group *group) {
  group->up_to = bind_number(L, t, "up_to");
  group->arm[0].shape = group->arm[1].shape = bind_number(L, t, "shape");
  read_piecewise(L, t, "control", &group->arm[0].rates);
  read_piecewise(L, t, "treated", &group->arm[1].rates);
}

/* Pushes the memory of the groups and the curves. */
static void read_large_parts(lua_State *L, int t, js_model *model) {
  int groups = bind_table(L, t, "groups"), curves = bind_table(L, t, "curves");
  int pieces = bind_length(L, bind_table(L, curves, "start"), JS_MAX_CURVE_PIECES);
  int cells = pieces * (model->degree + 1) * (JS_MAX_DEGREE + 1);
  model->groups = bind_length(L, groups, JS_MAX_STRATA);
  js_group *group =
      bind_scratch(L, 1, (size_t)model->groups * sizeof *group + (size_t)(pieces + cells) * sizeof(double));
  double *start = (double *)(group + model->groups);
  for (int g = 0; g < model->groups; g++, lua_pop(L, 1)) {
    lua_rawgeti(L, groups, g + 1);
    read_group(L, lua_gettop(L), &group[g]);
  }
  bind_numbers(L, curves, "start", start, pieces);
  bind_check(L, bind_numbers(L, curves, "coef", start + pieces, cells) == cells ? JS_OK : JS_INVALID);
  model->group = group;
  model->curves = (js_curves){pieces, model->degree + 1, start, start + pieces};
  lua_replace(L, groups);
  lua_settop(L, groups);
}

static void read_departures(lua_State *L, int t, js_model *model) {
  model->stratified = bind_flag(L, t, "stratified");
  model->noise_df = bind_optional(L, t, "noise_df", 0);
  model->noise_skewness = bind_optional(L, t, "noise_skewness", 0);
  model->draw_noise = bind_flag(L, t, "draw_noise") ? bind_draw_noise : NULL;
  model->limited = bind_flag(L, t, "limit");
  model->limit = bind_optional(L, t, "limit", 0);
  model->below_limit = bind_optional(L, t, "below_limit", 0);
  model->reference = bind_optional(L, t, "reference", 0);
  model->dropout_marker = bind_optional(L, t, "dropout_marker", 0);
  model->missed_marker = bind_optional(L, t, "missed_marker", 0);
}

void bind_model(lua_State *L, int t, bind_callbacks *callbacks, js_model *model) {
  *model = (js_model){.gamma = bind_number(L, t, "gamma"),
                      .eta = bind_number(L, t, "eta"),
                      .sigma2 = bind_number(L, t, "sigma2"),
                      .slope_effect = bind_number(L, t, "slope_effect"),
                      .degree = bind_integer(L, t, "degree", 0, JS_MAX_DEGREE),
                      .draw_effects = bind_flag(L, t, "draw") ? bind_draw_effects : NULL,
                      .context = callbacks,
                      .baseline.shape = bind_number(L, t, "shape"),
                      .dropout = fabs(bind_number(L, t, "dropout")),
                      .allocation = bind_number(L, t, "allocation"),
                      .block = bind_integer(L, t, "block", 0, JS_MAX_SUBJECTS),
                      .jitter = bind_number(L, t, "jitter"),
                      .missed = bind_number(L, t, "missed")};
  callbacks->terms = model->degree + 1;
  bind_numbers(L, t, "mean", model->mean, JS_MAX_PATH_TERMS);
  bind_numbers(L, t, "root", model->root, JS_MAX_PATH_TERMS * JS_MAX_PATH_TERMS);
  read_piecewise(L, t, "hazard", &model->baseline.rates);
  read_piecewise(L, t, "accrual", &model->accrual);
  read_covariates(L, t, model);
  model->visits = bind_numbers(L, t, "visits", model->schedule, JS_MAX_SCHEDULE);
  read_departures(L, t, model);
  bind_check(L, model->visits > 0 && js_model_columns(model) <= JS_MAX_COVARIATES ? JS_OK : JS_INVALID);
  read_large_parts(L, t, model);
}

static js_model *push_model(lua_State *L, bind_callbacks *callbacks) {
  js_model *model = bind_scratch(L, 1, sizeof *model);
  bind_model(L, 1, callbacks, model);
  bind_callbacks_open(L, callbacks, 1);
  return model;
}

static int release_simulator(lua_State *L) {
  js_arena_free(&((js_simulator *)luaL_checkudata(L, 1, SIMULATOR_TYPE))->arena);
  return 0;
}

/* (model, { n, replicate }, seed): a trial, and a list of values for each covariate. */
static int simulate(lua_State *L) {
  bind_callbacks callbacks = {0};
  js_trial_key key = {(uint64_t)luaL_checkinteger(L, 3),
                      (uint32_t)bind_integer(L, 2, "replicate", 1, JS_MAX_REPLICATES)};
  const js_model *model = push_model(L, &callbacks);
  js_simulator *simulator = bind_new_owner(L, sizeof *simulator, SIMULATOR_TYPE, release_simulator, NULL);
  lua_toclose(L, -1);
  bind_check(L, js_simulator_prepare(simulator, model, bind_integer(L, 2, "n", 1, JS_MAX_SUBJECTS),
                                     js_widest_isa()));
  bind_callbacks_check(&callbacks, js_simulator_draw(simulator, key, bind_stop(L)));
  const js_trial *trial = &simulator->trial;
  js_cut never = {INFINITY, JS_KEEP_ALL};
  const js_exposure *exposure = bind_exposure(L, trial, never);
  if (bind_flag(L, 2, "unmeasured"))
    memset(simulator->first_visit, 0, ((size_t)trial->subjects + 1) * sizeof *simulator->first_visit);
  else
    bind_callbacks_check(&callbacks, js_simulator_measure(simulator, exposure));
  bind_push_cut(L, trial, never, exposure, false);
  bind_check(L, js_trial_is_valid(bind_trial(L, -1)) ? JS_OK : JS_OVERFLOW);
  lua_createtable(L, trial->covariates, 0);
  for (int j = 0; j < trial->covariates; j++) {
    bind_push_numbers(L, trial->covariate + (ptrdiff_t)j * trial->subjects, trial->subjects);
    lua_rawseti(L, -2, j + 1);
  }
  return 2;
}

/* (model, shares) */
static int event_times(lua_State *L) {
  bind_callbacks callbacks = {0};
  double shares[JS_MAX_LOOKS], times[JS_MAX_LOOKS];
  int count = bind_length(L, 2, JS_MAX_LOOKS);
  lua_settop(L, 2);
  bind_pop_numbers(L, shares, count);
  const js_model *model = push_model(L, &callbacks);
  bind_callbacks_check(&callbacks, js_expected_event_times(model, shares, count, bind_stop(L), times));
  bind_push_numbers(L, times, count);
  return 1;
}

/* (model): the median survival of a control subject on the mean path. */
static int median_survival(lua_State *L) {
  bind_callbacks callbacks = {0};
  const js_model *model = push_model(L, &callbacks);
  js_hazard hazard = {.baseline = &model->baseline, .degree = model->degree};
  hazard.curves = model->curves.pieces > 0 ? &model->curves : NULL;
  for (int j = 0; j <= model->degree; j++)
    hazard.exponent[j] = model->gamma * model->mean[j];
  lua_pushnumber(L, js_event_time(&hazard, M_LN2, INFINITY));
  return 1;
}

/* A stream that no simulated subject uses, for trying out a function that draws effects. */
static int spare_stream(lua_State *L) {
  *bind_new_stream(L) = js_stream_open((js_trial_key){0}, JS_MAX_SUBJECTS, JS_EFFECTS_STREAM);
  return 1;
}

/* (seed, replicate, and perhaps a number for its user): a stream for scripts. Trials are generated from
 * number 0. */
static int script_stream(lua_State *L) {
  js_trial_key key = {(uint64_t)luaL_checkinteger(L, 1), (uint32_t)luaL_checkinteger(L, 2)};
  int user = (int)(luaL_optinteger(L, 3, 0) & INT_MAX);
  *bind_new_stream(L) = js_stream_open(key, user, JS_SCRIPT_STREAM);
  return 1;
}

static const double *push_numbers(lua_State *L, const char *name, int count) {
  double *values = bind_scratch(L, (size_t)count, sizeof *values);
  bind_check(L, bind_numbers(L, 2, name, values, count) == count ? JS_OK : JS_INVALID);
  return values;
}

/* (trial, the fields of js_forecast and `draws`, seed): a time for each draw. */
static int forecast(lua_State *L) {
  js_forecast f = {.trial = bind_trial(L, 1),
                   .now = bind_number(L, 2, "now"),
                   .wanted = bind_integer(L, 2, "wanted", 1, JS_MAX_SUBJECTS),
                   .terms = bind_integer(L, 2, "terms", 1, JS_MAX_PATH_TERMS),
                   .pieces = bind_integer(L, 2, "pieces", 1, JS_MAX_PIECES),
                   .centre = bind_number(L, 2, "centre"),
                   .dropouts = bind_number(L, 2, "dropouts"),
                   .exposure = bind_number(L, 2, "exposure"),
                   .entries = bind_number(L, 2, "entries"),
                   .entry_period = bind_number(L, 2, "entry_period"),
                   .to_enter = bind_integer(L, 2, "to_enter", 0, JS_MAX_SUBJECTS),
                   .seed = (uint64_t)luaL_checkinteger(L, 3),
                   .stop = bind_stop(L)};
  int count = js_forecast_parameters(f.terms, f.pieces),
      draws = bind_integer(L, 2, "draws", 1, JS_MAX_SUBJECTS);
  int *followed = bind_scratch(L, (size_t)f.trial->subjects, sizeof *followed);
  bind_table(L, 2, "followed");
  bind_pop_integers(L, followed, f.trial->subjects);
  f.followed = followed;
  f.knots = push_numbers(L, "knots", f.pieces - 1);
  f.estimate = push_numbers(L, "estimate", count);
  f.covariance = push_numbers(L, "covariance", count * count);
  double *times = bind_scratch(L, (size_t)draws, sizeof *times);
  bind_check(L, js_forecast_times(&f, draws, times));
  bind_push_numbers(L, times, draws);
  return 1;
}

void bind_open_model(lua_State *L) {
  static const luaL_Reg functions[] = {{"simulate", simulate},
                                       {"event_times", event_times},
                                       {"median_survival", median_survival},
                                       {"spare_stream", spare_stream},
                                       {"script_stream", script_stream},
                                       {"forecast", forecast},
                                       {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
