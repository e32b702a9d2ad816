#include "io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

int js_resolve_path(const char *path, char resolved[PATH_MAX]) {
  char folder[PATH_MAX], real_folder[PATH_MAX];
  struct stat link;
  if (realpath(path, resolved))
    return 0;
  if (errno != ENOENT || *path == '\0')
    return errno;
  if (lstat(path, &link) == 0)
    return ENOENT; /* a dangling link, which could lead anywhere */
  if (snprintf(folder, sizeof folder, "%s", path) >= PATH_MAX)
    return ENAMETOOLONG;
  if (!realpath(dirname(folder), real_folder))
    return errno;
  const char *slash = strrchr(path, '/');
  return snprintf(resolved, PATH_MAX, "%s/%s", real_folder, slash ? slash + 1 : path) < PATH_MAX
             ? 0
             : ENAMETOOLONG;
}

static int write_and_close(int file, const char *bytes, size_t length, bool durable) {
  int error = 0;
  while (length > 0 && !error) {
    ssize_t written = write(file, bytes, length);
    if (written >= 0) {
      bytes += written;
      length -= (size_t)written;
    } else if (errno != EINTR) {
      error = errno;
    }
  }
  if (!error && durable && fsync(file) != 0)
    error = errno;
  return close(file) != 0 && !error ? errno : error;
}

/* mkstemp would ignore the user's umask. */
static int create_beside(const char *target, char temporary[PATH_MAX]) {
  for (int attempt = 0;; attempt++) {
    errno = ENAMETOOLONG;
    if (snprintf(temporary, PATH_MAX, "%s.%ld-%d.part", target, (long)getpid(), attempt) >= PATH_MAX)
      return -1;
    int file = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (file >= 0 || errno != EEXIST)
      return file;
  }
}

static int replace_regular_file(const char *path, const struct stat *old, const char *bytes, size_t length) {
  char target[PATH_MAX], temporary[PATH_MAX];
  int error = js_resolve_path(path, target);
  if (error)
    return error;
  if (old && access(target, W_OK) != 0)
    return errno;
  int file = create_beside(target, temporary);
  if (file < 0)
    return errno;
  if (old)
    (void)fchmod(file, old->st_mode & 0777);
  error = write_and_close(file, bytes, length, true);
  if (!error && rename(temporary, target) != 0)
    error = errno;
  if (error)
    unlink(temporary);
  return error;
}

int js_replace_file(const char *path, const char *bytes, size_t length) {
  struct stat old;
  bool exists = stat(path, &old) == 0;
  if (!exists || S_ISREG(old.st_mode))
    return replace_regular_file(path, exists ? &old : NULL, bytes, length);
  int file = open(path, O_WRONLY | O_CLOEXEC);
  return file < 0 ? errno : write_and_close(file, bytes, length, false);
}
