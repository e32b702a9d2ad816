/* What a fitted model says of the future: of a trial's events, and of one subject's survival. */
#include <math.h>

#include "bind/trial.h"
#include "simulate/forecast.h"
#include "simulate/survivor.h"

#define UNCERTAIN_TYPE "jointseq.uncertain"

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

void bind_open_future(lua_State *L) {
  static const luaL_Reg functions[] = {{"forecast", forecast}, {"outlook", outlook}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
