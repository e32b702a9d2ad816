/* What a fitted model says of the future: of a trial's events, of the whole of its data, and of one subject's
   survival. */
#include <math.h>

#include "bind/callbacks.h"
#include "bind/trial.h"
#include "simulate/completion.h"
#include "simulate/survivor.h"

#define UNCERTAIN_TYPE "jointseq.uncertain"
#define COMPLETION_TYPE "jointseq.completion"

enum { MOST_DRAWS = 1 << 24, MOST_RATES = 1000 };

/* Pushes the memory for a list of exactly so many numbers, in the table at `t`. */
static const double *push_numbers(lua_State *L, int t, const char *name, int count) {
  double *values = bind_scratch(L, (size_t)count, sizeof *values);
  bind_check(L, bind_numbers(L, t, name, values, count) == count ? JS_OK : JS_INVALID);
  return values;
}

static int length_of(lua_State *L, int t, const char *name, int most) {
  int length = bind_length(L, bind_table(L, t, name), most);
  lua_pop(L, 1);
  return length;
}

/* Reads a FittedLaw, as planning/laws.lua has it, and pushes its memory. */
static js_fitted_law read_law(lua_State *L, int t) {
  js_fitted_law law = {.pieces = length_of(L, t, "knots", JS_MAX_PIECES - 1) + 1};
  law.shape = (js_joint_shape){.markers = length_of(L, t, "marker_centres", JS_MAX_MARKERS),
                               .terms = bind_integer(L, t, "terms", 1, JS_MOST_PATH_TERMS),
                               .bends = length_of(L, t, "bends", JS_MOST_BENDS),
                               .covariates = length_of(L, t, "covariate_centres", JS_MAX_COVARIATES),
                               .rates = law.pieces * bind_integer(L, t, "strata", 1, MOST_RATES / law.pieces),
                               .slope = bind_flag(L, t, "slope"),
                               .blind = bind_flag(L, t, "blind")};
  int order = law.shape.markers * law.shape.terms, count = js_places_of(law.shape).count;
  bind_check(L, order >= 1 && order <= JS_MOST_COEFFICIENTS ? JS_OK : JS_INVALID);
  law.knots = push_numbers(L, t, "knots", law.pieces - 1);
  law.bends = push_numbers(L, t, "bends", law.shape.bends);
  law.marker_centres = push_numbers(L, t, "marker_centres", law.shape.markers);
  law.covariate_centres = push_numbers(L, t, "covariate_centres", law.shape.covariates);
  law.estimate = push_numbers(L, t, "estimate", count);
  law.covariance = push_numbers(L, t, "covariance", count * count);
  return law;
}

/* Reads the fields of js_flow, and pushes its memory. */
static js_flow read_flow(lua_State *L, int t, int subjects) {
  js_flow flow = {.now = bind_number(L, t, "now"),
                  .dropouts = bind_number(L, t, "dropouts"),
                  .exposure = bind_number(L, t, "exposure"),
                  .entries = bind_number(L, t, "entries"),
                  .entry_period = bind_number(L, t, "entry_period"),
                  .to_enter = bind_integer(L, t, "to_enter", 0, JS_MAX_SUBJECTS - subjects)};
  int *followed = bind_scratch(L, (size_t)subjects, sizeof *followed);
  bind_table(L, t, "followed");
  bind_pop_integers(L, followed, subjects);
  flow.followed = followed;
  return flow;
}

/* (a trial for each marker, law, the flow with `wanted` and `draws`, seed): a time for each draw. */
static int forecast(lua_State *L) {
  js_marker markers[JS_MAX_MARKERS];
  js_forecast f = {.markers = markers,
                   .wanted = bind_integer(L, 3, "wanted", 1, JS_MAX_SUBJECTS),
                   .seed = (uint64_t)luaL_checkinteger(L, 4),
                   .stop = bind_stop(L)};
  int count, draws = bind_integer(L, 3, "draws", 1, MOST_DRAWS);
  f.trial = bind_markers(L, 1, markers, &count);
  f.law = read_law(L, 2);
  f.flow = read_flow(L, 3, f.trial->subjects);
  bind_check(L, count >= f.law.shape.markers && f.law.shape.covariates == 0 ? JS_OK : JS_INVALID);
  double *times = bind_scratch(L, (size_t)draws, sizeof *times);
  bind_check(L, js_forecast_times(&f, draws, times));
  bind_push_numbers(L, times, draws);
  return 1;
}

static int release_uncertain(lua_State *L) {
  js_arena_free(&((js_uncertain *)luaL_checkudata(L, 1, UNCERTAIN_TYPE))->arena);
  return 0;
}

static js_uncertain *push_uncertain(lua_State *L, int t) {
  js_fitted_law law = read_law(L, t);
  js_uncertain *u = bind_new_owner(L, sizeof *u, UNCERTAIN_TYPE, release_uncertain, NULL);
  lua_toclose(L, -1);
  bind_check(L, js_uncertain_prepare(u, &law));
  return u;
}

/* (a trial of one subject for each marker, law, { stratum, covariates, times, draws }, seed): that subject's
   chances of surviving to the times, at the estimate and then at each draw. */
static int outlook(lua_State *L) {
  static const int points_by_degree[] = {48, 24, 12};
  js_marker markers[JS_MAX_MARKERS];
  js_hermite_rule rule;
  js_stream stream =
      js_stream_open((js_trial_key){(uint64_t)luaL_checkinteger(L, 4), 0}, 0, JS_SCRIPT_STREAM);
  int count, draws = bind_integer(L, 3, "draws", 0, MOST_DRAWS),
             length = length_of(L, 3, "times", MOST_DRAWS);
  const js_trial *trial = bind_markers(L, 1, markers, &count);
  js_uncertain *u = push_uncertain(L, 2);
  bind_check(L, trial->subjects == 1 && count == u->law.shape.markers
                    ? js_make_hermite_rule(&rule, points_by_degree[u->model.degree])
                    : JS_INVALID);
  double path[JS_MOST_COEFFICIENTS], covariates[JS_MAX_COVARIATES] = {0};
  bind_numbers(L, 3, "covariates", covariates, JS_MAX_COVARIATES);
  js_survivor s = {.person = {trial->treatment[0], path, covariates, 1,
                              bind_integer(L, 3, "stratum", 1, u->model.groups) - 1},
                   .survived = trial->time[0]};
  const double *times = push_numbers(L, 3, "times", length);
  double *chances = bind_scratch(L, (size_t)length, sizeof *chances);
  lua_createtable(L, draws + 1, 0);
  for (int draw = 0; draw <= draws; draw++) {
    js_uncertain_draw(u, draw > 0 ? &stream : NULL);
    js_survivor_start(&u->model, &s);
    js_survivor_measure(&u->model, markers, 0, &s);
    bind_check(L, js_stopped(bind_stop(L))
                      ? JS_INTERRUPTED
                      : js_survivor_chances(&u->model, &s, &rule, times, length, chances));
    bind_push_numbers(L, chances, length);
    lua_rawseti(L, -2, draw + 1);
  }
  return 1;
}

static int release_completion(lua_State *L) {
  js_completion_free(luaL_checkudata(L, 1, COMPLETION_TYPE));
  return 0;
}

/* Reads the list `schedules` of { marker, visits }, and pushes its memory. */
static void read_schedules(lua_State *L, int t, int markers, js_running_trial *now) {
  int list = bind_table(L, t, "schedules");
  now->measured = bind_length(L, list, JS_MAX_MARKERS);
  for (int m = 0; m < now->measured; m++) {
    lua_rawgeti(L, list, m + 1);
    int own = lua_gettop(L);
    now->marker[m] = bind_integer(L, own, "marker", 1, markers) - 1;
    now->visits[m] = length_of(L, own, "visits", JS_MAX_SCHEDULE);
    now->schedule[m] = push_numbers(L, own, "visits", now->visits[m]);
  }
}

/* Reads `model` or `law`, and pushes its memory. */
static void read_population(lua_State *L, int t, js_running_trial *now) {
  if (bind_flag(L, t, "model")) {
    js_model *model = bind_scratch(L, 1, sizeof *model);
    bind_model(L, bind_table(L, t, "model"), &(bind_callbacks){0}, model);
    model->context = NULL;
    now->model = model;
  } else {
    now->law = read_law(L, bind_table(L, t, "law"));
  }
}

static bool suits_model(const js_trial *trial, int markers, const js_model *model) {
  for (int i = 0; trial->stratum && i < trial->subjects; i++)
    if (trial->stratum[i] < 0 || trial->stratum[i] >= model->groups)
      return false;
  return markers == js_model_markers(model) && trial->covariates == model->covariates && trial->subjects > 0;
}

/* A trial for each marker that is measured, or else one with none; and each new subject's source. */
static void push_completed(lua_State *L, const js_completion *c, js_exposure *everything) {
  lua_newtable(L);
  for (int m = 0; m == 0 || m < c->now->measured; m++) {
    js_trial trial = c->now->measured > 0 ? js_with_marker(c->trial, c->marker[m]) : c->trial;
    js_cut never = {INFINITY, JS_KEEP_ALL};
    bind_check(L, js_trial_is_valid(&trial) ? JS_OK : JS_OVERFLOW);
    js_cut_apply(&trial, never, everything);
    bind_push_cut(L, &trial, never, everything, false);
    lua_rawseti(L, -2, m + 1);
  }
  lua_createtable(L, c->now->flow.to_enter, 0);
  for (int i = 0; i < c->now->flow.to_enter; i++) {
    lua_pushinteger(L, c->source[i] + 1);
    lua_rawseti(L, -2, i + 1);
  }
}

/* (a trial for each marker, the flow with { model or law, covariates, stratum, schedules, missed, allocation,
   draws }, seed, f): calls f with each of that many completions. */
static int complete(lua_State *L) {
  js_marker markers[JS_MAX_MARKERS];
  int count, draws = bind_integer(L, 2, "draws", 1, MOST_DRAWS);
  luaL_checkstack(L, 8 * JS_MAX_MARKERS, NULL);
  js_trial trial = *bind_markers(L, 1, markers, &count);
  js_running_trial now = {&trial, markers, .missed = bind_number(L, 2, "missed"),
                          .allocation = bind_number(L, 2, "allocation"),
                          .seed = (uint64_t)luaL_checkinteger(L, 3)};
  bind_covariates(L, 2, &trial);
  bind_cohort(L, 2, &trial);
  now.flow = read_flow(L, 2, trial.subjects);
  read_schedules(L, 2, count, &now);
  read_population(L, 2, &now);
  js_completion *c = bind_new_owner(L, sizeof *c, COMPLETION_TYPE, release_completion, NULL);
  lua_toclose(L, -1);
  bind_check(L, js_completion_prepare(c, &now));
  bind_check(L, suits_model(&trial, count, c->model) ? JS_OK : JS_INVALID);
  js_exposure *everything = bind_scratch(L, (size_t)c->trial.subjects, sizeof *everything);
  for (int draw = 1; draw <= draws; draw++) {
    bind_check(L, js_stopped(bind_stop(L)) ? JS_INTERRUPTED : JS_OK);
    js_completion_draw(c, (uint32_t)draw);
    lua_pushvalue(L, 4);
    push_completed(L, c, everything);
    lua_call(L, 2, 0);
  }
  return 0;
}

void bind_open_future(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"forecast", forecast}, {"outlook", outlook}, {"complete", complete}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
