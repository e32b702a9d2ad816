/* The shared strings and one sheet of a workbook (ECMA-376 part 1, sections 18.3 and 18.4), read as their
   elements stream past. */
#ifndef JS_IO_WORKSHEET_H
#define JS_IO_WORKSHEET_H

#include "io/sheet.h"

/* Rows and columns count from 1, as in the file. */
typedef struct {
  int top, left, bottom, right;
} js_range;

/* Zero it, and set the first five fields. */
typedef struct {
  js_sheet *sheet;
  const char *styles; /* for each cell style: 'd' if it shows a date, 't' a time alone, or else 'n' */
  size_t style_count;
  double epoch;        /* day 0, from 1970 */
  bool stale_formulas; /* the workbook asks to be recalculated, so their stored values mean nothing */

  js_buffer strings, merges, text; /* of double, of js_range, and of the open item */
  size_t string_count, merge_count, length;
  js_status status;
  int line, column;
  char type, style;
  bool in_text, in_phonetic, has_text, has_formula;
} js_worksheet;

/* Handlers for js_xml. After one stops, `status` says why. */
bool js_worksheet_start(void *worksheet, const char *element, const char **attributes);
bool js_worksheet_end(void *worksheet, const char *element);
bool js_worksheet_text(void *worksheet, const char *text, size_t length);
void js_worksheet_free(js_worksheet *worksheet);

/* Gives each cell of a merged range the value of its first, in the rows under the header. */
js_status js_fill_merged(js_sheet *sheet, int header, js_range range);

#endif
