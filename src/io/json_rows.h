/* The rows of Dataset-JSON, which are flat lists. Jansson would build an object for every value, at ten times
   the cost, so it reads only the strings that have escapes. */
#ifndef JS_IO_JSON_ROWS_H
#define JS_IO_JSON_ROWS_H

#include "io/sheet.h"

typedef struct {
  const char *at, *end; /* of the text, which has a NUL at its end; `at` moves past what is read */
  const char *columns;  /* a letter for each: 'd' for the type decimal, whose values are text */
  int width, rows;      /* `rows` counts those read */
  bool separated;       /* by commas, within a list; otherwise they run to the end of the text */
} js_json_rows;

/* Adds to a typed sheet. With a width of 0 the rows are only passed over. */
js_status js_read_json_rows(js_sheet *sheet, js_json_rows *rows, js_stop stop);

#endif
