/* The monitoring rule on summaries, and crossing probabilities. */
#include <math.h>

#include "bind/callbacks.h"
#include "bounds/crossing.h"

js_plan bind_plan(lua_State *L, int t, bind_callbacks *callbacks) {
  return (js_plan){.looks = bind_integer(L, t, "looks", 1, JS_MAX_LOOKS),
                   .alpha = bind_number(L, t, "alpha"),
                   .beta = bind_number(L, t, "beta"),
                   .delta = bind_number(L, t, "delta"),
                   .margin = bind_number(L, t, "margin"),
                   .max_information = bind_number(L, t, "max_information"),
                   .two_sided = bind_flag(L, t, "two_sided"),
                   .futility = bind_flag(L, t, "futility"),
                   .binding = bind_flag(L, t, "binding"),
                   .spend = bind_spend,
                   .context = callbacks};
}

static js_look pop_look(lua_State *L, double covariance[JS_MAX_LOOKS]) {
  int t = lua_gettop(L);
  for (int j = bind_numbers(L, t, "covariance", covariance, JS_MAX_LOOKS); j < JS_MAX_LOOKS; j++)
    covariance[j] = NAN;
  js_look look = {bind_optional(L, t, "estimate", NAN),
                  covariance,
                  bind_flag(L, t, "final"),
                  bind_optional(L, t, "spending_time", NAN),
                  bind_optional(L, t, "upper", NAN),
                  bind_optional(L, t, "lower", NAN),
                  bind_flag(L, t, "ignore_futility")};
  lua_pop(L, 1);
  return look;
}

const char *const bind_decisions[] = {"continue", "efficacy", "futility", "harm", "failed", "skipped", NULL};
static const char *const futilities[] = {"futility", "overruled", "not_rejected", "no_estimate", NULL};

static void push_verdict(lua_State *L, const js_verdict *verdict, bool over) {
  static const char *const notes[] = {NULL,         "no_estimate", "no_growth",  "tested_without_growth",
                                      "trial_over", "indefinite",  "no_variance"};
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
  js_monitor *rule = bind_scratch(L, 1, sizeof *rule);
  bind_callbacks_open(L, &callbacks, 1);
  js_monitor_start(rule, &plan, (js_method)method, JS_FULL_ACCURACY, bind_stop(L));
  lua_createtable(L, looks, 0);
  for (int k = 1; k <= looks; k++) {
    double covariance[JS_MAX_LOOKS];
    js_verdict verdict;
    lua_rawgeti(L, 3, k);
    js_look look = pop_look(L, covariance);
    bind_callbacks_check(&callbacks, js_monitor_look(rule, &look, &verdict));
    push_verdict(L, &verdict, rule->over);
    lua_rawseti(L, -2, k);
  }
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

/* { information, covariance, lower, upper, effect }: the chances of first crossing below, and above. */
static int crossing(lua_State *L) {
  double information[JS_MAX_LOOKS], lower[JS_MAX_LOOKS], upper[JS_MAX_LOOKS], below[JS_MAX_LOOKS],
      above[JS_MAX_LOOKS];
  int looks = bind_numbers(L, 1, "information", information, JS_MAX_LOOKS);
  bool complete = bind_numbers(L, 1, "lower", lower, looks) == looks &&
                  bind_numbers(L, 1, "upper", upper, looks) == looks;
  bind_check(L, complete ? JS_OK : JS_INVALID);
  js_crossing problem = {looks, information, push_covariance(L, looks),
                         lower, upper,       bind_number(L, 1, "effect")};
  bind_check(L, js_crossing_probabilities(bind_scratch(L, 1, sizeof(js_process)), &problem, bind_stop(L),
                                          below, above));
  bind_push_numbers(L, below, looks);
  bind_push_numbers(L, above, looks);
  return 2;
}

void bind_open_bounds(lua_State *L) {
  static const luaL_Reg functions[] = {{"monitor", monitor}, {"crossing", crossing}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
  bind_set_texts(L, "decisions", bind_decisions + JS_EFFICACY, JS_FAILED);
  bind_set_texts(L, "futilities", futilities, JS_NONE_AT_THE_END + 1);
  bind_set_number(L, "least_growth", JS_LEAST_GROWTH);
}
