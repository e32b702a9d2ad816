/* Whole files. Functions that return an int give 0 or an errno. */
#ifndef JS_IO_FILE_H
#define JS_IO_FILE_H

#include <limits.h>
#include <stddef.h>

/* Replaces the file in one step, so that a failure or a crash leaves the old one. Devices and pipes are
   simply written to. */
int js_replace_file(const char *path, const char *bytes, size_t length);

/* The absolute path with no links in it, of a file that exists or could be created. */
int js_resolve_path(const char *path, char resolved[PATH_MAX]);

#endif
