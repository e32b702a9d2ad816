/* Batches of replicates. Records travel as strings of doubles, between ranks too. */
#include <math.h>
#include <string.h>

#include "bind/callbacks.h"
#include "run/crew.h"
#include "run/tally.h"

#define RUNNER_TYPE "jointseq.runner"

enum { LARGEST_BATCH = 1 << 24 };

typedef struct {
  js_study study;
  js_crew crew;
  bind_callbacks callbacks;
} runner;

static int release_runner(lua_State *L) {
  js_crew_free(&((runner *)luaL_checkudata(L, 1, RUNNER_TYPE))->crew);
  return 0;
}

/* runner:run(first, count) */
static int run(lua_State *L) {
  runner *r = luaL_checkudata(L, 1, RUNNER_TYPE);
  lua_Integer first = luaL_checkinteger(L, 2), count = luaL_checkinteger(L, 3);
  bool valid =
      r->crew.workers && first >= 1 && first <= JS_MAX_REPLICATES + 1 && count >= 0 && count <= LARGEST_BATCH;
  bind_check(L, valid ? JS_OK : JS_INVALID);
  size_t cells = (size_t)count * (size_t)js_record_width(&r->study);
  double *records = bind_scratch(L, cells, sizeof *records);
  lua_getiuservalue(L, 1, 1);
  bind_callbacks_open(L, &r->callbacks, lua_gettop(L));
  bind_callbacks_check(&r->callbacks, js_crew_run(&r->crew, (uint32_t)first, (int)count, records));
  lua_pushlstring(L, (const char *)records, cells * sizeof *records);
  return 1;
}

/* Copies a list of at most `most` whole numbers below `limit`, and returns its length. */
static int read_choices(lua_State *L, const char *name, int *into, int most, int limit) {
  int count = bind_length(L, bind_table(L, 1, name), most);
  bind_pop_integers(L, into, count);
  for (int i = 0; i < count; i++)
    bind_check(L, into[i] < limit ? JS_OK : JS_INVALID);
  return count;
}

static void read_looks(lua_State *L, js_study *study) {
  study->looks = bind_numbers(L, 1, "at", study->at, JS_MAX_LOOKS);
  study->by_events = bind_flag(L, 1, "by_events");
  for (int k = bind_numbers(L, 1, "spending_time", study->spending_time, JS_MAX_LOOKS); k < study->looks; k++)
    study->spending_time[k] = NAN;
  for (int k = 0; k < study->looks; k++) {
    bool rises = k == 0 ? !study->by_events || study->at[0] >= 1 : study->at[k] >= study->at[k - 1];
    bind_check(L, rises ? JS_OK : JS_INVALID);
  }
}

static void read_analyses(lua_State *L, js_study *study) {
  int methods[JS_METHODS];
  study->fit = bind_joint_options(L, bind_table(L, 1, "fit"));
  study->covariates =
      read_choices(L, "covariates", study->covariate, JS_MAX_COVARIATES, study->model.covariates);
  study->stratifier = bind_integer(L, 1, "stratifier", -1, study->model.covariates - 1);
  study->methods = read_choices(L, "methods", methods, JS_METHODS, JS_METHODS);
  for (int m = 0; m < study->methods; m++)
    study->method[m] = (js_method)methods[m];
  study->ignore_futility = bind_flag(L, 1, "ignore_futility");
  study->detailed = bind_flag(L, 1, "detailed");
  study->every_look = study->detailed || bind_flag(L, 1, "every_look");
}

/* (study, seed, threads). The study's `spend` and `draw` are those of its plan and model. */
static int new_runner(lua_State *L) {
  static const luaL_Reg methods[] = {{"run", run}, {NULL, NULL}};
  lua_Integer seed = luaL_checkinteger(L, 2), threads = luaL_checkinteger(L, 3);
  bind_check(L, threads >= 1 && threads <= JS_MAX_THREADS ? JS_OK : JS_INVALID);
  runner *r = bind_new_owner(L, sizeof *r, RUNNER_TYPE, release_runner, methods);
  int result = lua_gettop(L);
  lua_pushvalue(L, 1);
  lua_setiuservalue(L, result, 1);
  bind_model(L, bind_table(L, 1, "model"), &r->callbacks, &r->study.model);
  r->study.plan = bind_plan(L, bind_table(L, 1, "plan"), &r->callbacks);
  r->study.subjects = bind_integer(L, 1, "n", 1, JS_MAX_SUBJECTS);
  r->study.seed = (uint64_t)seed;
  read_looks(L, &r->study);
  read_analyses(L, &r->study);
  bind_check(L, js_crew_prepare(&r->crew, &r->study, (int)threads));
  lua_settop(L, result);
  return 1;
}

/* ({ methods, looks, truth }, totals, records): the new totals. Empty totals are zeros. */
static int tally(lua_State *L) {
  js_tally_shape shape = {bind_integer(L, 1, "methods", 1, JS_MAX_COMPARED),
                          bind_integer(L, 1, "looks", 1, JS_MAX_LOOKS), bind_number(L, 1, "truth")};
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

/* Where each quantity lies, counting from 1, so that the layouts are written down only in C. */
static void set_layouts(lua_State *L) {
  static const struct {
    const char *name;
    int offset;
  } fields[] = {
#define FIELD(name) {#name, JS_##name}
      FIELD(OUTCOME_DECISION),
      FIELD(OUTCOME_FUTILITY),
      FIELD(OUTCOME_LOOK),
      FIELD(OUTCOME_ESTIMATE),
      FIELD(OUTCOME_INFORMATION),
      FIELD(OUTCOME_LAST_INFORMATION),
      FIELD(OUTCOME_NO_ESTIMATE),
      FIELD(OUTCOME_NO_GROWTH),
      FIELD(OUTCOME_SHORT),
      FIELD(OUTCOME_CENSUS),
      FIELD(DETAIL_COX),
      FIELD(DETAIL_COX_VARIANCE),
      FIELD(DETAIL_JOINT),
      FIELD(DETAIL_COVARIANCE),
      FIELD(TOTAL_NO_ESTIMATE),
      FIELD(TOTAL_NO_GROWTH),
      FIELD(TOTAL_ANY_SKIP),
      FIELD(TOTAL_SHORT),
      FIELD(TOTAL_ESTIMATED),
      FIELD(TOTAL_ERROR),
      FIELD(TOTAL_SQUARED_ERROR),
      FIELD(TOTAL_COVERED),
      FIELD(TOTAL_LAST_ANALYSED),
      FIELD(TOTAL_LAST_INFORMATION),
      FIELD(TOTAL_CENSUS),
      FIELD(TOTAL_JOINT_REJECTIONS)
#undef FIELD
  };
  lua_newtable(L);
  for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
    bind_set_integer(L, fields[i].name, fields[i].offset + 1);
  bind_set_integer(L, "OUTCOME_WIDTH", JS_OUTCOME_WIDTH);
  bind_set_integer(L, "MOST_METHODS", JS_MAX_COMPARED);
  lua_setfield(L, -2, "layout");
}

void bind_open_run(lua_State *L) {
  static const luaL_Reg functions[] = {{"runner", new_runner}, {"tally", tally}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  set_layouts(L);
}
