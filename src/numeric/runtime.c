#include "numeric/runtime.h"

#include <gsl/gsl_errno.h>
#include <pthread.h>

js_isa js_widest_isa(void) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    return JS_AVX512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return JS_AVX2;
#endif
  return JS_PORTABLE;
}

const char *js_isa_name(js_isa isa) {
  static const char *const names[JS_ISA_COUNT] = {"portable", "avx2", "avx512"};
  return names[isa];
}

static void replace_default_handler(void) {
  gsl_error_handler_t *hosts = gsl_set_error_handler_off();
  if (hosts)
    gsl_set_error_handler(hosts);
}

void js_quiet_gsl(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, replace_default_handler);
}

static void *wait_for(void *gate) {
  pthread_mutex_lock(gate);
  pthread_mutex_unlock(gate);
  return NULL;
}

int js_threads_that_start(int wanted) {
  pthread_t started[JS_MAX_THREADS];
  pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
  int count = 0;
  pthread_mutex_lock(&gate);
  while (wanted > 1 && count < wanted && pthread_create(&started[count], NULL, wait_for, &gate) == 0)
    count++;
  pthread_mutex_unlock(&gate);
  for (int t = 0; t < count; t++)
    pthread_join(started[t], NULL);
  return count == wanted ? wanted : count / 2 + (count < 2); /* near a limit, leave room for the work */
}
