/* An advisory lock on a file that is replaced by renaming, and so cannot hold the lock itself. */
#ifndef JS_IO_LOCK_H
#define JS_IO_LOCK_H

#include <limits.h>
#include <stdbool.h>

/* Zeroed is not held. */
typedef struct {
  bool held;
  int file;
  char path[PATH_MAX];
} js_lock;

/* Returns 0 or an errno: EWOULDBLOCK if it is taken and `wait` is false, and EINTR after a signal. In a
   folder where nothing can be written it succeeds without holding, since there is then nothing to guard. */
int js_lock_take(js_lock *lock, const char *path, bool wait);
void js_lock_release(js_lock *lock);

#endif
