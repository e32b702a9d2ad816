/* What statuses mean, and the flag that asks long loops to stop. */
#ifndef JS_NUMERIC_STATUS_H
#define JS_NUMERIC_STATUS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "jointseq/types.h"

/* Returns from the caller unless the call succeeds. */
#define JS_TRY(call)                                                                                         \
  do {                                                                                                       \
    js_status tried = (call);                                                                                \
    if (tried != JS_OK)                                                                                      \
      return tried;                                                                                          \
  } while (0)

/* For small functions whose loop bounds are constants at the call that matters. */
#define JS_INLINE static inline __attribute__((always_inline))

/* A signal handler may set it; it stays set. NULL means never stop. */
typedef const atomic_int *js_stop;

static inline bool js_stopped(js_stop stop) {
  return stop && atomic_load_explicit(stop, memory_order_relaxed);
}

/* Whether the status says "these data have no estimate", an outcome rather than a fault. */
static inline bool js_no_estimate(js_status status) {
  return status >= JS_NO_EVENTS && status <= JS_NO_FIT;
}

const char *js_describe(js_status status);

#endif
