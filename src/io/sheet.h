/* A file's cells. Those of delimited text are trimmed UTF-8, whose type must be guessed. Every other format
   says what each cell is, and fills a typed sheet. */
#ifndef JS_IO_SHEET_H
#define JS_IO_SHEET_H

#include "io/number.h"
#include "numeric/arena.h"

enum { JS_MAX_FIELD_BYTES = 1 << 20, JS_MAX_LINE_BYTES = 1 << 24, JS_MAX_ROWS = JS_MAX_VISITS + 1000 };

typedef enum {
  JS_CELL_EMPTY,
  JS_CELL_NUMBER,
  JS_CELL_DURATION, /* in days */
  JS_CELL_DATE,     /* or moment, in days from 1970 */
  JS_CELL_BOOLEAN,
  JS_CELL_TEXT, /* this and the next two have text */
  JS_CELL_UNTYPED,
  JS_CELL_ERROR
} js_cell_kind;

typedef struct {
  js_cell_kind kind;
  double number;
  const char *text;
} js_cell;

typedef struct {
  size_t start; /* of its text; in a typed sheet, its place in each column */
  int line;
  int cells, filled; /* `filled` does not count the empty cells at the end */
  unsigned first_mark;
} js_row;

/* A kind and a number for each place. For text, the number is where it starts. */
typedef struct {
  js_buffer kinds, numbers;
  size_t places;
} js_typed_column;

/* Zeroed is empty and untyped. Rows with no cells at all are not kept. */
typedef struct {
  js_buffer text, rows; /* texts follow one another, each ended by a NUL */
  js_buffer marks;      /* where every so many cells of a wide row start, so that none is far to seek */
  size_t used;
  unsigned marked;
  int count;
  js_row open;
  bool typed;
  js_buffer columns; /* of js_typed_column */
  int width;
  size_t budget, spent; /* bytes, counting a shared text once for each cell that has it */
  char problem[200];    /* why reading returned JS_INVALID */
} js_sheet;

/* Adds to the open row of an untyped sheet. */
js_status js_sheet_add_cell(js_sheet *sheet, const char *text, size_t length);
js_status js_sheet_end_row(js_sheet *sheet, int line);
void js_sheet_free(js_sheet *sheet);

/* Keeps a text, trimmed, for cells of a typed sheet to share. Writes the number by which they name it. */
js_status js_sheet_keep_text(js_sheet *sheet, const char *text, size_t length, double *number);
/* Sets a cell of a typed sheet's row, which may be the open one. Columns count from 0. */
js_status js_sheet_put(js_sheet *sheet, js_row *row, int column, js_cell_kind kind, double number);
js_status js_sheet_put_text(js_sheet *sheet, js_row *row, int column, js_cell_kind kind, const char *text,
                            size_t length);

static inline js_row *js_sheet_row(const js_sheet *sheet, int row) {
  return (js_row *)sheet->rows.data + row;
}
/* Both count from 0. A cell past the end of its row is empty. A typed text's number is as it was put. */
js_cell js_sheet_cell(const js_sheet *sheet, int row, int column);
/* The cell as text, for which it may use the room. Dates are in ISO 8601. */
const char *js_cell_text(js_cell cell, char room[JS_NUMBER_TEXT]);
/* Reads a number, or text that is one. What is empty, or has a mark such as NA, is NaN. */
bool js_cell_number(js_cell cell, char decimal_mark, double *value);

/* Writes whether the column has more than `most` distinct texts from row `first` on. */
js_status js_sheet_has_more_distinct(const js_sheet *sheet, int first, int column, int most, bool *more);

/* Records the problem, and returns JS_INVALID. */
js_status js_sheet_refuse(js_sheet *sheet, int line, const char *problem);

#endif
