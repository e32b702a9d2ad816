/* The compiled Lua modules and the reference data, which scripts/embed.lua turns into C. */
#ifndef JS_BIND_EMBEDDED_H
#define JS_BIND_EMBEDDED_H

#include <stddef.h>

typedef struct {
  const char *name;
  const unsigned char *bytes;
  size_t length;
} bind_embedded;

/* Ends with a NULL name. */
extern const bind_embedded bind_embedded_files[];

#endif
