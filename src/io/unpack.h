/* Decompression: gzip, zlib, bzip2, xz, and the members of a zip archive. */
#ifndef JS_IO_UNPACK_H
#define JS_IO_UNPACK_H

#include "numeric/status.h"

typedef enum { JS_DEFLATE, JS_BZIP2, JS_XZ, JS_ZIP } js_packing;

typedef struct {
  js_packing packing;
  const char *bytes, *member; /* the name within a zip archive */
  size_t length;
} js_packed;

typedef enum { JS_UNPACKED, JS_DAMAGED, JS_TOO_LARGE, JS_NO_MEMBER, JS_NO_LIBRARY } js_unpacking;

/* Writes at most `most` bytes and their count. With `into` NULL they are only counted, in constant memory. */
js_unpacking js_unpack(js_packed packed, char *into, size_t most, size_t *count, js_stop stop);

#endif
