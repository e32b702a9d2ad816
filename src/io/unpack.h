/* Decompression: gzip, zlib, bzip2, xz, zstd, and the members of a zip archive. */
#ifndef JS_IO_UNPACK_H
#define JS_IO_UNPACK_H

#include "numeric/status.h"

typedef enum { JS_DEFLATE, JS_BZIP2, JS_XZ, JS_ZSTD, JS_ZIP } js_packing;

typedef struct {
  js_packing packing;
  const char *bytes, *member; /* the name within a zip archive */
  size_t length, most;        /* packed; and the limit once unpacked */
} js_packed;

typedef enum { JS_UNPACKED, JS_DAMAGED, JS_TOO_LARGE, JS_NO_MEMBER, JS_NO_LIBRARY, JS_DECLINED } js_unpacking;

/* Takes the next piece. Returns false to decline the rest. */
typedef bool js_consumer(void *context, const char *piece, size_t length);

/* Works in constant memory. */
js_unpacking js_unpack(js_packed packed, js_consumer *consume, void *context, js_stop stop);

#endif
