/* Fits of a whole trial by any estimator, and the covariance between two. */
#include <math.h>

#include "bind/trial.h"

#define FITTER_TYPE "jointseq.fitter"

typedef struct {
  js_fitter fitter;
  js_trial trial;
  js_marker marker[JS_MAX_MARKERS];
  int markers;
  js_exposure *exposure;
  bind_options options;
} fitter;

static int release_fitter(lua_State *L) {
  js_fitter_free(&((fitter *)luaL_checkudata(L, 1, FITTER_TYPE))->fitter);
  return 0;
}

void bind_covariates(lua_State *L, int t, js_trial *trial) {
  int list = bind_table(L, t, "covariates");
  trial->covariates = bind_length(L, list, JS_MAX_COVARIATES);
  double *covariate = bind_scratch(L, (size_t)trial->covariates * (size_t)trial->subjects, sizeof *covariate);
  for (int j = 0; j < trial->covariates; j++) {
    lua_rawgeti(L, list, j + 1);
    bind_pop_numbers(L, covariate + (ptrdiff_t)j * trial->subjects, trial->subjects);
  }
  trial->covariate = covariate;
}

/* Pushes a list of whole numbers by subject. NULL if the field is absent. */
static const int *read_by_subject(lua_State *L, int t, const char *name, int subjects) {
  if (!bind_flag(L, t, name))
    return NULL;
  int *values = bind_scratch(L, (size_t)subjects, sizeof *values);
  bind_table(L, t, name);
  bind_pop_integers(L, values, subjects);
  return values;
}

js_exposure *bind_cohort(lua_State *L, int t, js_trial *trial) {
  trial->stratum = read_by_subject(L, t, "stratum", trial->subjects);
  js_exposure *exposure = bind_exposure(L, trial, (js_cut){INFINITY, JS_KEEP_ALL});
  const int *excluded = read_by_subject(L, t, "excluded", trial->subjects);
  for (int i = 0; excluded && i < trial->subjects; i++)
    if (excluded[i])
      exposure[i] = (js_exposure){0};
  return exposure;
}

/* The arguments are a trial for each marker, and { covariates, stratum, excluded, ... }. */
static fitter *push_fitter(lua_State *L) {
  fitter *f = bind_new_owner(L, sizeof *f, FITTER_TYPE, release_fitter, NULL);
  lua_toclose(L, -1);
  f->trial = *bind_markers(L, 1, f->marker, &f->markers);
  bind_covariates(L, 2, &f->trial);
  bind_check(L, js_all_finite(f->trial.covariate, (size_t)f->trial.covariates * (size_t)f->trial.subjects)
                    ? JS_OK
                    : JS_INVALID);
  f->exposure = bind_cohort(L, 2, &f->trial);
  return f;
}

/* Reads the value on top of the stack, and returns how many numbers it took. */
static int read_option(lua_State *L, js_option *option, double *numbers, int room) {
  if (lua_type(L, -1) == LUA_TSTRING) {
    option->text = lua_tostring(L, -1);
    return 0;
  }
  option->values = numbers;
  if (lua_isboolean(L, -1)) {
    lua_pushinteger(L, lua_toboolean(L, -1));
    lua_replace(L, -2);
  }
  option->count = lua_istable(L, -1) ? bind_length(L, -1, room) : 1;
  bind_check(L, option->count <= room ? JS_OK : JS_INVALID);
  if (lua_istable(L, -1)) {
    lua_pushvalue(L, -1);
    bind_pop_numbers(L, numbers, option->count);
  } else {
    *numbers = luaL_checknumber(L, -1);
  }
  return option->count;
}

const js_estimator *bind_estimator(lua_State *L, int t, bind_options *room, js_settings *settings) {
  int used = 0, options = bind_table(L, t, "options");
  settings->options = room->list;
  settings->count = 0;
  for (lua_pushnil(L); lua_next(L, options); lua_pop(L, 1)) {
    bind_check(L, settings->count < BIND_MOST_OPTIONS && lua_type(L, -2) == LUA_TSTRING ? JS_OK : JS_INVALID);
    js_option *option = &room->list[settings->count++];
    *option = (js_option){.name = lua_tostring(L, -2)};
    used += read_option(L, option, room->numbers + used, BIND_MOST_OPTION_NUMBERS - used);
  }
  lua_getfield(L, t, "estimator");
  const js_estimator *estimator = js_estimator_named(js_estimators, luaL_checkstring(L, -1));
  estimator = estimator ? estimator : js_estimator_named(js_variants, lua_tostring(L, -1));
  bind_check(L, estimator ? JS_OK : JS_INVALID);
  lua_pop(L, 2);
  return estimator;
}

js_isa bind_isa(lua_State *L, int t) {
  return (js_isa)(bind_integer(L, t, "instruction_set", 1, (int)js_widest_isa() + 1) - 1);
}

/* Returns nil and the reason, and the number of a term that is at fault. */
static int no_estimate(lua_State *L, js_status status, const js_result *result) {
  bind_check(L, js_no_estimate(status) ? JS_OK : status);
  lua_pushnil(L);
  lua_pushstring(L, status == JS_NO_FIT ? result->reason : js_describe(status));
  if (status != JS_CONSTANT_COLUMN && status != JS_COLLINEAR_COLUMN)
    return 2;
  lua_pushinteger(L, result->culprit + 1);
  return 3;
}

typedef struct {
  js_report report; /* first, so that its callback finds the rest */
  lua_State *L;
} table_report;

/* An error may unwind through the estimator's `report`, as the fitter holds all of its memory. */
static void set_field(js_report *report, const char *name, const double *values, int count, int columns) {
  lua_State *L = ((table_report *)report)->L;
  if (columns == JS_SCALAR)
    lua_pushnumber(L, *values);
  else
    bind_push_numbers(L, values, columns == JS_LIST ? count : 0);
  for (int row = 0; columns > 0 && row < count / columns; row++) {
    bind_push_numbers(L, values + (ptrdiff_t)row * columns, columns);
    lua_rawseti(L, -2, row + 1);
  }
  lua_setfield(L, -2, name);
}

static void push_result(lua_State *L, const js_result *result) {
  lua_newtable(L);
  bind_set_numbers(L, "coef", result->coef, result->terms);
  bind_set_matrix(L, "variance", result->variance, result->terms);
  bind_set_number(L, "eta", result->eta);
  bind_set_number(L, "gamma", result->gamma_variance > 0 ? result->gamma : NAN);
  bind_set_integer(L, "subjects", result->risk->count);
  bind_set_number(L, "treated", js_dot(result->risk->z, result->risk->z, result->risk->count));
  bind_set_integer(L, "events", result->risk->events);
  bind_set_integer(L, "subjects_left_out", result->risk->subjects_left_out);
  bind_set_integer(L, "events_left_out", result->risk->events_left_out);
  lua_newtable(L);
  bind_set_number(L, "variance", result->link.variance);
  if (result->link.length > 0)
    bind_set_numbers(L, "ahead", result->link.ahead, result->link.length);
  if (result->link.back != result->link.ahead)
    bind_set_numbers(L, "back", result->link.back, result->link.length);
  lua_setfield(L, -2, "link");
}

/* (a trial for each marker, { estimator, options, covariates, stratum, excluded, instruction_set,
   threads }) */
static int fit(lua_State *L) {
  fitter *f = push_fitter(L);
  js_settings settings = {.isa = bind_isa(L, 2),
                          .stop = bind_stop(L),
                          .details = true,
                          .more_markers = f->markers - 1,
                          .marker = f->marker + 1};
  settings.threads = bind_integer(L, 2, "threads", 1, JS_MAX_THREADS);
  const js_estimator *estimator = bind_estimator(L, 2, &f->options, &settings);
  bind_check(L, js_fitter_prepare(&f->fitter, estimator, &f->trial,
                                  js_count_visits(f->marker, f->markers, f->trial.subjects), &settings));
  js_fitter_start(&f->fitter, &f->trial, false);
  js_status status = js_fitter_fit(&f->fitter, f->exposure);
  if (status != JS_OK)
    return no_estimate(L, status, &f->fitter.result);
  push_result(L, &f->fitter.result);
  js_fitter_report(&f->fitter, &(table_report){{set_field}, L}.report);
  return 1;
}

/* (earlier look's vector, later look's vector in the same order, later variance) */
static int covariance(lua_State *L) {
  int length = bind_length(L, 1, JS_MAX_SUBJECTS);
  double variance = luaL_checknumber(L, 3), *vectors = bind_scratch(L, 2 * (size_t)length, sizeof *vectors);
  for (int i = 0; i < 2; i++) {
    lua_pushvalue(L, i + 1);
    bind_pop_numbers(L, vectors + (ptrdiff_t)i * length, length);
  }
  js_link link = {variance, length, vectors, vectors + length};
  lua_pushnumber(L, js_link_covariance(link, link));
  return 1;
}

void bind_open_fit(lua_State *L) {
  static const luaL_Reg functions[] = {{"fit", fit}, {"covariance", covariance}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  lua_newtable(L);
  for (int i = 0; js_estimators[i]; i++) {
    lua_pushstring(L, js_estimators[i]->name);
    lua_rawseti(L, -2, i + 1);
  }
  lua_setfield(L, -2, "estimators");
}
