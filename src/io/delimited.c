#include "io/delimited.h"

#include <csv.h>
#include <limits.h>
#include <string.h>

typedef struct {
  js_sheet *sheet;
  struct csv_parser parser;
  js_status status;
  int line, row_line;
  bool row_open;
} reader;

static js_status refuse_long_field(reader *r) {
  return js_sheet_refuse(r->sheet, r->row_line,
                         "a field is longer than the limit of 1 MiB; is a closing quote missing?");
}

static void on_cell(void *text, size_t length, void *context) {
  reader *r = context;
  if (r->status == JS_OK && text) /* NULL is only the gap between two spaces */
    r->status =
        length > JS_MAX_FIELD_BYTES ? refuse_long_field(r) : js_sheet_add_cell(r->sheet, text, length);
}

static void on_row(int terminator, void *context) {
  reader *r = context;
  (void)terminator;
  r->row_open = false;
  if (r->status == JS_OK)
    r->status = js_sheet_end_row(r->sheet, r->row_line);
}

static js_status refuse_quote(reader *r) {
  return js_sheet_refuse(r->sheet, r->row_line,
                         "a quoted field is not closed, or has a lone quote inside it");
}

/* A quote inside an unquoted field, as in 5" or a title, is harmless. Loose quotes in a row that spans
   lines could swallow other rows, so such a row is parsed strictly from its second line on. */
static js_status feed_line(reader *r, const char *text, size_t length) {
  int gaps = csv_get_delim(&r->parser) == ' ' ? CSV_EMPTY_IS_NULL : 0;
  csv_set_opts(&r->parser, (unsigned char)(CSV_REPALL_NL | gaps | (r->row_open ? CSV_STRICT : 0)));
  if (!r->row_open)
    r->row_line = r->line;
  r->row_open = true;
  if (length > JS_MAX_LINE_BYTES)
    return js_sheet_refuse(r->sheet, r->line, "the line is longer than the limit of 16 MiB");
  if (memchr(text, '\0', length))
    return js_sheet_refuse(r->sheet, r->line, "a NUL byte shows that this is not a text file");
  if (csv_parse(&r->parser, text, length, on_cell, on_row, r) != length ||
      csv_parse(&r->parser, "\n", 1, on_cell, on_row, r) != 1)
    return csv_error(&r->parser) == CSV_EPARSE ? refuse_quote(r) : JS_NO_MEMORY;
  return r->status == JS_OK && r->parser.entry_pos > JS_MAX_FIELD_BYTES ? refuse_long_field(r) : r->status;
}

static js_status feed_lines(reader *r, const char *text, const char *end, int most_rows, js_stop stop) {
  for (r->line = 1; text < end && r->sheet->count < most_rows; r->line++) {
    const char *next = text;
    while (next < end && *next != '\n' && *next != '\r' && next - text <= JS_MAX_LINE_BYTES)
      next++;
    if (r->line == INT_MAX)
      return js_sheet_refuse(r->sheet, r->line, "the file has too many lines");
    JS_TRY(js_stopped(stop) ? JS_INTERRUPTED : feed_line(r, text, (size_t)(next - text)));
    text = next == end ? end : next + 1 + (next[0] == '\r' && next + 1 < end && next[1] == '\n');
  }
  return r->row_open ? refuse_quote(r) : JS_OK;
}

js_status js_read_delimited(js_sheet *sheet, const char *text, size_t length, char delimiter, int most_rows,
                            js_stop stop) {
  reader r = {.sheet = sheet};
  csv_init(&r.parser, 0);
  csv_set_delim(&r.parser, (unsigned char)delimiter);
  csv_set_blk_size(&r.parser, 1 << 16);
  js_status status = feed_lines(&r, text, text + length, most_rows, stop);
  csv_free(&r.parser);
  return status;
}

size_t js_count_rows(const char *text, size_t length, char delimiter) {
  size_t rows = 0;
  bool quoted = false, filled = false;
  for (const char *c = text; c < text + length; c++) {
    bool ends_row = (*c == '\n' || *c == '\r') && !quoted;
    quoted ^= *c == '"';
    rows += ends_row && filled;
    filled = !ends_row && (filled || (*c > '"' && *c != delimiter));
  }
  return rows + filled;
}
