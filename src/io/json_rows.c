#include "io/json_rows.h"

#include <jansson.h>
#include <string.h>

enum { LONGEST_NUMBER = 400 };

static char peek(js_json_rows *r) {
  while (*r->at == ' ' || *r->at == '\n' || *r->at == '\r' || *r->at == '\t')
    r->at++;
  return *r->at;
}

static bool take(js_json_rows *r, char mark) {
  bool found = peek(r) == mark;
  r->at += found;
  return found;
}

static js_status damaged(js_sheet *sheet) {
  return js_sheet_refuse(sheet, 0, "is damaged or cut short");
}

/* Reads a decimal such as 1,234.5, whose commas must group thousands. */
static bool read_decimal(const char *text, size_t length, double *value) {
  char plain[LONGEST_NUMBER];
  size_t kept = 0, whole = 0;
  while (whole < length && text[whole] != '.')
    whole++;
  for (size_t i = 0; i < length && length < LONGEST_NUMBER; i++) {
    if (text[i] == ',' && (i == 0 || i > whole || (whole - i) % 4 != 0))
      return false;
    plain[kept] = text[i];
    kept += text[i] != ',';
  }
  plain[kept] = '\0';
  return js_read_number(plain, '.', value);
}

static js_status put_string(js_sheet *sheet, const js_json_rows *r, int column, const char *text,
                            size_t length) {
  double value;
  if (column >= r->width)
    return JS_OK;
  if (r->columns[column] == 'd' && read_decimal(text, length, &value))
    return js_sheet_put(sheet, &sheet->open, column, JS_CELL_NUMBER, value);
  return js_sheet_put_text(sheet, &sheet->open, column, JS_CELL_TEXT, text, length);
}

static js_status read_string(js_sheet *sheet, js_json_rows *r, int column) {
  const char *start = r->at + 1, *close = start;
  while (*close != '"' && *close != '\\' && (unsigned char)*close >= ' ')
    close++;
  if (*close == '"') {
    r->at = close + 1;
    return put_string(sheet, r, column, start, (size_t)(close - start));
  }
  json_error_t error;
  json_t *value = json_loadb(r->at, (size_t)(r->end - r->at),
                             JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_ALLOW_NUL, &error);
  if (!value)
    return damaged(sheet);
  r->at += error.position;
  js_status status = put_string(sheet, r, column, json_string_value(value), json_string_length(value));
  json_decref(value);
  return status;
}

/* A number, true, false or null. */
static js_status read_word(js_sheet *sheet, js_json_rows *r, int column) {
  char word[LONGEST_NUMBER];
  size_t length = 0;
  for (; *r->at > ' ' && *r->at != ',' && *r->at != ']' && length + 1 < sizeof word; r->at++)
    word[length++] = *r->at;
  word[length] = '\0';
  double value = 0;
  bool is_number = js_read_number(word, '.', &value), is_null = !is_number && strcmp(word, "null") == 0;
  if (!is_number && !is_null && strcmp(word, "true") != 0 && strcmp(word, "false") != 0)
    return damaged(sheet);
  if (column >= r->width || is_null)
    return JS_OK;
  /* A long whole number is an id, whose digits a double could not hold. Booleans keep JSON's spelling. */
  if (!is_number || (length > 15 && strspn(word, "-0123456789") == length))
    return js_sheet_put_text(sheet, &sheet->open, column, JS_CELL_UNTYPED, word, length);
  return js_sheet_put(sheet, &sheet->open, column, JS_CELL_NUMBER, value);
}

static js_status read_row(js_sheet *sheet, js_json_rows *r) {
  int values = 0;
  r->rows++;
  if (!take(r, '['))
    return js_sheet_refuse(sheet, 0, "is not a list of values");
  for (bool more = peek(r) != ']'; more && values < JS_MAX_LINE_BYTES; more = take(r, ',')) {
    if (peek(r) == '[' || *r->at == '{')
      return js_sheet_refuse(sheet, 0, "holds a list or an object");
    JS_TRY((*r->at == '"' ? read_string : read_word)(sheet, r, values++));
  }
  if (!take(r, ']'))
    return damaged(sheet);
  if (r->width > 0 && values != r->width)
    return js_sheet_refuse(sheet, 0, "does not have a value for each column");
  return r->width > 0 ? js_sheet_end_row(sheet, r->rows) : JS_OK;
}

js_status js_read_json_rows(js_sheet *sheet, js_json_rows *r, js_stop stop) {
  bool more = r->separated ? peek(r) != ']' : (peek(r), r->at < r->end);
  while (more) {
    JS_TRY(js_stopped(stop) ? JS_INTERRUPTED : read_row(sheet, r));
    more = r->separated ? take(r, ',') : (peek(r), r->at < r->end);
  }
  return !r->separated || take(r, ']') ? JS_OK : damaged(sheet);
}
