#include "io/statfile.h"

#include <math.h>
#include <readstat.h>
#include <string.h>

#include "io/date_formats.h"

typedef struct {
  js_stat_source source;
  size_t offset;
  js_stat_sheets *sheets;
  js_sheet *cells;
  js_buffer scales; /* a js_date_scale for each column */
  int width, observations;
  js_status status;
  js_stop stop;
} reader;

static int open_bytes(const char *path, void *context) {
  (void)path;
  ((reader *)context)->offset = 0;
  return 0;
}

static int close_bytes(void *context) {
  (void)context;
  return 0;
}

static readstat_off_t seek_bytes(readstat_off_t offset, readstat_io_flags_t whence, void *context) {
  reader *r = context;
  readstat_off_t length = (readstat_off_t)r->source.length;
  readstat_off_t base = whence == READSTAT_SEEK_SET   ? 0
                        : whence == READSTAT_SEEK_CUR ? (readstat_off_t)r->offset
                                                      : length;
  if (offset < -base || offset > length - base)
    return -1;
  r->offset = (size_t)(base + offset);
  return base + offset;
}

static ssize_t read_bytes(void *into, size_t count, void *context) {
  reader *r = context;
  size_t left = r->source.length - r->offset;
  count = count < left ? count : left;
  if (count > 0)
    memcpy(into, r->source.bytes + r->offset, count);
  r->offset += count;
  return (ssize_t)count;
}

static readstat_error_t check_stop(long size, readstat_progress_handler handler, void *user, void *context) {
  (void)size, (void)handler, (void)user;
  return js_stopped(((reader *)context)->stop) ? READSTAT_ERROR_USER_ABORT : READSTAT_OK;
}

static js_status add_text(js_sheet *sheet, const char *text) {
  return js_sheet_add_cell(sheet, text, text ? strlen(text) : 0);
}

/* Fills the open row's next cell. */
static js_status put_text(js_sheet *sheet, const char *text) {
  return js_sheet_put_text(sheet, &sheet->open, sheet->open.cells++, JS_CELL_TEXT, text ? text : "",
                           text ? strlen(text) : 0);
}

static js_status put_number(js_sheet *sheet, double number, js_date_scale scale) {
  double day = js_day_of(scale, number);
  js_cell_kind kind = isnan(number) ? JS_CELL_EMPTY : isnan(day) ? JS_CELL_NUMBER : JS_CELL_DATE;
  return js_sheet_put(sheet, &sheet->open, sheet->open.cells++, kind, isnan(day) ? number : day);
}

static bool is_text(readstat_value_t value) {
  return readstat_value_type_class(value) == READSTAT_TYPE_CLASS_STRING;
}

static int settle(reader *r, js_status status) {
  r->status = status;
  return status == JS_OK ? READSTAT_HANDLER_OK : READSTAT_HANDLER_ABORT;
}

static int on_metadata(readstat_metadata_t *metadata, void *context) {
  reader *r = context;
  r->sheets->stated_rows = readstat_get_row_count(metadata);
  bool too_long = r->sheets->stated_rows > r->source.most_rows;
  return settle(r, too_long ? js_sheet_refuse(r->cells, 0, "the file has too many rows") : JS_OK);
}

static js_status add_column(reader *r, readstat_variable_t *variable, const char *label_set) {
  js_date_scale scale = js_date_scale_of(r->source.format, readstat_variable_get_format(variable));
  JS_TRY(js_buffer_reserve(&r->scales, (size_t)(r->width + 1) * sizeof scale));
  ((js_date_scale *)r->scales.data)[r->width++] = scale;
  JS_TRY(add_text(r->sheets->columns, readstat_variable_get_name(variable)));
  JS_TRY(add_text(r->sheets->columns, label_set));
  JS_TRY(add_text(r->sheets->columns, js_date_period(scale)));
  JS_TRY(js_sheet_end_row(r->sheets->columns, 0));
  return put_text(r->cells, readstat_variable_get_name(variable));
}

static int on_variable(int index, readstat_variable_t *variable, const char *label_set, void *context) {
  (void)index;
  return settle(context, add_column(context, variable, label_set));
}

static js_status add_observed(reader *r, readstat_variable_t *variable, readstat_value_t value) {
  if (r->cells->open.cells == r->width)
    JS_TRY(js_sheet_end_row(r->cells, r->observations++));
  int index = r->cells->open.cells;
  if (index >= r->width || index != readstat_variable_get_index(variable))
    return js_sheet_refuse(r->cells, 0, "the file is damaged: its values are out of order");
  if (readstat_value_is_missing(value, variable))
    return put_text(r->cells, "");
  if (is_text(value))
    return put_text(r->cells, readstat_string_value(value));
  return put_number(r->cells, readstat_double_value(value), ((const js_date_scale *)r->scales.data)[index]);
}

static int on_value(int observation, readstat_variable_t *variable, readstat_value_t value, void *context) {
  (void)observation;
  return settle(context, add_observed(context, variable, value));
}

static js_status add_label(reader *r, const char *set, readstat_value_t value, const char *label) {
  js_sheet *labels = r->sheets->labels;
  char number[JS_NUMBER_TEXT];
  if (!is_text(value))
    js_write_number(readstat_double_value(value), number);
  JS_TRY(add_text(labels, set));
  JS_TRY(add_text(labels, is_text(value) ? readstat_string_value(value) : number));
  JS_TRY(add_text(labels, label));
  return js_sheet_end_row(labels, 0);
}

static int on_label(const char *set, readstat_value_t value, const char *label, void *context) {
  return settle(context, add_label(context, set, value, label));
}

static void connect(readstat_parser_t *parser, reader *r) {
  readstat_set_open_handler(parser, open_bytes);
  readstat_set_close_handler(parser, close_bytes);
  readstat_set_seek_handler(parser, seek_bytes);
  readstat_set_read_handler(parser, read_bytes);
  readstat_set_update_handler(parser, check_stop);
  readstat_set_io_ctx(parser, r);
  readstat_set_metadata_handler(parser, on_metadata);
  readstat_set_variable_handler(parser, on_variable);
  readstat_set_value_handler(parser, on_value);
  readstat_set_value_label_handler(parser, on_label);
  if (r->source.encoding)
    readstat_set_file_character_encoding(parser, r->source.encoding);
}

static js_status parse(readstat_parser_t *parser, reader *r) {
  static readstat_error_t (*const parsers[])(readstat_parser_t *, const char *, void *) = {
      readstat_parse_xport, readstat_parse_sas7bdat, readstat_parse_dta, readstat_parse_sav};
  connect(parser, r);
  readstat_error_t error = parsers[r->source.format](parser, "", r);
  JS_TRY(js_stopped(r->stop) ? JS_INTERRUPTED : r->status);
  if (error != READSTAT_OK)
    return js_sheet_refuse(r->cells, 0, readstat_error_message(error));
  if (r->observations < r->sheets->stated_rows)
    return js_sheet_refuse(r->cells, 0, "the file is cut short");
  return js_sheet_end_row(r->cells, r->observations);
}

js_status js_read_stat_file(js_stat_sheets *sheets, js_stat_source source, js_stop stop) {
  reader r = {.source = source, .sheets = sheets, .cells = sheets->cells, .stop = stop};
  readstat_parser_t *parser = readstat_parser_init();
  if (!parser)
    return JS_NO_MEMORY;
  js_status status = parse(parser, &r);
  readstat_parser_free(parser);
  js_buffer_free(&r.scales);
  return status;
}
