/* Renders SVG as PDF or PNG, by librsvg and Cairo. */
#ifndef JS_IO_PICTURE_H
#define JS_IO_PICTURE_H

#include "numeric/arena.h"

typedef struct {
  js_buffer bytes;
  size_t length;
} js_picture;

/* The size is in pixels. Returns NULL, or what went wrong. The caller frees the bytes either way. */
const char *js_render(const char *svg, size_t length, double width, double height, bool as_pdf,
                      js_picture *picture);

#endif
