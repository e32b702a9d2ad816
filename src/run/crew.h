/* Spreads replicates over threads. Each has its own place in the output, so the order of work is unseen. */
#ifndef JS_RUN_CREW_H
#define JS_RUN_CREW_H

#include "run/replicate.h"

enum { JS_MAX_THREADS = 1024, JS_MAX_REPLICATES = 1000000000 };

/* Zero it before js_crew_prepare. */
typedef struct {
  int threads; /* fewer than were asked for, if no more can start */
  js_worker *workers;
} js_crew;

int js_available_threads(void);
js_status js_crew_prepare(js_crew *crew, const js_study *study, int threads);
void js_crew_free(js_crew *crew);
/* Writes the records of `count` replicates from `first`. */
js_status js_crew_run(js_crew *crew, uint32_t first, int count, double *records);

#endif
