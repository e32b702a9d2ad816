/* What differs between systems in C; platform.cmake has the rest. Only Linux is tested. */
#ifndef JS_PLATFORM_PLATFORM_H
#define JS_PLATFORM_PLATFORM_H

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#ifdef __APPLE__
#include <mach-o/dyld.h>
#include <xlocale.h>

#define JS_RSVG_LIBRARY "librsvg-2.2.dylib"

static inline bool js_own_executable(char path[PATH_MAX]) {
  uint32_t room = PATH_MAX;
  return _NSGetExecutablePath(path, &room) == 0;
}

/* An open file that has no name, or -1. */
static inline int js_nameless_file(void) {
  FILE *file = tmpfile();
  int descriptor = file ? dup(fileno(file)) : -1;
  if (file)
    fclose(file);
  return descriptor;
}

static inline void js_copy_access_list(const char *from, int to) {
  (void)from, (void)to;
}

#else
#include <sys/mman.h>
#include <sys/xattr.h>

#define JS_RSVG_LIBRARY "librsvg-2.so.2"

static inline bool js_own_executable(char path[PATH_MAX]) {
  ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - 1);
  path[length > 0 ? length : 0] = '\0';
  return length > 0;
}

static inline int js_nameless_file(void) {
  return memfd_create("jointseq", MFD_CLOEXEC);
}

static inline void js_copy_access_list(const char *from, int to) {
  static const char name[] = "system.posix_acl_access";
  char list[4096];
  ssize_t length = getxattr(from, name, list, sizeof list);
  if (length > 0)
    (void)fsetxattr(to, name, list, (size_t)length, 0);
}
#endif

#endif
