#include "io/sheet.h"

#include <limits.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { CELLS_PER_MARK = 16 };

/* The length of the space that starts or ends the text: ASCII, no-break, zero-width or a stray byte-order
   mark. */
static size_t space_at(const char *text, size_t length, bool end) {
  static const char *const wide[] = {"\xC2\xA0", "\xE2\x80\x8B", "\xE2\x80\xAF", "\xEF\xBB\xBF"};
  if (length == 0)
    return 0;
  unsigned char edge = (unsigned char)text[end ? length - 1 : 0];
  if (edge < 0x80)
    return edge == ' ' || (edge >= '\t' && edge <= '\r');
  for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) {
    size_t size = strlen(wide[i]);
    if (size <= length && memcmp(end ? text + length - size : text, wide[i], size) == 0)
      return size;
  }
  return 0;
}

static js_status add_mark(js_sheet *sheet) {
  if (sheet->marked == UINT_MAX)
    return JS_NO_MEMORY;
  JS_TRY(js_buffer_reserve(&sheet->marks, ((size_t)sheet->marked + 1) * sizeof(size_t)));
  ((size_t *)sheet->marks.data)[sheet->marked++] = sheet->used;
  return JS_OK;
}

static js_status add_trimmed(js_sheet *sheet, const char *text, size_t length) {
  for (size_t space; (space = space_at(text, length, false)) > 0; length -= space)
    text += space;
  for (size_t space; (space = space_at(text, length, true)) > 0;)
    length -= space;
  if (sheet->used + length + 1 > sheet->text.capacity)
    JS_TRY(js_buffer_reserve(&sheet->text, sheet->used + length + 1));
  char *cell = (char *)sheet->text.data + sheet->used;
  if (length > 0)
    memcpy(cell, text, length);
  cell[length] = '\0';
  sheet->used += length + 1;
  return JS_OK;
}

js_status js_sheet_add_cell(js_sheet *sheet, const char *text, size_t length) {
  size_t start = sheet->used;
  if (sheet->open.cells > 0 && sheet->open.cells % CELLS_PER_MARK == 0)
    JS_TRY(add_mark(sheet));
  JS_TRY(add_trimmed(sheet, text, length));
  sheet->open.cells++;
  if (sheet->used > start + 1)
    sheet->open.filled = sheet->open.cells;
  return JS_OK;
}

static js_status spend(js_sheet *sheet, size_t bytes) {
  sheet->spent += bytes;
  if (sheet->spent <= sheet->budget)
    return JS_OK;
  (void)snprintf(sheet->problem, sizeof sheet->problem,
                 "its cells expand to more than %zu MiB, the limit for a file of its size",
                 sheet->budget >> 20);
  return JS_INVALID;
}

js_status js_sheet_keep_text(js_sheet *sheet, const char *text, size_t length, double *number) {
  if (length > JS_MAX_FIELD_BYTES || (length > 0 && memchr(text, '\0', length)))
    return js_sheet_refuse(sheet, 0, "a field is longer than the limit of 1 MiB, or holds a NUL byte");
  *number = (double)sheet->used;
  return add_trimmed(sheet, text, length);
}

static js_typed_column *column_at(const js_sheet *sheet, int column) {
  return (js_typed_column *)sheet->columns.data + column;
}

/* New places are empty. */
static js_status make_room(js_sheet *sheet, int column, size_t place) {
  if (column >= sheet->width) {
    size_t added = (size_t)(column + 1 - sheet->width) * sizeof(js_typed_column);
    JS_TRY(js_buffer_reserve(&sheet->columns, ((size_t)column + 1) * sizeof(js_typed_column)));
    memset(column_at(sheet, sheet->width), 0, added);
    sheet->width = column + 1;
  }
  js_typed_column *own = column_at(sheet, column);
  if (place < own->places)
    return JS_OK;
  JS_TRY(spend(sheet, (place - own->places) * (1 + sizeof(double))));
  if (place >= own->kinds.capacity || (place + 1) * sizeof(double) > own->numbers.capacity) {
    JS_TRY(js_buffer_reserve(&own->kinds, place + 1));
    JS_TRY(js_buffer_reserve(&own->numbers, (place + 1) * sizeof(double)));
  }
  while (own->places <= place)
    ((char *)own->kinds.data)[own->places++] = JS_CELL_EMPTY;
  return JS_OK;
}

js_status js_sheet_put(js_sheet *sheet, js_row *row, int column, js_cell_kind kind, double number) {
  size_t length = kind >= JS_CELL_TEXT ? strlen((const char *)sheet->text.data + (size_t)number) : 0;
  kind = kind >= JS_CELL_TEXT && length == 0 ? JS_CELL_EMPTY : kind;
  JS_TRY(spend(sheet, 1 + sizeof(double) + length));
  JS_TRY(make_room(sheet, column, row->start));
  ((char *)column_at(sheet, column)->kinds.data)[row->start] = (char)kind;
  ((double *)column_at(sheet, column)->numbers.data)[row->start] = number;
  if (kind != JS_CELL_EMPTY && column >= row->filled)
    row->filled = column + 1;
  return JS_OK;
}

static js_cell typed_cell(const js_sheet *sheet, size_t place, int column) {
  if (column >= sheet->width || place >= column_at(sheet, column)->places)
    return (js_cell){0};
  js_cell cell = {.kind = (js_cell_kind)((const unsigned char *)column_at(sheet, column)->kinds.data)[place]};
  cell.number =
      cell.kind == JS_CELL_EMPTY ? 0 : ((const double *)column_at(sheet, column)->numbers.data)[place];
  cell.text = cell.kind >= JS_CELL_TEXT ? (const char *)sheet->text.data + (size_t)cell.number : NULL;
  return cell;
}

/* Long files repeat each id and label on row after row, so a cell may share the text of the one above. */
js_status js_sheet_put_text(js_sheet *sheet, js_row *row, int column, js_cell_kind kind, const char *text,
                            size_t length) {
  js_cell above = typed_cell(sheet, row->start - 1, column);
  if (!above.text || strlen(above.text) != length || memcmp(above.text, text, length) != 0)
    JS_TRY(js_sheet_keep_text(sheet, text, length, &above.number));
  return js_sheet_put(sheet, row, column, kind, above.number);
}

js_status js_sheet_end_row(js_sheet *sheet, int line) {
  if (sheet->open.filled == 0) {
    sheet->used = sheet->typed ? sheet->used : sheet->open.start;
    sheet->marked = sheet->open.first_mark;
  } else {
    if (sheet->count == JS_MAX_ROWS)
      return js_sheet_refuse(sheet, line, "the file has more rows than the limit of 200 million");
    JS_TRY(sheet->typed ? spend(sheet, sizeof(js_row)) : JS_OK);
    JS_TRY(js_buffer_reserve(&sheet->rows, (size_t)(sheet->count + 1) * sizeof(js_row)));
    sheet->open.line = line;
    ((js_row *)sheet->rows.data)[sheet->count++] = sheet->open;
  }
  sheet->open =
      (js_row){.start = sheet->typed ? (size_t)sheet->count : sheet->used, .first_mark = sheet->marked};
  return JS_OK;
}

void js_sheet_free(js_sheet *sheet) {
  js_buffer_free(&sheet->text);
  js_buffer_free(&sheet->rows);
  js_buffer_free(&sheet->marks);
  for (int column = 0; column < sheet->width; column++) {
    js_buffer_free(&column_at(sheet, column)->kinds);
    js_buffer_free(&column_at(sheet, column)->numbers);
  }
  js_buffer_free(&sheet->columns);
  *sheet = (js_sheet){0};
}

js_cell js_sheet_cell(const js_sheet *sheet, int row, int column) {
  const js_row *at = js_sheet_row(sheet, row);
  if (sheet->typed)
    return typed_cell(sheet, at->start, column);
  if (column >= at->filled)
    return (js_cell){0};
  const size_t *marks = sheet->marks.data, passed = (size_t)column / CELLS_PER_MARK;
  const char *cell =
      (const char *)sheet->text.data + (passed > 0 ? marks[at->first_mark + passed - 1] : at->start);
  for (column %= CELLS_PER_MARK; column > 0; column--)
    cell += strlen(cell) + 1;
  return (js_cell){*cell ? JS_CELL_UNTYPED : JS_CELL_EMPTY, 0, cell};
}

static bool write_date(double days, char text[JS_NUMBER_TEXT]) {
  struct tm date;
  if (!(fabs(days) < 1e6) || !gmtime_r(&(time_t){(time_t)llround(days * 86400)}, &date))
    return false;
  bool timed = date.tm_hour || date.tm_min || date.tm_sec;
  return strftime(text, JS_NUMBER_TEXT, timed ? "%Y-%m-%dT%H:%M:%S" : "%Y-%m-%d", &date) > 0;
}

const char *js_cell_text(js_cell cell, char room[JS_NUMBER_TEXT]) {
  if (cell.kind == JS_CELL_EMPTY || cell.text)
    return cell.text ? cell.text : "";
  if (cell.kind == JS_CELL_BOOLEAN)
    return cell.number != 0 ? "TRUE" : "FALSE";
  if (cell.kind != JS_CELL_DATE || !write_date(cell.number, room))
    js_write_number(cell.number, room);
  return room;
}

bool js_cell_number(js_cell cell, char decimal_mark, double *value) {
  *value = cell.kind == JS_CELL_EMPTY || cell.text ? NAN : cell.number;
  if (cell.kind == JS_CELL_TEXT || cell.kind == JS_CELL_UNTYPED)
    return js_is_missing(cell.text) || js_read_number(cell.text, decimal_mark, value);
  return cell.kind <= JS_CELL_DURATION && !isinf(*value);
}

/* Fowler, Noll and Vo's FNV-1a. */
static uint64_t hash_of(const char *text) {
  uint64_t hash = 0xcbf29ce484222325;
  for (; *text; text++)
    hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
  return hash;
}

js_status js_sheet_has_more_distinct(const js_sheet *sheet, int first, int column, int most, bool *more) {
  size_t size = 2 * (size_t)most + 3;
  int distinct = 0, *seen = calloc(size, sizeof *seen); /* by open addressing: a row's number from 1, or 0 */
  if (!seen)
    return JS_NO_MEMORY;
  for (int row = first; row < sheet->count && distinct <= most; row++) {
    char room[JS_NUMBER_TEXT], other[JS_NUMBER_TEXT];
    const char *cell = js_cell_text(js_sheet_cell(sheet, row, column), room);
    size_t slot = hash_of(cell) % size;
    while (seen[slot] && strcmp(cell, js_cell_text(js_sheet_cell(sheet, seen[slot] - 1, column), other)) != 0)
      slot = (slot + 1) % size;
    distinct += !seen[slot];
    seen[slot] = row + 1;
  }
  free(seen);
  *more = distinct > most;
  return JS_OK;
}

js_status js_sheet_refuse(js_sheet *sheet, int line, const char *problem) {
  if (line > 0)
    (void)snprintf(sheet->problem, sizeof sheet->problem, "line %d: %s", line, problem);
  else
    (void)snprintf(sheet->problem, sizeof sheet->problem, "%s", problem);
  return JS_INVALID;
}
