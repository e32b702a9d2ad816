/* The monitoring rule on summaries, and crossing probabilities. */
#include <math.h>

#include "bind/callbacks.h"
#include "bounds/crossing.h"
#include "bounds/optimal.h"

/* Reads the table that rule.lua makes for alpha or for beta. */
static void read_side(lua_State *L, int t, js_error_kind kind, js_plan *plan) {
  int side = bind_table(L, t, kind == JS_ALPHA ? "upper" : "lower");
  plan->fixed[kind].scale = (js_bound_scale)bind_integer(L, side, "scale", JS_BY_SPENDING, JS_FIXED_POWER);
  plan->fixed[kind].drift = bind_optional(L, side, "drift", NAN);
  plan->clock[kind].kind = (js_clock_kind)bind_integer(L, side, "clock", JS_USUAL_TIME, JS_LESSER_TIME);
  bind_numbers(L, side, "values", plan->fixed[kind].value, JS_MAX_LOOKS);
  bind_numbers(L, side, "planned", plan->clock[kind].planned, JS_MAX_LOOKS);
  lua_pop(L, 1);
}

js_plan bind_plan(lua_State *L, int t, bind_callbacks *callbacks) {
  js_plan plan = {.looks = bind_integer(L, t, "looks", 1, JS_MAX_LOOKS),
                  .alpha = bind_number(L, t, "alpha"),
                  .beta = bind_number(L, t, "beta"),
                  .delta = bind_number(L, t, "delta"),
                  .margin = bind_number(L, t, "margin"),
                  .max_information = bind_number(L, t, "max_information"),
                  .last_bound = bind_optional(L, t, "last_bound", NAN),
                  .two_sided = bind_flag(L, t, "two_sided"),
                  .futility = bind_flag(L, t, "futility"),
                  .binding = bind_flag(L, t, "binding"),
                  .harm = bind_flag(L, t, "harm"),
                  .spend = bind_spend,
                  .context = callbacks};
  read_side(L, t, JS_ALPHA, &plan);
  read_side(L, t, JS_BETA, &plan);
  return plan;
}

/* A monitor takes a megabyte, and a new one for each call would keep the garbage collector busy. So one is
   kept between calls. It is off the shelf while in use, since a spending function may call back in. */
static const char SHELF = 0;

static js_monitor *borrow_monitor(lua_State *L) {
  if (lua_rawgetp(L, LUA_REGISTRYINDEX, &SHELF) != LUA_TUSERDATA) {
    lua_pop(L, 1);
    return bind_scratch(L, 1, sizeof(js_monitor));
  }
  lua_pushboolean(L, false);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &SHELF);
  return lua_touserdata(L, -1);
}

static void return_monitor(lua_State *L, int place) {
  lua_pushvalue(L, place);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &SHELF);
}

/* What a js_look points to. */
typedef struct {
  double covariance[JS_MAX_LOOKS], settled[2];
  js_futility_fit futility[JS_MOST_FUTILITY_FITS];
} look_numbers;

static js_status given_futility_fit(void *numbers, int look, int fit, js_futility_fit *found) {
  (void)look;
  *found = ((const look_numbers *)numbers)->futility[fit];
  return JS_OK;
}

static int read_futility_fits(lua_State *L, int t, js_futility_fit *fits) {
  if (!bind_flag(L, t, "futility"))
    return 0;
  int list = bind_table(L, t, "futility"), count = bind_length(L, list, JS_MOST_FUTILITY_FITS);
  for (int j = 0; j < count; j++, lua_pop(L, 1)) {
    lua_rawgeti(L, list, j + 1);
    fits[j] = (js_futility_fit){bind_optional(L, list + 1, "estimate", NAN),
                                bind_optional(L, list + 1, "variance", NAN),
                                bind_optional(L, list + 1, "lower", NAN)};
  }
  lua_pop(L, 1);
  return count;
}

static js_look pop_look(lua_State *L, look_numbers *room) {
  int t = lua_gettop(L);
  for (int j = bind_numbers(L, t, "covariance", room->covariance, JS_MAX_LOOKS); j < JS_MAX_LOOKS; j++)
    room->covariance[j] = NAN;
  bool is_settled = bind_flag(L, t, "settled") && bind_numbers(L, t, "settled", room->settled, 2) == 2;
  js_look look = {.estimate = bind_optional(L, t, "estimate", NAN),
                  .covariance = room->covariance,
                  .final = bind_flag(L, t, "final"),
                  .spending_time = bind_optional(L, t, "spending_time", NAN),
                  .upper = bind_optional(L, t, "upper", NAN),
                  .lower = bind_optional(L, t, "lower", NAN),
                  .inner = bind_optional(L, t, "inner", NAN),
                  .ignore_futility = bind_flag(L, t, "ignore_futility"),
                  .settled = is_settled ? room->settled : NULL,
                  .futility_fits = read_futility_fits(L, t, room->futility),
                  .fit_for_futility = given_futility_fit,
                  .context = room};
  lua_pop(L, 1);
  return look;
}

/* Adds each futility fit's z and bound to the verdict on top of the stack. */
static void set_futility_tests(lua_State *L, const js_plan *plan, int k, const js_look *look,
                               const js_verdict *verdict) {
  if (look->futility_fits == 0 || !verdict->tested || verdict->final)
    return;
  lua_createtable(L, look->futility_fits, 0);
  for (int j = 0; j < look->futility_fits; j++) {
    js_futility_test test =
        js_test_futility(plan, k, verdict, ((const look_numbers *)look->context)->futility[j]);
    lua_newtable(L);
    bind_set_number(L, "z", test.z);
    bind_set_number(L, "lower", test.lower);
    bind_set_flag(L, "below", test.z <= test.lower);
    lua_rawseti(L, -2, j + 1);
  }
  lua_setfield(L, -2, "futility");
}

const char *const bind_decisions[] = {"continue", "efficacy", "futility", "harm", "failed", "skipped", NULL};
static const char *const futilities[] = {"futility", "overruled", "not_rejected", "no_estimate", NULL};

static void push_verdict(lua_State *L, const js_verdict *verdict, bool over) {
  static const char *const notes[] = {NULL,         "no_estimate", "no_growth",   "tested_without_growth",
                                      "trial_over", "indefinite",  "no_variance", "raised"};
  lua_newtable(L);
  bind_set_text(L, "decision", bind_decisions[verdict->decision]);
  bind_set_text(L, "outcome",
                verdict->futility ? futilities[verdict->futility] : bind_decisions[verdict->decision]);
  bind_set_flag(L, "stops", verdict->stops);
  bind_set_text(L, "note", notes[verdict->note]);
  bind_set_flag(L, "tested", verdict->tested);
  bind_set_flag(L, "final", verdict->final);
  bind_set_flag(L, "over", over);
  bind_set_number(L, "estimate", verdict->estimate);
  bind_set_number(L, "information", verdict->information);
  bind_set_number(L, "z", verdict->z);
  bind_set_number(L, "upper", verdict->upper);
  bind_set_number(L, "lower", verdict->lower);
  bind_set_number(L, "inner", verdict->inner > 0 ? verdict->inner : NAN);
  bind_set_number(L, "spending_time", verdict->spending_time);
  bind_set_number(L, "alpha_spent", verdict->alpha_spent);
  bind_set_number(L, "beta_spent", verdict->beta_spent);
}

/* (plan, method, looks): a verdict for each look. */
static int monitor(lua_State *L) {
  bind_callbacks callbacks = {0};
  js_plan plan = bind_plan(L, 1, &callbacks);
  lua_Integer method = luaL_checkinteger(L, 2);
  luaL_argcheck(L, method >= JS_CANONICAL && method <= JS_COMBINED, 2, "no such method");
  int looks = bind_length(L, 3, JS_MAX_LOOKS);
  js_monitor *rule = borrow_monitor(L);
  int borrowed = lua_gettop(L);
  bind_callbacks_open(L, &callbacks, 1);
  js_monitor_start(rule, &plan, (js_method)method, JS_FULL_ACCURACY, bind_stop(L));
  lua_createtable(L, looks, 0);
  for (int k = 1; k <= looks; k++) {
    look_numbers room;
    js_verdict verdict;
    lua_rawgeti(L, 3, k);
    js_look look = pop_look(L, &room);
    bind_callbacks_check(&callbacks, js_monitor_look(rule, &look, &verdict));
    push_verdict(L, &verdict, rule->over);
    set_futility_tests(L, &plan, k - 1, &look, &verdict);
    lua_rawseti(L, -2, k);
  }
  return_monitor(L, borrowed);
  return 1;
}

static const double *push_covariance(lua_State *L, int looks) {
  if (!bind_flag(L, 1, "covariance"))
    return NULL;
  int rows = bind_table(L, 1, "covariance");
  double *cells = bind_scratch(L, (size_t)looks * (size_t)looks, sizeof *cells);
  for (int k = 0; k < looks; k++) {
    lua_rawgeti(L, rows, k + 1);
    bind_pop_numbers(L, cells + (ptrdiff_t)k * looks, looks);
  }
  return cells;
}

/* { information, covariance, lower, upper, inner, centre, effect }: the chances of first crossing each
   bound. */
static int crossing(lua_State *L) {
  double information[JS_MAX_LOOKS], lower[JS_MAX_LOOKS], upper[JS_MAX_LOOKS], inner[JS_MAX_LOOKS] = {0},
                                                                              centre[JS_MAX_LOOKS] = {0};
  double below[JS_MAX_LOOKS], above[JS_MAX_LOOKS], inside[JS_MAX_LOOKS];
  int looks = bind_numbers(L, 1, "information", information, JS_MAX_LOOKS);
  bool complete = bind_numbers(L, 1, "lower", lower, looks) == looks &&
                  bind_numbers(L, 1, "upper", upper, looks) == looks;
  bind_check(L, complete ? JS_OK : JS_INVALID);
  if (bind_flag(L, 1, "inner"))
    bind_numbers(L, 1, "inner", inner, looks);
  if (bind_flag(L, 1, "centre"))
    bind_numbers(L, 1, "centre", centre, looks);
  js_crossing problem = {looks, information, push_covariance(L, looks),  lower, upper,
                         inner, centre,      bind_number(L, 1, "effect")};
  js_process *workspace = &borrow_monitor(L)->spender.null;
  bind_check(L, js_crossing_probabilities(workspace, &problem, bind_stop(L), below, above, inside));
  return_monitor(L, -1);
  bind_push_numbers(L, below, looks);
  bind_push_numbers(L, above, looks);
  bind_push_numbers(L, inside, looks);
  return 3;
}

/* { information, effects, weights, reject_cost, accept_cost }: the lower and upper bounds of the Bayes
   rule. */
static int bayes_bounds(lua_State *L) {
  double lower[JS_MAX_LOOKS], upper[JS_MAX_LOOKS];
  js_bayes_problem problem = {.reject_cost = bind_number(L, 1, "reject_cost"),
                              .accept_cost = bind_number(L, 1, "accept_cost")};
  problem.looks = bind_numbers(L, 1, "information", problem.information, JS_MAX_LOOKS);
  problem.effects = bind_numbers(L, 1, "effects", problem.effect, JS_MAX_EFFECTS);
  bind_numbers(L, 1, "weights", problem.weight, JS_MAX_EFFECTS);
  bind_check(L, js_bayes_bounds(&problem, lower, upper));
  bind_push_numbers(L, lower, problem.looks);
  bind_push_numbers(L, upper, problem.looks);
  return 2;
}

void bind_open_bounds(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"monitor", monitor}, {"crossing", crossing}, {"bayes_bounds", bayes_bounds}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  bind_set_texts(L, "decisions", bind_decisions + JS_EFFICACY, JS_FAILED);
  bind_set_texts(L, "futilities", futilities, JS_NONE_AT_THE_END + 1);
  bind_set_number(L, "least_growth", JS_LEAST_GROWTH);
}
