/* Spreads replicates over threads. Each has its own place in the output, so the order of work is unseen. */
#ifndef JS_RUN_THREAD_POOL_H
#define JS_RUN_THREAD_POOL_H

#include "run/replicate.h"

enum { JS_MAX_REPLICATES = 1000000000 };

/* Zero it before js_thread_pool_prepare. */
typedef struct {
  int threads; /* fewer than were asked for, if no more can start */
  js_worker *workers;
} js_thread_pool;

int js_available_threads(void);
js_status js_thread_pool_prepare(js_thread_pool *pool, const js_study *study, int threads);
void js_thread_pool_free(js_thread_pool *pool);
/* Writes the records of `count` replicates from `first`. */
js_status js_thread_pool_run(js_thread_pool *pool, uint32_t first, int count, double *records);

#endif
