/* Batches of replicates. Records travel as strings of doubles, between ranks too. */
#include <math.h>
#include <string.h>

#include "bind/callbacks.h"
#include "bind/trial.h"
#include "run/tally.h"
#include "run/thread_pool.h"

#define RUNNER_TYPE "jointseq.runner"

enum { LARGEST_BATCH = 1 << 24 };

typedef struct {
  js_study study;
  js_thread_pool pool;
  bind_callbacks callbacks;
  bind_options options[JS_MAX_FITS];
} runner;

static int release_runner(lua_State *L) {
  runner *r = luaL_checkudata(L, 1, RUNNER_TYPE);
  js_thread_pool_free(&r->pool);
  return 0;
}

/* runner:run(first, count) */
static int run(lua_State *L) {
  runner *r = luaL_checkudata(L, 1, RUNNER_TYPE);
  lua_Integer first = luaL_checkinteger(L, 2), count = luaL_checkinteger(L, 3);
  bool valid = r->pool.workers && !r->study.generated && first >= 1 && first <= JS_MAX_REPLICATES + 1 &&
               count >= 0 && count <= LARGEST_BATCH;
  bind_check(L, valid ? JS_OK : JS_INVALID);
  size_t cells = (size_t)count * (size_t)js_record_width(&r->study);
  double *records = bind_scratch(L, cells, sizeof *records);
  lua_getiuservalue(L, 1, 1);
  bind_callbacks_open(L, &r->callbacks, lua_gettop(L));
  bind_callbacks_check(&r->callbacks, js_thread_pool_run(&r->pool, (uint32_t)first, (int)count, records));
  lua_pushlstring(L, (const char *)records, cells * sizeof *records);
  return 1;
}

/* runner:analyse(a trial for each marker, { covariates }): the record of a trial that a script has
   generated. */
static int analyse(lua_State *L) {
  runner *r = luaL_checkudata(L, 1, RUNNER_TYPE);
  js_marker markers[JS_MAX_MARKERS];
  int count;
  js_trial trial = *bind_markers(L, 2, markers, &count);
  bind_covariates(L, 3, &trial);
  bool valid = r->pool.workers && r->study.generated && trial.subjects > 0 &&
               count == js_model_markers(&r->study.model) &&
               trial.covariates == js_model_columns(&r->study.model);
  bind_check(L, valid ? JS_OK : JS_INVALID);
  size_t cells = (size_t)js_record_width(&r->study);
  double *record = bind_scratch(L, cells, sizeof *record);
  lua_getiuservalue(L, 1, 1);
  bind_callbacks_open(L, &r->callbacks, lua_gettop(L));
  bind_callbacks_check(&r->callbacks, js_worker_analyse(r->pool.workers, &trial, markers, record));
  lua_pushlstring(L, (const char *)record, cells * sizeof *record);
  return 1;
}

static void read_looks(lua_State *L, js_study *study) {
  int at = bind_table(L, 1, "at");
  study->looks = bind_timing(L, at, study->timing);
  study->counted_arm = bind_integer(L, at, "arm", -1, 1);
  study->counted_column = bind_integer(L, at, "column", -1, js_model_columns(&study->model) - 1);
  study->counted_value = bind_optional(L, at, "value", 0);
}

static void read_fit(lua_State *L, int t, const js_study *study, js_study_fit *fit, bind_options *room) {
  if (!bind_flag(L, t, "estimator"))
    return;
  fit->settings = (js_settings){.isa = study->isa, .stop = study->stop};
  fit->estimator = bind_estimator(L, t, room, &fit->settings);
  fit->unused_looks = bind_integer(L, t, "unused_looks", 0, study->looks);
  fit->screened_looks = bind_numbers(L, t, "screen_z", fit->screen_z, JS_MAX_LOOKS);
  fit->screen = fit->screened_looks > 0 ? bind_integer(L, t, "screen", 1, (int)(fit - study->fit)) - 1 : 0;
  fit->covariates = bind_length(L, bind_table(L, t, "covariates"), JS_MAX_COVARIATES);
  bind_pop_integers(L, fit->covariate, fit->covariates);
  for (int j = 0; j < fit->covariates; j++)
    bind_check(L, fit->covariate[j] < js_model_columns(&study->model) ? JS_OK : JS_INVALID);
  fit->markers = bind_length(L, bind_table(L, t, "markers"), JS_MAX_MARKERS);
  bind_pop_integers(L, fit->marker, fit->markers);
  for (int m = 0; m < fit->markers; m++)
    bind_check(L, fit->marker[m] < js_model_markers(&study->model) ? JS_OK : JS_INVALID);
  fit->stratified = bind_numbers(L, t, "stratum_weights", fit->stratum_weight, JS_MAX_COVARIATES) > 0;
}

static void read_analysis(lua_State *L, int t, int fits, js_analysis *analysis) {
  analysis->fit = bind_integer(L, t, "fit", 1, fits) - 1;
  analysis->method = (js_method)bind_integer(L, t, "method", JS_CANONICAL, JS_COMBINED);
  analysis->futility_fits = bind_length(L, bind_table(L, t, "futility_fits"), JS_MOST_FUTILITY_FITS);
  bind_pop_integers(L, analysis->futility_fit, analysis->futility_fits);
  for (int j = 0; j < analysis->futility_fits; j++) {
    analysis->futility_fit[j]--;
    bind_check(L, analysis->futility_fit[j] >= 0 && analysis->futility_fit[j] < fits ? JS_OK : JS_INVALID);
  }
}

static void read_analyses(lua_State *L, js_study *study, bind_options *rooms) {
  int fits = bind_table(L, 1, "fits"), analyses = bind_table(L, 1, "analyses");
  study->fits = bind_length(L, fits, JS_MAX_FITS);
  for (int f = 0; f < study->fits; f++, lua_pop(L, 1)) {
    lua_rawgeti(L, fits, f + 1);
    read_fit(L, lua_gettop(L), study, &study->fit[f], &rooms[f]);
  }
  study->analyses = bind_length(L, analyses, JS_MAX_COMPARED);
  for (int a = 0; a < study->analyses; a++, lua_pop(L, 1)) {
    lua_rawgeti(L, analyses, a + 1);
    read_analysis(L, lua_gettop(L), study->fits, &study->analysis[a]);
  }
  study->ignore_futility = bind_flag(L, 1, "ignore_futility");
  study->detailed = bind_flag(L, 1, "detailed");
  study->every_look = study->detailed || bind_flag(L, 1, "every_look");
}

/* (study, seed, threads). The study's `spend` and `draw` are those of its plan and model. */
static int new_runner(lua_State *L) {
  static const luaL_Reg methods[] = {{"run", run}, {"analyse", analyse}, {NULL, NULL}};
  lua_Integer seed = luaL_checkinteger(L, 2), threads = luaL_checkinteger(L, 3);
  bind_check(L, threads >= 1 && threads <= JS_MAX_THREADS ? JS_OK : JS_INVALID);
  runner *r = bind_new_owner(L, sizeof *r, RUNNER_TYPE, release_runner, methods);
  int result = lua_gettop(L);
  lua_pushvalue(L, 1);
  lua_setiuservalue(L, result, 1);
  bind_model(L, bind_table(L, 1, "model"), &r->callbacks, &r->study.model);
  lua_setiuservalue(L, result, 2);
  r->study.generated = bind_flag(L, 1, "generated");
  r->study.plan = bind_plan(L, bind_table(L, 1, "plan"), &r->callbacks);
  r->study.subjects = bind_integer(L, 1, "n", 1, JS_MAX_SUBJECTS);
  r->study.seed = (uint64_t)seed;
  read_looks(L, &r->study);
  r->study.isa = bind_isa(L, 1);
  r->study.stop = bind_stop(L);
  read_analyses(L, &r->study, r->options);
  bind_check(L, js_thread_pool_prepare(&r->pool, &r->study, (int)threads));
  lua_settop(L, result);
  return 1;
}

/* ({ methods, looks, eta, gamma }, totals, records): the new totals. Empty totals are zeros. */
static int tally(lua_State *L) {
  js_tally_shape shape = {.harm_rejects = bind_flag(L, 1, "harm_rejects"),
                          .methods = bind_integer(L, 1, "methods", 1, JS_MAX_COMPARED),
                          .looks = bind_integer(L, 1, "looks", 1, JS_MAX_LOOKS)};
  bind_numbers(L, 1, "gamma", shape.gamma, JS_MAX_COMPARED);
  bind_numbers(L, 1, "eta", shape.eta, JS_MAX_COMPARED);
  size_t length, stride = (size_t)shape.methods * JS_OUTCOME_WIDTH * sizeof(double);
  const char *records = luaL_checklstring(L, 3, &length);
  int count = shape.methods * js_totals_width(shape);
  double outcomes[JS_MAX_COMPARED * JS_OUTCOME_WIDTH],
      *totals = bind_scratch(L, (size_t)count, sizeof *totals);
  memset(totals, 0, (size_t)count * sizeof *totals);
  lua_pushvalue(L, 2);
  bind_pop_numbers(L, totals, bind_length(L, 2, count) > 0 ? count : 0);
  for (size_t at = 0; at + stride <= length; at += stride) {
    memcpy(outcomes, records + at, stride);
    bind_check(L, js_tally_add(shape, outcomes, totals));
  }
  bind_push_numbers(L, totals, count);
  return 1;
}

#define FIELD(name)                                                                                          \
  { #name, JS_##name }

/* Where each quantity lies, so that the layouts are written down only in C. */
static const struct {
  const char *name;
  int offset;
} fields[] = {FIELD(OUTCOME_DECISION),    FIELD(OUTCOME_FUTILITY),
              FIELD(OUTCOME_LOOK),        FIELD(OUTCOME_ESTIMATE),
              FIELD(OUTCOME_INFORMATION), FIELD(OUTCOME_LAST_INFORMATION),
              FIELD(OUTCOME_NO_ESTIMATE), FIELD(OUTCOME_NO_GROWTH),
              FIELD(OUTCOME_SHORT),       FIELD(OUTCOME_COUNTS),
              FIELD(DETAIL_SHORT),        FIELD(DETAIL_EVENT),
              FIELD(DETAIL_ESTIMATE),     FIELD(DETAIL_COVARIANCE),
              FIELD(TOTAL_NO_ESTIMATE),   FIELD(TOTAL_NO_GROWTH),
              FIELD(TOTAL_ANY_SKIP),      FIELD(TOTAL_SHORT),
              FIELD(TOTAL_ESTIMATED),     FIELD(TOTAL_ERROR),
              FIELD(TOTAL_SQUARED_ERROR), FIELD(TOTAL_COVERED),
              FIELD(TOTAL_LAST_ANALYSED), FIELD(TOTAL_LAST_INFORMATION),
              FIELD(TOTAL_COUNTS),        FIELD(TOTAL_JOINT_REJECTIONS),
              FIELD(MOMENT_COUNT),        FIELD(MOMENT_ERROR),
              FIELD(MOMENT_SE),           FIELD(MOMENT_VARIANCE),
              FIELD(MOMENT_COVERED)};

/* Places count from 1. */
static void set_layouts(lua_State *L) {
  lua_newtable(L);
  for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
    bind_set_integer(L, fields[i].name, fields[i].offset + 1);
  bind_set_integer(L, "OUTCOME_WIDTH", JS_OUTCOME_WIDTH);
  bind_set_integer(L, "MOMENTS_WIDTH", JS_MOMENTS_WIDTH);
  bind_set_integer(L, "MOST_FITS", JS_MAX_FITS);
  bind_set_integer(L, "MOST_METHODS", JS_MAX_COMPARED);
  lua_setfield(L, -2, "layout");
}

void bind_open_run(lua_State *L) {
  static const luaL_Reg functions[] = {{"runner", new_runner}, {"tally", tally}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  set_layouts(L);
}
