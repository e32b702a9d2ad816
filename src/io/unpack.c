#include "io/unpack.h"

#define ZLIB_CONST
#include <zlib.h>

#include "io/library.h"

enum { CHUNK = 1 << 16, ANY_HEADER = 15 + 32, MOST_XZ_MEMORY = 1 << 28 };

typedef struct {
  char chunk[CHUNK];
  js_consumer *consume;
  void *context;
  bool declined;
  size_t count, most;
  js_stop stop;
} sink;

/* Keeps what was decoded into the chunk. False if that is too much. */
static bool keep(sink *s, size_t bytes) {
  if (bytes > s->most - s->count || js_stopped(s->stop))
    return false;
  s->count += bytes;
  s->declined = !s->consume(s->context, s->chunk, bytes);
  return !s->declined;
}

static unsigned next_input(const js_packed *packed, const void *at) {
  size_t left = packed->length - (size_t)((const char *)at - packed->bytes);
  return left < CHUNK ? (unsigned)left : CHUNK;
}

/* Files of this and the next two kinds may be several streams, end to end. */
static js_unpacking inflate_all(const js_packed *packed, sink *s) {
  z_stream z = {.next_in = (const unsigned char *)packed->bytes};
  int state = inflateInit2(&z, ANY_HEADER);
  bool fits = true;
  while (state == Z_OK && fits) {
    z.avail_in = next_input(packed, z.next_in);
    z.next_out = (unsigned char *)s->chunk;
    z.avail_out = CHUNK;
    state = inflate(&z, Z_NO_FLUSH);
    fits = keep(s, CHUNK - z.avail_out);
    if (state == Z_STREAM_END && next_input(packed, z.next_in) > 0)
      state = inflateReset(&z);
  }
  inflateEnd(&z);
  return !fits ? JS_TOO_LARGE : state == Z_STREAM_END ? JS_UNPACKED : JS_DAMAGED;
}

#ifdef JS_BZ2_LIBRARY
#include <bzlib.h>

static js_unpacking unpack_bzip2(const js_packed *packed, sink *s) {
  struct {
    JS_POINTER(BZ2_bzDecompressInit);
    JS_POINTER(BZ2_bzDecompress);
    JS_POINTER(BZ2_bzDecompressEnd);
  } f;
  const js_symbol symbols[] = {JS_SYMBOL(f, BZ2_bzDecompressInit), JS_SYMBOL(f, BZ2_bzDecompress),
                               JS_SYMBOL(f, BZ2_bzDecompressEnd)};
  if (!js_load_library(JS_BZ2_LIBRARY, symbols, sizeof symbols / sizeof *symbols))
    return JS_NO_LIBRARY;
  bz_stream z = {.next_in = (char *)packed->bytes};
  int state = BZ_STREAM_END;
  bool fits = true;
  while (state == BZ_STREAM_END && fits && next_input(packed, z.next_in) > 0) {
    state = f.BZ2_bzDecompressInit(&z, 0, 0);
    for (bool moving = true; state == BZ_OK && fits && moving;) {
      unsigned given = z.avail_in = next_input(packed, z.next_in);
      z.next_out = s->chunk;
      z.avail_out = CHUNK;
      state = f.BZ2_bzDecompress(&z);
      fits = keep(s, CHUNK - z.avail_out);
      moving = given > 0 || z.avail_out < CHUNK;
    }
    f.BZ2_bzDecompressEnd(&z);
  }
  return !fits ? JS_TOO_LARGE : state == BZ_STREAM_END ? JS_UNPACKED : JS_DAMAGED;
}
#endif

#ifdef JS_LZMA_LIBRARY
#include <lzma.h>

static js_unpacking unpack_xz(const js_packed *packed, sink *s) {
  struct {
    JS_POINTER(lzma_auto_decoder);
    JS_POINTER(lzma_code);
    JS_POINTER(lzma_end);
  } f;
  const js_symbol symbols[] = {JS_SYMBOL(f, lzma_auto_decoder), JS_SYMBOL(f, lzma_code),
                               JS_SYMBOL(f, lzma_end)};
  if (!js_load_library(JS_LZMA_LIBRARY, symbols, sizeof symbols / sizeof *symbols))
    return JS_NO_LIBRARY;
  lzma_stream z = {.next_in = (const unsigned char *)packed->bytes, .avail_in = packed->length};
  lzma_ret state = f.lzma_auto_decoder(&z, MOST_XZ_MEMORY, LZMA_CONCATENATED);
  bool fits = true;
  while (state == LZMA_OK && fits) {
    z.next_out = (unsigned char *)s->chunk;
    z.avail_out = CHUNK;
    state = f.lzma_code(&z, LZMA_FINISH);
    fits = keep(s, CHUNK - z.avail_out);
  }
  f.lzma_end(&z);
  return !fits ? JS_TOO_LARGE : state == LZMA_STREAM_END ? JS_UNPACKED : JS_DAMAGED;
}
#endif

#ifdef JS_ZSTD_LIBRARY
#include <zstd.h>

static js_unpacking unpack_zstd(const js_packed *packed, sink *s) {
  struct {
    JS_POINTER(ZSTD_createDStream);
    JS_POINTER(ZSTD_decompressStream);
    JS_POINTER(ZSTD_isError);
    JS_POINTER(ZSTD_freeDStream);
  } f;
  const js_symbol symbols[] = {JS_SYMBOL(f, ZSTD_createDStream), JS_SYMBOL(f, ZSTD_decompressStream),
                               JS_SYMBOL(f, ZSTD_isError), JS_SYMBOL(f, ZSTD_freeDStream)};
  if (!js_load_library(JS_ZSTD_LIBRARY, symbols, sizeof symbols / sizeof *symbols))
    return JS_NO_LIBRARY;
  ZSTD_DStream *stream = f.ZSTD_createDStream();
  ZSTD_inBuffer in = {packed->bytes, packed->length, 0};
  size_t left = 1; /* 0 at the end of a frame */
  bool fits = true;
  for (bool moving = stream != NULL; moving && fits;) {
    ZSTD_outBuffer out = {s->chunk, CHUNK, 0};
    left = f.ZSTD_decompressStream(stream, &out, &in);
    fits = keep(s, out.pos);
    moving = !f.ZSTD_isError(left) && (in.pos < in.size || (left > 0 && out.pos == CHUNK));
  }
  f.ZSTD_freeDStream(stream);
  return !fits ? JS_TOO_LARGE : left == 0 ? JS_UNPACKED : JS_DAMAGED;
}
#endif

#ifdef JS_ZIP_LIBRARY
#include <zip.h>

typedef struct {
  JS_POINTER(zip_source_buffer_create);
  JS_POINTER(zip_source_free);
  JS_POINTER(zip_open_from_source);
  JS_POINTER(zip_name_locate);
  JS_POINTER(zip_fopen_index);
  JS_POINTER(zip_fread);
  JS_POINTER(zip_fclose);
  JS_POINTER(zip_discard);
} zip_functions;

static js_unpacking read_member(const zip_functions *f, zip_t *archive, const char *name, sink *s) {
  zip_int64_t index = f->zip_name_locate(archive, name, ZIP_FL_NOCASE), got;
  zip_file_t *file = index < 0 ? NULL : f->zip_fopen_index(archive, (zip_uint64_t)index, 0);
  if (!file)
    return index < 0 ? JS_NO_MEMBER : JS_DAMAGED;
  do
    got = f->zip_fread(file, s->chunk, CHUNK);
  while (got > 0 && keep(s, (size_t)got));
  f->zip_fclose(file);
  return got > 0 ? JS_TOO_LARGE : got == 0 ? JS_UNPACKED : JS_DAMAGED;
}

static js_unpacking unzip(const js_packed *packed, sink *s) {
  zip_functions f;
  const js_symbol symbols[] = {JS_SYMBOL(f, zip_source_buffer_create),
                               JS_SYMBOL(f, zip_source_free),
                               JS_SYMBOL(f, zip_open_from_source),
                               JS_SYMBOL(f, zip_name_locate),
                               JS_SYMBOL(f, zip_fopen_index),
                               JS_SYMBOL(f, zip_fread),
                               JS_SYMBOL(f, zip_fclose),
                               JS_SYMBOL(f, zip_discard)};
  if (!js_load_library(JS_ZIP_LIBRARY, symbols, sizeof symbols / sizeof *symbols))
    return JS_NO_LIBRARY;
  zip_source_t *source = f.zip_source_buffer_create(packed->bytes, packed->length, 0, NULL);
  zip_t *archive = source ? f.zip_open_from_source(source, ZIP_RDONLY, NULL) : NULL;
  if (!archive) {
    f.zip_source_free(source);
    return JS_DAMAGED;
  }
  js_unpacking result = read_member(&f, archive, packed->member, s);
  f.zip_discard(archive);
  return result;
}
#endif

static js_unpacking decode(const js_packed *packed, sink *s) {
  switch (packed->packing) {
  case JS_DEFLATE:
    return inflate_all(packed, s);
#ifdef JS_BZ2_LIBRARY
  case JS_BZIP2:
    return unpack_bzip2(packed, s);
#endif
#ifdef JS_LZMA_LIBRARY
  case JS_XZ:
    return unpack_xz(packed, s);
#endif
#ifdef JS_ZSTD_LIBRARY
  case JS_ZSTD:
    return unpack_zstd(packed, s);
#endif
#ifdef JS_ZIP_LIBRARY
  case JS_ZIP:
    return unzip(packed, s);
#endif
  default:
    return JS_NO_LIBRARY;
  }
}

js_unpacking js_unpack(js_packed packed, js_consumer *consume, void *context, js_stop stop) {
  sink s = {.consume = consume, .context = context, .most = packed.most, .stop = stop};
  js_unpacking result = decode(&packed, &s);
  return s.declined ? JS_DECLINED : result;
}
