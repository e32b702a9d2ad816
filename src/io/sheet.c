#include "io/sheet.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CELLS_PER_MARK = 16 };

/* The length of the space that starts or ends the text: ASCII, no-break, zero-width or a stray byte-order
 * mark. */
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

js_status js_sheet_add_cell(js_sheet *sheet, const char *text, size_t length) {
  for (size_t space; (space = space_at(text, length, false)) > 0; length -= space)
    text += space;
  for (size_t space; (space = space_at(text, length, true)) > 0;)
    length -= space;
  if (sheet->used + length + 1 > sheet->text.capacity)
    JS_TRY(js_buffer_reserve(&sheet->text, sheet->used + length + 1));
  if (sheet->open.cells > 0 && sheet->open.cells % CELLS_PER_MARK == 0)
    JS_TRY(add_mark(sheet));
  char *cell = (char *)sheet->text.data + sheet->used;
  if (length > 0)
    memcpy(cell, text, length);
  cell[length] = '\0';
  sheet->used += length + 1;
  sheet->open.cells++;
  if (length > 0)
    sheet->open.filled = sheet->open.cells;
  return JS_OK;
}

js_status js_sheet_end_row(js_sheet *sheet, int line) {
  if (sheet->open.filled == 0) {
    sheet->used = sheet->open.start;
    sheet->marked = sheet->open.first_mark;
  } else {
    if (sheet->count == JS_MAX_ROWS)
      return js_sheet_refuse(sheet, line, "the file has more rows than the limit of 200 million");
    JS_TRY(js_buffer_reserve(&sheet->rows, (size_t)(sheet->count + 1) * sizeof(js_row)));
    sheet->open.line = line;
    ((js_row *)sheet->rows.data)[sheet->count++] = sheet->open;
  }
  sheet->open = (js_row){.start = sheet->used, .first_mark = sheet->marked};
  return JS_OK;
}

void js_sheet_free(js_sheet *sheet) {
  js_buffer_free(&sheet->text);
  js_buffer_free(&sheet->rows);
  js_buffer_free(&sheet->marks);
  *sheet = (js_sheet){0};
}

const char *js_sheet_cell(const js_sheet *sheet, int row, int column) {
  const js_row *at = js_sheet_row(sheet, row);
  if (column >= at->filled)
    return "";
  const size_t *marks = sheet->marks.data, passed = (size_t)column / CELLS_PER_MARK;
  const char *cell =
      (const char *)sheet->text.data + (passed > 0 ? marks[at->first_mark + passed - 1] : at->start);
  for (column %= CELLS_PER_MARK; column > 0; column--)
    cell += strlen(cell) + 1;
  return cell;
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
    const char *cell = js_sheet_cell(sheet, row, column);
    size_t slot = hash_of(cell) % size;
    while (seen[slot] && strcmp(cell, js_sheet_cell(sheet, seen[slot] - 1, column)) != 0)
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
