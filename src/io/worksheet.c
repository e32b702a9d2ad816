#include "io/worksheet.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "io/xml.h"

enum { MOST_COLUMNS = 16384, LAST_DAY = 2958465, ESCAPE_LENGTH = 7 };

/* The types of ST_CellType, by one letter each. A date cell holds ISO text. */
static char type_of(const char *name) {
  static const char *const names[] = {"n", "s", "b", "d", "e", "str", "inlineStr"};
  for (size_t i = 0; i < sizeof names / sizeof *names; i++)
    if (strcmp(name, names[i]) == 0)
      return "nsbdett"[i];
  return '?';
}

static int whole_number(const char *text, const char **end) {
  long long value = 0;
  for (; *text >= '0' && *text <= '9' && value < INT_MAX; text++)
    value = 10 * value + (*text - '0');
  *end = text;
  return value < INT_MAX ? (int)value : INT_MAX - 1;
}

/* Reads a reference such as AB12, and returns what follows it. */
static const char *read_reference(const char *text, int *row, int *column) {
  *column = 0;
  for (; *text >= 'A' && *text <= 'Z' && *column <= MOST_COLUMNS; text++)
    *column = 26 * *column + (*text - 'A' + 1);
  *row = whole_number(text, &text);
  return text;
}

static js_status damaged(js_worksheet *w, const char *problem) {
  return js_sheet_refuse(w->sheet, 0, problem);
}

static js_status start_cell(js_worksheet *w, const char **attributes) {
  int row, column = w->column + 1, style = 0;
  w->type = 'n';
  for (const char *end; *attributes; attributes += 2) {
    const char *name = attributes[0];
    if (name[0] == 'r' && !name[1])
      read_reference(attributes[1], &row, &column);
    else if (name[0] == 't' && !name[1])
      w->type = type_of(attributes[1]);
    else if (name[0] == 's' && !name[1])
      style = whole_number(attributes[1], &end);
  }
  if (column <= w->column || column > MOST_COLUMNS)
    return damaged(w, "a cell is out of place");
  w->column = column;
  w->style = (char)((size_t)style < w->style_count ? w->styles[style] : 'n');
  return JS_OK;
}

static js_status start_row(js_worksheet *w, const char *number) {
  int line = number ? whole_number(number, &number) : w->line + 1;
  if (line <= w->line || line == INT_MAX)
    return damaged(w, "a row is out of place");
  w->line = line;
  w->column = 0;
  return JS_OK;
}

static js_status add_merge(js_worksheet *w, const char *reference) {
  js_range range;
  reference = read_reference(reference ? reference : "", &range.top, &range.left);
  if (*reference != ':' || range.left < 1)
    return JS_OK;
  read_reference(reference + 1, &range.bottom, &range.right);
  JS_TRY(js_buffer_reserve(&w->merges, (w->merge_count + 1) * sizeof range));
  ((js_range *)w->merges.data)[w->merge_count++] = range;
  return JS_OK;
}

static bool is(const char *element, const char *name) {
  return element[0] == name[0] && strcmp(element, name) == 0;
}

bool js_worksheet_start(void *worksheet, const char *element, const char **attributes) {
  js_worksheet *w = worksheet;
  if (is(element, "c") || is(element, "si")) {
    w->length = 0;
    w->has_text = w->has_formula = false;
    w->status = element[0] == 'c' ? start_cell(w, attributes) : JS_OK;
  } else if (is(element, "v") || is(element, "t")) {
    w->in_text = !w->in_phonetic;
  } else if (is(element, "f")) {
    w->has_formula = true;
  } else if (is(element, "rPh")) {
    w->in_phonetic = true;
  } else if (is(element, "row")) {
    w->status = start_row(w, js_xml_attribute(attributes, "r"));
  } else if (is(element, "mergeCell")) {
    w->status = add_merge(w, js_xml_attribute(attributes, "ref"));
  }
  return w->status == JS_OK;
}

bool js_worksheet_text(void *worksheet, const char *text, size_t length) {
  js_worksheet *w = worksheet;
  if (!w->in_text)
    return true;
  if (w->length + length > JS_MAX_FIELD_BYTES)
    w->status = damaged(w, "a cell is longer than the limit of 1 MiB");
  else if (w->length + length + 1 > w->text.capacity)
    w->status = js_buffer_reserve(&w->text, w->length + length + 1);
  if (w->status != JS_OK)
    return false;
  memcpy((char *)w->text.data + w->length, text, length);
  w->length += length;
  w->has_text = true;
  return true;
}

/* The UTF-16 unit of an escape such as _x000D_, or -1. */
static long escape_at(const char *text) {
  if (text[0] != '_' || text[1] != 'x')
    return -1;
  for (int i = 2; i < ESCAPE_LENGTH - 1; i++)
    if (!isxdigit((unsigned char)text[i]))
      return -1;
  return text[ESCAPE_LENGTH - 1] == '_' ? strtol(text + 2, NULL, 16) : -1;
}

static char *write_utf8(char *out, long code) {
  static const unsigned char leads[] = {0, 0xC0, 0xE0, 0xF0};
  int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  *out++ = (char)(leads[more] | code >> (6 * more));
  while (more-- > 0)
    *out++ = (char)(0x80 | (code >> (6 * more) & 0x3F));
  return out;
}

/* Undoes the escapes of ST_Xstring, in place. A NUL or half a surrogate pair becomes U+FFFD. */
static size_t unescape(char *text) {
  char *out = text;
  for (const char *in = text; *in;) {
    long code = escape_at(in);
    if (code < 0) {
      *out++ = *in++;
      continue;
    }
    in += ESCAPE_LENGTH;
    if (code >> 10 == 0x36 && escape_at(in) >= 0xDC00 && escape_at(in) <= 0xDFFF) {
      code = 0x10000 + ((code & 0x3FF) << 10) + (escape_at(in) & 0x3FF);
      in += ESCAPE_LENGTH;
    }
    out = write_utf8(out, code == 0 || code >> 11 == 0x1B ? 0xFFFD : code);
  }
  return (size_t)(out - text);
}

static js_status put(js_worksheet *w, js_cell_kind kind, double number) {
  return js_sheet_put(w->sheet, &w->sheet->open, w->column - 1, kind, number);
}

static js_status put_text(js_worksheet *w, js_cell_kind kind, const char *text, size_t length) {
  return js_sheet_put_text(w->sheet, &w->sheet->open, w->column - 1, kind, text, length);
}

static js_status put_error(js_worksheet *w, const char *text) {
  return put_text(w, JS_CELL_ERROR, text, strlen(text));
}

static js_status put_number(js_worksheet *w, const char *text) {
  double value;
  if (!js_read_number(text, '.', &value))
    return put_text(w, JS_CELL_UNTYPED, text, strlen(text));
  if (w->style == 'd' && value >= 0 && value < LAST_DAY)
    return put(w, JS_CELL_DATE, value + w->epoch);
  return put(w, w->style == 't' ? JS_CELL_DURATION : JS_CELL_NUMBER, value);
}

static js_status put_boolean(js_worksheet *w, const char *text) {
  bool is_true = is(text, "1") || is(text, "true"), is_false = is(text, "0") || is(text, "false");
  return is_true || is_false ? put(w, JS_CELL_BOOLEAN, is_true) : put_error(w, text);
}

static js_status put_shared(js_worksheet *w, const char *text) {
  const char *end;
  size_t index = (size_t)whole_number(text, &end);
  if (*end || end == text || index >= w->string_count)
    return damaged(w, "a cell's text is missing");
  return put(w, JS_CELL_TEXT, ((const double *)w->strings.data)[index]);
}

static js_status end_cell(js_worksheet *w, char *text) {
  if (w->has_formula && w->stale_formulas)
    return put_error(w, "#formula that is yet to be calculated");
  if (!w->has_text)
    return w->has_formula && w->type != 't' ? put_error(w, "#formula with no stored value") : JS_OK;
  switch (w->type) {
  case 'n':
    return put_number(w, text);
  case 's':
    return put_shared(w, text);
  case 'b':
    return put_boolean(w, text);
  case 'd':
  case 't':
    return put_text(w, JS_CELL_TEXT, text, unescape(text));
  case 'e':
    return is(text, "#N/A") ? JS_OK : put_error(w, text);
  default:
    return put_error(w, "#cell of an unknown type");
  }
}

static js_status end_item(js_worksheet *w, bool is_cell) {
  JS_TRY(js_buffer_reserve(&w->text, w->length + 1));
  char *text = w->text.data;
  text[w->length] = '\0';
  if (is_cell)
    return w->column > 0 ? end_cell(w, text) : damaged(w, "a cell is out of place");
  JS_TRY(js_buffer_reserve(&w->strings, (w->string_count + 1) * sizeof(double)));
  return js_sheet_keep_text(w->sheet, text, unescape(text), (double *)w->strings.data + w->string_count++);
}

bool js_worksheet_end(void *worksheet, const char *element) {
  js_worksheet *w = worksheet;
  w->in_text = false;
  if (is(element, "c") || is(element, "si"))
    w->status = end_item(w, element[0] == 'c');
  else if (is(element, "row"))
    w->status = js_sheet_end_row(w->sheet, w->line);
  else if (is(element, "rPh"))
    w->in_phonetic = false;
  return w->status == JS_OK;
}

void js_worksheet_free(js_worksheet *worksheet) {
  js_buffer_free(&worksheet->strings);
  js_buffer_free(&worksheet->merges);
  js_buffer_free(&worksheet->text);
}

static int first_row_from(const js_sheet *sheet, int line) {
  int low = 0, high = sheet->count;
  while (low < high) {
    int middle = low + (high - low) / 2;
    if (js_sheet_row(sheet, middle)->line < line)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

js_status js_fill_merged(js_sheet *sheet, int header, js_range range) {
  int first = first_row_from(sheet, range.top), width = js_sheet_row(sheet, header)->filled;
  if (first <= header || first == sheet->count || js_sheet_row(sheet, first)->line != range.top)
    return JS_OK;
  js_cell cell = js_sheet_cell(sheet, first, range.left - 1);
  for (int r = first; r < sheet->count && js_sheet_row(sheet, r)->line <= range.bottom; r++)
    for (int column = range.left - 1; column < range.right && column < width; column++)
      JS_TRY(js_sheet_put(sheet, js_sheet_row(sheet, r), column, cell.kind, cell.number));
  return JS_OK;
}
