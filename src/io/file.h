/* Whole files. Functions that return an int give 0 or an errno. */
#ifndef JS_IO_FILE_H
#define JS_IO_FILE_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

/* Replaces the file in one step, so that a failure or a crash leaves the old one. It keeps its owner, group
   and permissions. Only root can give a file away, so another user's file is overwritten instead, once a
   whole copy is safe beside it. Devices and pipes are simply written to. */
int js_replace_file(const char *path, const char *bytes, size_t length);

/* The absolute path with no links in it, of a file that exists or could be created. */
int js_resolve_path(const char *path, char resolved[PATH_MAX]);
/* The same, or for a path through a missing folder, that of the last folder on it that exists. */
int js_resolve_nearest(const char *path, char resolved[PATH_MAX]);
/* Whether files can be made in the folder of a resolved path. */
bool js_can_create_beside(const char *resolved);

#endif
