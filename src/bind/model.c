/* Models, and single trials simulated from them. */
#include <math.h>
#include <string.h>

#include "bind/callbacks.h"
#include "bind/trial.h"
#include "run/thread_pool.h"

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

/* One entry of the list `markers`, which model/paths.lua makes. */
static void read_marker(lua_State *L, int t, int m, int terms, js_joint_paths *paths, double *schedule) {
  paths->gamma[m] = bind_number(L, t, "gamma");
  paths->gamma_slope[m] = bind_number(L, t, "gamma_slope");
  paths->sigma2[m] = bind_number(L, t, "sigma2");
  bind_numbers(L, t, "control", paths->mean[0][m], JS_MOST_MEAN_TERMS);
  bind_numbers(L, t, "treated", paths->mean[1][m], JS_MOST_MEAN_TERMS);
  paths->visits[m] = bind_numbers(L, t, "visits", schedule, JS_MAX_SCHEDULE);
  paths->schedule[m] = schedule;
  bind_check(L, paths->visits[m] > 0 ? JS_OK : JS_INVALID);
  for (int k = 0, rows = bind_table(L, t, "root"); k < terms; k++) {
    lua_rawgeti(L, rows, k + 1);
    bind_pop_numbers(L, paths->root[m * terms + k], paths->markers * terms);
  }
}

typedef struct {
  js_joint_paths paths;
  double schedule[JS_MAX_MARKERS][JS_MAX_SCHEDULE];
} scheduled_paths;

static void read_paths(lua_State *L, int t, int terms, scheduled_paths *into) {
  js_joint_paths *paths = memset(&into->paths, 0, sizeof into->paths);
  int list = bind_table(L, t, "paths");
  paths->markers = bind_length(L, list, JS_MAX_MARKERS);
  paths->bends = bind_numbers(L, t, "bends", paths->bend, JS_MOST_BENDS);
  bool fits =
      paths->markers > 0 && terms <= JS_MOST_PATH_TERMS && paths->markers * terms <= JS_MOST_COEFFICIENTS;
  bind_check(L, fits && (terms > 1 || paths->bends == 0) ? JS_OK : JS_INVALID);
  for (int m = 0; m < paths->markers; m++, lua_settop(L, list)) {
    lua_rawgeti(L, list, m + 1);
    read_marker(L, lua_gettop(L), m, terms, paths, into->schedule[m]);
  }
  js_complete_joint_paths(paths, terms);
  lua_pop(L, 1);
}

/* Pushes the memory of the groups, the curves and the paths. */
static void read_large_parts(lua_State *L, int t, js_model *model) {
  int groups = bind_table(L, t, "groups"), curves = bind_table(L, t, "curves");
  int pieces = bind_length(L, bind_table(L, curves, "start"), JS_MAX_CURVE_PIECES);
  int cells = pieces * (model->degree + 1) * (JS_MAX_DEGREE + 1);
  model->groups = bind_length(L, groups, JS_MAX_STRATA);
  size_t of_paths = bind_flag(L, t, "paths") ? sizeof(scheduled_paths) : 0;
  js_group *group = bind_scratch(
      L, 1, (size_t)model->groups * sizeof *group + (size_t)(pieces + cells) * sizeof(double) + of_paths);
  double *start = (double *)(group + model->groups);
  if (of_paths > 0) {
    scheduled_paths *own = (scheduled_paths *)(start + pieces + cells);
    read_paths(L, t, model->degree + 1, own);
    model->paths = &own->paths;
  }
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

/* (model, { n, replicate }, seed): a trial for each marker, and a list of values for each covariate. */
static int simulate(lua_State *L) {
  bind_callbacks callbacks = {0};
  js_trial_key key = {(uint64_t)luaL_checkinteger(L, 3),
                      (uint32_t)bind_integer(L, 2, "replicate", 1, JS_MAX_REPLICATES)};
  const js_model *model = push_model(L, &callbacks);
  js_simulator *simulator = bind_new_owner(L, sizeof *simulator, SIMULATOR_TYPE, release_simulator, NULL);
  lua_toclose(L, -1);
  simulator->has_no_visits = bind_flag(L, 2, "unmeasured");
  bind_check(L, js_simulator_prepare(simulator, model, bind_integer(L, 2, "n", 1, JS_MAX_SUBJECTS),
                                     js_widest_isa()));
  bind_callbacks_check(&callbacks, js_simulator_draw(simulator, key, bind_stop(L)));
  const js_trial *trial = &simulator->trial;
  js_cut never = {INFINITY, JS_KEEP_ALL};
  const js_exposure *exposure = bind_exposure(L, trial, never);
  bind_callbacks_check(&callbacks,
                       simulator->has_no_visits ? JS_OK : js_simulator_measure(simulator, exposure));
  lua_newtable(L);
  for (int m = 0; m < js_model_markers(model); m++) {
    js_trial measured = js_with_marker(*trial, simulator->marker[m]);
    bind_push_cut(L, &measured, never, exposure, false);
    bind_check(L, js_trial_is_valid(bind_trial(L, -1)) ? JS_OK : JS_OVERFLOW);
    lua_rawseti(L, -2, m + 1);
  }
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
  double path[JS_MOST_COEFFICIENTS];
  js_hazard hazard;
  for (int e = 0, terms = model->degree + 1; e < js_model_coefficients(model); e++)
    path[e] = model->paths ? model->paths->mean[0][e / terms][e % terms] : model->mean[e];
  js_hazard_of(model, &(js_person){.path = path}, 0, &hazard);
  lua_pushnumber(L, js_event_time(&hazard, M_LN2, INFINITY));
  return 1;
}

/* A stream that no simulated subject uses, for trying out a function that draws effects. */
static int spare_stream(lua_State *L) {
  *bind_new_stream(L) = js_stream_open((js_trial_key){0}, JS_MAX_SUBJECTS, JS_EFFECTS_STREAM);
  return 1;
}

/* (seed, replicate, and perhaps a number for its user): a stream for scripts. Trials are generated from
   number 0. */
static int script_stream(lua_State *L) {
  js_trial_key key = {(uint64_t)luaL_checkinteger(L, 1), (uint32_t)luaL_checkinteger(L, 2)};
  int user = (int)(luaL_optinteger(L, 3, 0) & INT_MAX);
  *bind_new_stream(L) = js_stream_open(key, user, JS_SCRIPT_STREAM);
  return 1;
}

void bind_open_model(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"simulate", simulate},         {"event_times", event_times},     {"median_survival", median_survival},
      {"spare_stream", spare_stream}, {"script_stream", script_stream}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
