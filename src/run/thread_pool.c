#include "run/thread_pool.h"

#include <omp.h>
#include <stdlib.h>

int js_available_threads(void) {
  int threads = omp_get_max_threads();
  return threads < JS_MAX_THREADS ? threads : JS_MAX_THREADS;
}

js_status js_thread_pool_prepare(js_thread_pool *pool, const js_study *study, int threads) {
  threads = js_threads_that_start(threads);
  pool->workers = calloc((size_t)threads, sizeof *pool->workers);
  if (!pool->workers)
    return JS_NO_MEMORY;
  pool->threads = threads;
  for (int t = 0; t < threads; t++)
    JS_TRY(js_worker_prepare(&pool->workers[t], study));
  return JS_OK;
}

void js_thread_pool_free(js_thread_pool *pool) {
  for (int t = 0; t < pool->threads; t++)
    js_worker_free(&pool->workers[t]);
  free(pool->workers);
  *pool = (js_thread_pool){0};
}

js_status js_thread_pool_run(js_thread_pool *pool, uint32_t first, int count, double *records) {
  size_t width = (size_t)js_record_width(pool->workers[0].study);
  atomic_int failure = JS_OK, next = 0;
#pragma omp parallel num_threads(pool->threads) default(none)                                                \
    shared(pool, first, count, records, width, failure, next)
  {
    js_worker *worker = &pool->workers[omp_get_thread_num()];
    for (int r; (r = atomic_fetch_add(&next, 1)) < count && atomic_load(&failure) == JS_OK;) {
      int none = JS_OK, status = (int)js_worker_run(worker, first + (uint32_t)r, records + (size_t)r * width);
      if (status != JS_OK)
        atomic_compare_exchange_strong(&failure, &none, status);
    }
  }
  return (js_status)atomic_load(&failure);
}
