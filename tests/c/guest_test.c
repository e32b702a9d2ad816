/* jointseq inside another program. It is also the workload for the race checker. */
#include "check.h"

#include <lauxlib.h>
#include <locale.h>
#include <lualib.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>

#include "jointseq/module.h"

static const char script[] =
    "local before = {} for name in pairs(_G) do before[name] = true end\n"
    "local js = ...; js = js()\n"
    "local calls = 0\n"
    "local design = js.design{ futility = function(t, beta) calls = calls + 1 return beta * t * t end }\n"
    "local model = js.model{ effects = function(random) return { 6 + 3 * random:normal(), 3 * "
    "random:exponential() } end }\n"
    "local result = js.experiment{ model = model, design = design, n = 120, at = { times = { 2, 3, 4 } }, "
    "replicates = 60, threads = 3 }\n"
    "for name in pairs(_G) do assert(before[name], name) end\n"
    "return result.methods[3].bias";

static void *run_script(void *result) {
  lua_State *L = luaL_newstate();
  luaL_openlibs(L);
  luaL_loadstring(L, script);
  lua_pushcfunction(L, luaopen_jointseq);
  if (lua_pcall(L, 1, 1, 0) == LUA_OK)
    *(double *)result = lua_tonumber(L, -1);
  else
    (void)fprintf(stderr, "%s\n", lua_tostring(L, -1));
  lua_close(L);
  return NULL;
}

TEST(two_states_work_at_once) {
  double alone = NAN, together[2] = {NAN, NAN};
  pthread_t threads[2];
  run_script(&alone);
  for (int i = 0; i < 2; i++)
    assert_int_equal(pthread_create(&threads[i], NULL, run_script, &together[i]), 0);
  for (int i = 0; i < 2; i++) {
    pthread_join(threads[i], NULL);
    assert_near(together[i], alone, 0);
  }
}

TEST(signals_and_the_locale_are_left_alone) {
  struct sigaction before[SIGSYS], after;
  double result = NAN;
  assert_non_null(setlocale(LC_ALL, "C.UTF-8"));
  for (int signal = 1; signal < SIGSYS; signal++)
    sigaction(signal, NULL, &before[signal]);
  run_script(&result);
  assert_true(isfinite(result));
  for (int signal = 1; signal < SIGSYS; signal++) {
    sigaction(signal, NULL, &after);
    assert_true(after.sa_handler == before[signal].sa_handler);
  }
  assert_string_equal(setlocale(LC_ALL, NULL), "C.UTF-8");
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(two_states_work_at_once),
                                     cmocka_unit_test(signals_and_the_locale_are_left_alone)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
