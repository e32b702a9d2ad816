/* A file's cells as trimmed UTF-8 text, whatever format they came from. */
#ifndef JS_IO_SHEET_H
#define JS_IO_SHEET_H

#include "numeric/arena.h"

enum { JS_MAX_FIELD_BYTES = 1 << 20, JS_MAX_LINE_BYTES = 1 << 24, JS_MAX_ROWS = JS_MAX_VISITS + 1000 };

typedef struct {
  size_t start;
  int line;
  int cells, filled; /* `filled` does not count the empty cells at the end */
  unsigned first_mark;
} js_row;

/* Zeroed is empty. Rows with no text at all are not kept. */
typedef struct {
  js_buffer text, rows; /* cells follow one another, each ended by a NUL */
  js_buffer marks;      /* where every so many cells of a wide row start, so that none is far to seek */
  size_t used;
  unsigned marked;
  int count;
  js_row open;
  char problem[200]; /* why reading returned JS_INVALID */
} js_sheet;

js_status js_sheet_add_cell(js_sheet *sheet, const char *text, size_t length);
js_status js_sheet_end_row(js_sheet *sheet, int line);
void js_sheet_free(js_sheet *sheet);

static inline const js_row *js_sheet_row(const js_sheet *sheet, int row) {
  return (const js_row *)sheet->rows.data + row;
}
/* Both count from 0. A cell past the end of its row is empty. */
const char *js_sheet_cell(const js_sheet *sheet, int row, int column);

/* Writes whether the column has more than `most` distinct texts from row `first` on. */
js_status js_sheet_has_more_distinct(const js_sheet *sheet, int first, int column, int most, bool *more);

/* Records the problem, and returns JS_INVALID. */
js_status js_sheet_refuse(js_sheet *sheet, int line, const char *problem);

#endif
