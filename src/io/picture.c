#include "io/picture.h"

#include <string.h>

#include "io/library.h"
#include "platform/platform.h"

/* A pixel is 1/96 inch and a point 1/72. At three dots a pixel, a PNG has about 300 to the inch. */
#define POINTS_IN_PIXEL 0.75
#define DOTS_IN_PIXEL 3.0

enum { CAIRO_SUCCESS = 0, CAIRO_WRITE_ERROR = 11, CAIRO_RGB24 = 1 };

typedef int writer(void *closure, const unsigned char *data, unsigned length);
typedef struct {
  double x, y, width, height;
} viewport;

/* Declared here, as the libraries' own headers would add dozens of packages to every build. */
typedef struct {
  void *(*rsvg_handle_new_from_data)(const char *data, size_t length, void **error);
  int (*rsvg_handle_render_document)(void *handle, void *context, const viewport *area, void **error);
  void (*g_object_unref)(void *object);
  void *(*cairo_pdf_surface_create_for_stream)(writer *write, void *closure, double width, double height);
  void *(*cairo_image_surface_create)(int format, int width, int height);
  int (*cairo_surface_write_to_png_stream)(void *surface, writer *write, void *closure);
  void (*cairo_surface_finish)(void *surface);
  int (*cairo_surface_status)(void *surface);
  void (*cairo_surface_destroy)(void *surface);
  void *(*cairo_create)(void *surface);
  void (*cairo_destroy)(void *context);
} renderer;

static bool load(renderer *r) {
  const js_symbol symbols[] = {JS_SYMBOL(*r, rsvg_handle_new_from_data),
                               JS_SYMBOL(*r, rsvg_handle_render_document),
                               JS_SYMBOL(*r, g_object_unref),
                               JS_SYMBOL(*r, cairo_pdf_surface_create_for_stream),
                               JS_SYMBOL(*r, cairo_image_surface_create),
                               JS_SYMBOL(*r, cairo_surface_write_to_png_stream),
                               JS_SYMBOL(*r, cairo_surface_finish),
                               JS_SYMBOL(*r, cairo_surface_status),
                               JS_SYMBOL(*r, cairo_surface_destroy),
                               JS_SYMBOL(*r, cairo_create),
                               JS_SYMBOL(*r, cairo_destroy)};
  return js_load_library(JS_RSVG_LIBRARY, symbols, sizeof symbols / sizeof *symbols);
}

static int append(void *closure, const unsigned char *data, unsigned length) {
  js_picture *picture = closure;
  if (js_buffer_reserve(&picture->bytes, picture->length + length + 1) != JS_OK)
    return CAIRO_WRITE_ERROR;
  memcpy((char *)picture->bytes.data + picture->length, data, length);
  picture->length += length;
  return CAIRO_SUCCESS;
}

const char *js_render(const char *svg, size_t length, double width, double height, bool as_pdf,
                      js_picture *picture) {
  renderer r;
  if (!load(&r))
    return "PDF and PNG need the library librsvg, which Debian calls librsvg2-2; SVG does not";
  void *handle = r.rsvg_handle_new_from_data(svg, length, NULL);
  if (!handle)
    return "librsvg could not read the plot";
  double scale = as_pdf ? POINTS_IN_PIXEL : DOTS_IN_PIXEL;
  viewport area = {0, 0, scale * width, scale * height};
  void *surface = as_pdf ? r.cairo_pdf_surface_create_for_stream(append, picture, area.width, area.height)
                         : r.cairo_image_surface_create(CAIRO_RGB24, (int)area.width, (int)area.height);
  void *context = r.cairo_create(surface);
  bool done = r.rsvg_handle_render_document(handle, context, &area, NULL);
  r.cairo_destroy(context);
  if (done && !as_pdf)
    done = r.cairo_surface_write_to_png_stream(surface, append, picture) == CAIRO_SUCCESS;
  r.cairo_surface_finish(surface);
  done &= r.cairo_surface_status(surface) == CAIRO_SUCCESS;
  r.cairo_surface_destroy(surface);
  r.g_object_unref(handle);
  return done ? NULL : "Cairo could not draw the plot; it may be too large";
}
