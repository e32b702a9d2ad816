#include "io/sheet.h"

#include <stdio.h>
#include <string.h>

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

js_status js_sheet_add_cell(js_sheet *sheet, const char *text, size_t length) {
  for (size_t space; (space = space_at(text, length, false)) > 0; length -= space)
    text += space;
  for (size_t space; (space = space_at(text, length, true)) > 0;)
    length -= space;
  JS_TRY(js_buffer_reserve(&sheet->text, sheet->used + length + 1));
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
  } else {
    if (sheet->count == JS_MAX_ROWS)
      return js_sheet_refuse(sheet, line, "the file has more rows than the limit of 200 million");
    JS_TRY(js_buffer_reserve(&sheet->rows, (size_t)(sheet->count + 1) * sizeof(js_row)));
    sheet->open.line = line;
    ((js_row *)sheet->rows.data)[sheet->count++] = sheet->open;
  }
  sheet->open = (js_row){.start = sheet->used};
  return JS_OK;
}

void js_sheet_free(js_sheet *sheet) {
  js_buffer_free(&sheet->text);
  js_buffer_free(&sheet->rows);
  *sheet = (js_sheet){0};
}

const char *js_sheet_cell(const js_sheet *sheet, int row, int column) {
  const js_row *at = js_sheet_row(sheet, row);
  if (column >= at->filled)
    return "";
  const char *cell = (const char *)sheet->text.data + at->start;
  for (; column > 0; column--)
    cell += strlen(cell) + 1;
  return cell;
}

js_status js_sheet_refuse(js_sheet *sheet, int line, const char *problem) {
  if (line > 0)
    (void)snprintf(sheet->problem, sizeof sheet->problem, "line %d: %s", line, problem);
  else
    (void)snprintf(sheet->problem, sizeof sheet->problem, "%s", problem);
  return JS_INVALID;
}
