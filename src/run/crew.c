#include "run/crew.h"

#include <omp.h>
#include <pthread.h>
#include <stdlib.h>

int js_available_threads(void) {
  int threads = omp_get_max_threads();
  return threads < JS_MAX_THREADS ? threads : JS_MAX_THREADS;
}

static void *wait_for(void *gate) {
  pthread_mutex_lock(gate);
  pthread_mutex_unlock(gate);
  return NULL;
}

/* OpenMP ends the process if it cannot start a thread, so see how many can run at once. */
static int threads_that_start(int wanted) {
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

js_status js_crew_prepare(js_crew *crew, const js_study *study, int threads) {
  threads = threads_that_start(threads);
  crew->workers = calloc((size_t)threads, sizeof *crew->workers);
  if (!crew->workers)
    return JS_NO_MEMORY;
  crew->threads = threads;
  for (int t = 0; t < threads; t++)
    JS_TRY(js_worker_prepare(&crew->workers[t], study));
  return JS_OK;
}

void js_crew_free(js_crew *crew) {
  for (int t = 0; t < crew->threads; t++)
    js_worker_free(&crew->workers[t]);
  free(crew->workers);
  *crew = (js_crew){0};
}

js_status js_crew_run(js_crew *crew, uint32_t first, int count, double *records) {
  size_t width = (size_t)js_record_width(crew->workers[0].study);
  atomic_int failure = JS_OK, next = 0;
#pragma omp parallel num_threads(crew->threads) default(none)                                                \
    shared(crew, first, count, records, width, failure, next)
  {
    js_worker *worker = &crew->workers[omp_get_thread_num()];
    for (int r; (r = atomic_fetch_add(&next, 1)) < count && atomic_load(&failure) == JS_OK;) {
      int none = JS_OK, status = (int)js_worker_run(worker, first + (uint32_t)r, records + (size_t)r * width);
      if (status != JS_OK)
        atomic_compare_exchange_strong(&failure, &none, status);
    }
  }
  return (js_status)atomic_load(&failure);
}
