/* Joint and Cox fits of a whole trial. */
#include <math.h>

#include "bind/trial.h"
#include "fit/cox.h"

#define FITTER_TYPE "jointseq.fitter"

typedef struct {
  js_joint joint;
  js_cox cox;
  js_trial trial;
  js_exposure *exposure;
} fitter;

static int release_fitter(lua_State *L) {
  fitter *f = luaL_checkudata(L, 1, FITTER_TYPE);
  js_joint_free(&f->joint);
  js_cox_free(&f->cox);
  return 0;
}

static void read_covariates(lua_State *L, js_trial *trial) {
  int list = bind_table(L, 2, "covariates");
  trial->covariates = bind_length(L, list, JS_MAX_COVARIATES);
  double *covariate = bind_scratch(L, (size_t)trial->covariates * (size_t)trial->subjects, sizeof *covariate);
  for (int j = 0; j < trial->covariates; j++) {
    lua_rawgeti(L, list, j + 1);
    bind_pop_numbers(L, covariate + (ptrdiff_t)j * trial->subjects, trial->subjects);
  }
  trial->covariate = covariate;
}

/* Pushes a list of whole numbers by subject. NULL if the field is absent. */
static const int *read_by_subject(lua_State *L, const char *name, int subjects) {
  if (!bind_flag(L, 2, name))
    return NULL;
  int *values = bind_scratch(L, (size_t)subjects, sizeof *values);
  bind_table(L, 2, name);
  bind_pop_integers(L, values, subjects);
  return values;
}

/* The arguments are a trial and { covariates, stratum, excluded, ... }. */
static fitter *push_fitter(lua_State *L) {
  fitter *f = bind_new_owner(L, sizeof *f, FITTER_TYPE, release_fitter, NULL);
  lua_toclose(L, -1);
  f->trial = *bind_trial(L, 1);
  read_covariates(L, &f->trial);
  f->trial.stratum = read_by_subject(L, "stratum", f->trial.subjects);
  bind_check(L, js_trial_is_valid(&f->trial) ? JS_OK : JS_INVALID);
  f->exposure = bind_exposure(L, &f->trial, (js_cut){INFINITY, JS_KEEP_ALL});
  const int *excluded = read_by_subject(L, "excluded", f->trial.subjects);
  for (int i = 0; excluded && i < f->trial.subjects; i++)
    if (excluded[i])
      f->exposure[i] = (js_exposure){0};
  return f;
}

/* Returns nil and the reason, and the number of a term that is at fault. */
static int no_estimate(lua_State *L, js_status status, const js_equations *equations) {
  bind_check(L, js_no_estimate(status) ? JS_OK : status);
  lua_pushnil(L);
  lua_pushstring(L, js_describe(status));
  if (status != JS_CONSTANT_COLUMN && status != JS_COLLINEAR_COLUMN)
    return 2;
  lua_pushinteger(L, equations->culprit + 1);
  return 3;
}

static void push_estimate(lua_State *L, const js_risk *risk, const double *coef, const double *variance,
                          int terms) {
  lua_newtable(L);
  bind_set_numbers(L, "coef", coef, terms);
  bind_set_matrix(L, "variance", variance, terms);
  bind_set_integer(L, "subjects", risk->count);
  bind_set_integer(L, "events", risk->events);
  bind_set_integer(L, "subjects_left_out", risk->subjects_left_out);
  bind_set_integer(L, "events_left_out", risk->events_left_out);
}

js_joint_options bind_joint_options(lua_State *L, int t) {
  return (js_joint_options){
      .degree = bind_integer(L, t, "degree", 0, JS_MAX_DEGREE),
      .robust = bind_flag(L, t, "robust"),
      .sigma2 = bind_optional(L, t, "sigma2", NAN),
      .isa = (js_isa)(bind_integer(L, t, "instruction_set", 1, (int)js_widest_isa() + 1) - 1),
      .stop = bind_stop(L)};
}

static void set_event_thetas(lua_State *L, const js_score *score) {
  lua_createtable(L, score->look.risk.events, 0);
  for (int d = 0; d < score->look.risk.events; d++) {
    lua_pushnumber(L, score->look.deaths[d].theta);
    lua_rawseti(L, -2, d + 1);
  }
  lua_setfield(L, -2, "event_thetas");
}

static int fit_joint(lua_State *L) {
  fitter *f = push_fitter(L);
  js_joint *joint = &f->joint;
  double fixed[JS_MAX_ORDER];
  int terms = f->trial.covariates + 2;
  js_joint_options options = bind_joint_options(L, 2);
  options.robust = true; /* gives both variances, so that they can be compared */
  options.fixed = bind_numbers(L, 2, "fixed", fixed, terms) == terms ? fixed : NULL;
  bind_check(L, js_joint_prepare(joint, &f->trial, f->trial.first_visit[f->trial.subjects], options));
  js_joint_start(joint, &f->trial);
  js_status status = js_joint_fit(joint, f->exposure);
  if (status != JS_OK)
    return no_estimate(L, status, &joint->score.equations);
  push_estimate(L, &joint->score.look.risk, joint->coef, joint->robust.matrix, terms);
  bind_set_number(L, "sigma2", joint->sigma2);
  bind_set_matrix(L, "A", joint->a, terms);
  bind_set_matrix(L, "B", joint->b, terms);
  bind_set_numbers(L, "influence", joint->robust.ahead, joint->robust.length);
  bind_set_matrix(L, "model_variance", joint->model.matrix, terms);
  bind_set_numbers(L, "model_ahead", joint->model.ahead, terms);
  bind_set_numbers(L, "model_back", joint->model.back, terms);
  set_event_thetas(L, &joint->score);
  return 1;
}

static int fit_cox(lua_State *L) {
  fitter *f = push_fitter(L);
  bind_check(L, js_cox_prepare(&f->cox, &f->trial, bind_flag(L, 2, "efron"), bind_stop(L)));
  js_status status = js_cox_fit(&f->cox, &f->trial, f->exposure);
  if (status != JS_OK)
    return no_estimate(L, status, &f->cox.equations);
  push_estimate(L, &f->cox.risk, f->cox.coef, f->cox.variance, f->trial.covariates + 1);
  return 1;
}

void bind_open_fit(lua_State *L) {
  static const luaL_Reg functions[] = {{"fit_joint", fit_joint}, {"fit_cox", fit_cox}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
