/* Counts allocations and makes them fail. The linker sends the library's calls to the wrappers here. */
#include "check.h"

#include <lauxlib.h>
#include <lualib.h>
#include <stdlib.h>

#include "jointseq/module.h"
#include "run/thread_pool.h"
#include "samples.h"

static atomic_long kernel_allocations, kernel_failure = -1, lua_allocations, lua_failure = -1;

static bool kernel_fails(void) {
  return atomic_fetch_add(&kernel_allocations, 1) == atomic_load(&kernel_failure);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker chooses these names */
void *__real_malloc(size_t size), *__wrap_malloc(size_t size);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size), *__wrap_realloc(void *block, size_t size);

void *__wrap_malloc(size_t size) {
  return kernel_fails() ? NULL : __real_malloc(size);
}
void *__wrap_calloc(size_t count, size_t size) {
  return kernel_fails() ? NULL : __real_calloc(count, size);
}
void *__wrap_realloc(void *block, size_t size) {
  return kernel_fails() ? NULL : __real_realloc(block, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Lua collects and tries again after a failure, so it takes two in a row to raise an error. */
static void *lua_allocate(void *context, void *block, size_t old_size, size_t size) {
  (void)context;
  if (size == 0) {
    free(block);
    return NULL;
  }
  long late =
      block && size <= old_size ? -1 : atomic_fetch_add(&lua_allocations, 1) - atomic_load(&lua_failure);
  return atomic_load(&lua_failure) >= 0 && (late == 0 || late == 1) ? NULL : __real_realloc(block, size);
}

TEST(replicates_allocate_nothing) {
  static js_study study;
  static double records[50 * JS_MAX_COMPARED * JS_OUTCOME_WIDTH];
  js_thread_pool pool = {0};
  paper_study(&study);
  for (study.fits = 0; js_estimators[study.fits]; study.fits++)
    study.fit[study.fits] =
        (js_study_fit){.estimator = js_estimators[study.fits], .settings = {.isa = study.isa}};
  if (study.fits == 0)
    abort();
  for (study.analyses = 0; study.analyses < JS_MAX_COMPARED; study.analyses++)
    study.analysis[study.analyses] = (js_analysis){
        .fit = study.analyses % study.fits, .method = (js_method)(1 + study.analyses / study.fits % 3)};
  assert_ok(js_thread_pool_prepare(&pool, &study, 2));
  long prepared = atomic_load(&kernel_allocations);
  assert_true(prepared > 0);
  assert_ok(js_thread_pool_run(&pool, 1, 50, records));
  assert_int_equal(atomic_load(&kernel_allocations), prepared);
  js_thread_pool_free(&pool);
}

/* Leaves on the stack a list with a function that makes a valid call of each public name. */
static lua_State *open_calls(void) {
  lua_State *L = lua_newstate(lua_allocate, NULL);
  luaL_openlibs(L);
  luaL_requiref(L, "jointseq", luaopen_jointseq, 0);
  lua_settop(L, 0);
  if (luaL_dostring(L, "package.path = '" TESTS_FOLDER "/lua/?.lua' return require 'calls'.thunks()") !=
      LUA_OK)
    fail_msg("%s", lua_tostring(L, -1));
  return L;
}

static bool attempt(lua_State *L, int call, atomic_long *counter, atomic_long *failure, long at) {
  lua_rawgeti(L, 1, call);
  atomic_store(counter, 0);
  atomic_store(failure, at);
  bool succeeded = lua_pcall(L, 0, 0, 0) == LUA_OK;
  atomic_store(failure, -1);
  if (!succeeded && at < 0)
    fail_msg("%s", lua_tostring(L, -1));
  lua_settop(L, 1);
  return succeeded;
}

/* Fails some of each call's allocations, chosen by a seeded stream. The sanitizers judge what follows, and
   the call must then work again. */
static void inject(atomic_long *counter, atomic_long *failure) {
  enum { TRIES = 24 };
  lua_State *L = open_calls();
  js_stream stream = js_stream_open((js_trial_key){11, 1}, 0, 0);
  int refused = 0;
  for (int call = 1; call <= (int)lua_rawlen(L, 1); call++) {
    attempt(L, call, counter, failure, -1);
    long count = atomic_load(counter);
    for (long i = 0; i < count && i < TRIES; i++)
      refused += !attempt(L, call, counter, failure,
                          count <= TRIES ? i : (long)(js_uniform(&stream) * (double)count));
    assert_true(attempt(L, call, counter, failure, -1));
  }
  assert_true(refused > 100);
  lua_close(L);
}

TEST(every_call_survives_the_kernels_running_out_of_memory) {
  inject(&kernel_allocations, &kernel_failure);
}
TEST(every_call_survives_lua_running_out_of_memory) {
  inject(&lua_allocations, &lua_failure);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(replicates_allocate_nothing),
                                     cmocka_unit_test(every_call_survives_the_kernels_running_out_of_memory),
                                     cmocka_unit_test(every_call_survives_lua_running_out_of_memory)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
