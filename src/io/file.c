#include "io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "platform/platform.h"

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

static char *folder_of(const char *path, char folder[PATH_MAX]) {
  (void)snprintf(folder, PATH_MAX, "%s", path);
  return dirname(folder);
}

int js_resolve_nearest(const char *path, char resolved[PATH_MAX]) {
  char folder[PATH_MAX];
  struct stat link;
  int error = js_resolve_path(path, resolved);
  if ((error != ENOENT && error != ENOTDIR) || *path == '\0' || lstat(path, &link) == 0)
    return error;
  for (char *above = folder_of(path, folder); !realpath(above, resolved); above = dirname(above))
    if ((errno != ENOENT && errno != ENOTDIR) || lstat(above, &link) == 0)
      return errno;
  return 0;
}

bool js_can_create_beside(const char *resolved) {
  char folder[PATH_MAX];
  return access(folder_of(resolved, folder), W_OK) == 0;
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

/* Returns whether the owner and group could be kept. If not, the new file stays private. */
static bool copy_access(int file, const char *target, const struct stat *old) {
  bool owned = fchown(file, old->st_uid, old->st_gid) == 0;
  (void)fchmod(file, owned ? old->st_mode & 0777 : 0600);
  if (owned)
    js_copy_access_list(target, file);
  return owned;
}

/* A rename survives a crash only once its folder is on the disk. Some file systems cannot sync a folder. */
static int rename_durably(const char *temporary, const char *target) {
  char name[PATH_MAX];
  if (rename(temporary, target) != 0)
    return errno;
  int folder = open(folder_of(target, name), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0)
    return 0;
  int error = fsync(folder) != 0 && errno != EINVAL ? errno : 0;
  close(folder);
  return error;
}

/* The room is claimed first, so that a full disk leaves the old content. */
static int overwrite(const char *target, const struct stat *old, const char *bytes, size_t length) {
  int file = open(target, O_WRONLY | O_CLOEXEC);
  if (file < 0)
    return errno;
  int error =
      (off_t)length > old->st_size ? posix_fallocate(file, old->st_size, (off_t)length - old->st_size) : 0;
  if (ftruncate(file, error ? old->st_size : (off_t)length) != 0 && !error)
    error = errno;
  int write_error = write_and_close(file, bytes, error ? 0 : length, true);
  return error ? error : write_error;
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
  bool can_rename = !old || copy_access(file, target, old);
  error = write_and_close(file, bytes, length, true);
  if (!error)
    error = can_rename ? rename_durably(temporary, target) : overwrite(target, old, bytes, length);
  if (error || !can_rename)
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
