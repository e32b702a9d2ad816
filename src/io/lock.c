#include "io/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/file.h"

/* NFS locks only what is open for writing, but another user's lock file may allow only reading. */
static int open_lock_file(const char *path) {
  int file = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
  if (file >= 0)
    (void)fchmod(file, 0666); /* it is empty, and whoever may update the file must be able to wait on it */
  return file < 0 && errno == EACCES ? open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC) : file;
}

/* The holder removes the lock file, so one that was waited for may no longer be the one that counts. */
static bool is_current(const js_lock *lock) {
  struct stat opened, named;
  return fstat(lock->file, &opened) == 0 && stat(lock->path, &named) == 0 && opened.st_dev == named.st_dev &&
         opened.st_ino == named.st_ino;
}

int js_lock_take(js_lock *lock, const char *path, bool wait) {
  char target[PATH_MAX];
  int error = js_resolve_path(path, target);
  if (!error && snprintf(lock->path, PATH_MAX, "%s.lock", target) >= PATH_MAX)
    error = ENAMETOOLONG;
  while (!error && !lock->held) {
    lock->file = open_lock_file(lock->path);
    if (lock->file < 0)
      return errno == EROFS || (errno == ENOENT && !js_can_create_beside(target)) ? 0 : errno;
    error = flock(lock->file, wait ? LOCK_EX : LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
    lock->held = !error && is_current(lock);
    if (!lock->held)
      close(lock->file);
  }
  return error;
}

void js_lock_release(js_lock *lock) {
  if (lock->held) {
    unlink(lock->path);
    close(lock->file);
  }
  lock->held = false;
}
