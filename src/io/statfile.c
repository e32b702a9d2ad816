#include "io/statfile.h"

#include <math.h>
#include <readstat.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "io/number.h"

enum { DAY = 86400, LONGEST_SET_NAME = 256 };

typedef struct {
  double seconds; /* in one unit of a date or date-time; 0 for other numbers */
  char label_set[LONGEST_SET_NAME];
} column;

typedef struct {
  js_stat_source source;
  size_t offset;
  js_sheet *cells, label_sets; /* rows of (set, value, label) */
  js_buffer columns;
  int width, observations;
  long promised;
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

static bool starts_with_any(const char *format, const char *const *prefixes) {
  for (; *prefixes; prefixes++)
    if (strncasecmp(format, *prefixes, strlen(*prefixes)) == 0)
      return true;
  return false;
}

/* The display format is all that marks a number as a date. */
static double date_unit(js_stat_format kind, const char *format) {
  static const char *const sas_times[] = {"DATETIME", "E8601DT", "IS8601DT", "B8601DT", "DATEAMPM", NULL};
  static const char *const sas_days[] = {"DATE",     "YYMMDD",  "DDMMYY",  "MMDDYY",  "E8601DA",
                                         "IS8601DA", "B8601DA", "WORDDAT", "WEEKDAT", NULL};
  static const char *const spss[] = {"DATE", "ADATE", "EDATE", "SDATE", "JDATE", "YMDHMS", NULL};
  static const char *const stata_days[] = {"%td", "%d", "%-td", NULL};
  if (!format)
    return 0;
  if (kind == JS_SPSS)
    return starts_with_any(format, spss);
  if (kind == JS_STATA)
    return starts_with_any(format, stata_days) ? DAY : strncasecmp(format, "%tc", 3) == 0 ? 0.001 : 0;
  return starts_with_any(format, sas_times) ? 1 : starts_with_any(format, sas_days) ? DAY : 0;
}

static js_status add_text(js_sheet *sheet, const char *text) {
  return js_sheet_add_cell(sheet, text, text ? strlen(text) : 0);
}

static js_status add_value(const reader *r, js_sheet *sheet, readstat_value_t value, double unit) {
  if (readstat_value_type_class(value) == READSTAT_TYPE_CLASS_STRING)
    return add_text(sheet, readstat_string_value(value));
  const double epoch =
      r->source.format == JS_SPSS ? -12219379200.0 : -315619200.0; /* 1582-10-14, 1960-01-01 */
  double number = readstat_double_value(value), seconds = number * unit + epoch;
  char text[JS_NUMBER_TEXT];
  struct tm date;
  if (unit > 0 && fabs(seconds) < 1e11 && gmtime_r(&(time_t){(time_t)llround(seconds)}, &date))
    (void)strftime(text, sizeof text,
                   date.tm_hour || date.tm_min || date.tm_sec ? "%Y-%m-%dT%H:%M:%S" : "%Y-%m-%d", &date);
  else
    js_write_number(number, text);
  return add_text(sheet, text);
}

static int settle(reader *r, js_status status) {
  r->status = status;
  return status == JS_OK ? READSTAT_HANDLER_OK : READSTAT_HANDLER_ABORT;
}

static int on_metadata(readstat_metadata_t *metadata, void *context) {
  ((reader *)context)->promised = readstat_get_row_count(metadata);
  return READSTAT_HANDLER_OK;
}

static int on_variable(int index, readstat_variable_t *variable, const char *label_set, void *context) {
  reader *r = context;
  (void)index;
  if (js_buffer_reserve(&r->columns, (size_t)(r->width + 1) * sizeof(column)) != JS_OK)
    return settle(r, JS_NO_MEMORY);
  column *added = (column *)r->columns.data + r->width++;
  added->seconds = date_unit(r->source.format, readstat_variable_get_format(variable));
  (void)snprintf(added->label_set, sizeof added->label_set, "%s", label_set ? label_set : "");
  return settle(r, add_text(r->cells, readstat_variable_get_name(variable)));
}

static js_status add_observed(reader *r, readstat_variable_t *variable, readstat_value_t value) {
  if (r->cells->open.cells == r->width)
    JS_TRY(js_sheet_end_row(r->cells, r->observations++));
  int index = r->cells->open.cells;
  if (index >= r->width || index != readstat_variable_get_index(variable))
    return js_sheet_refuse(r->cells, 0, "the file is damaged: its values are out of order");
  if (readstat_value_is_missing(value, variable))
    return add_text(r->cells, "");
  return add_value(r, r->cells, value, ((const column *)r->columns.data)[index].seconds);
}

static int on_value(int observation, readstat_variable_t *variable, readstat_value_t value, void *context) {
  (void)observation;
  return settle(context, add_observed(context, variable, value));
}

static js_status add_label(reader *r, const char *set, readstat_value_t value, const char *label) {
  JS_TRY(add_text(&r->label_sets, set));
  JS_TRY(add_value(r, &r->label_sets, value, 0));
  JS_TRY(add_text(&r->label_sets, label));
  return js_sheet_end_row(&r->label_sets, 0);
}

static int on_label(const char *set, readstat_value_t value, const char *label, void *context) {
  return settle(context, add_label(context, set, value, label));
}

static js_status list_labels(const reader *r, js_sheet *labels) {
  for (int index = 0; index < r->width && r->cells->count > 0; index++) {
    const char *set = ((const column *)r->columns.data)[index].label_set;
    for (int row = 0; *set && row < r->label_sets.count; row++) {
      if (strcmp(set, js_sheet_cell(&r->label_sets, row, 0)) != 0)
        continue;
      JS_TRY(add_text(labels, js_sheet_cell(r->cells, 0, index)));
      JS_TRY(add_text(labels, js_sheet_cell(&r->label_sets, row, 1)));
      JS_TRY(add_text(labels, js_sheet_cell(&r->label_sets, row, 2)));
      JS_TRY(js_sheet_end_row(labels, 0));
    }
  }
  return JS_OK;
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

static js_status parse(readstat_parser_t *parser, reader *r, js_sheet *labels) {
  static readstat_error_t (*const parsers[])(readstat_parser_t *, const char *, void *) = {
      readstat_parse_xport, readstat_parse_sas7bdat, readstat_parse_dta, readstat_parse_sav};
  connect(parser, r);
  readstat_error_t error = parsers[r->source.format](parser, "", r);
  JS_TRY(js_stopped(r->stop) ? JS_INTERRUPTED : r->status);
  if (error != READSTAT_OK)
    return js_sheet_refuse(r->cells, 0, readstat_error_message(error));
  /* A transport file states no row count, but is made of 80-byte records. */
  if (r->observations < r->promised || (r->source.format == JS_XPORT && r->source.length % 80 != 0))
    return js_sheet_refuse(r->cells, 0, "the file is cut short");
  JS_TRY(js_sheet_end_row(r->cells, r->observations));
  return list_labels(r, labels);
}

js_status js_read_stat_file(js_sheet *cells, js_sheet *labels, js_stat_source source, js_stop stop) {
  reader r = {.source = source, .cells = cells, .stop = stop};
  readstat_parser_t *parser = readstat_parser_init();
  if (!parser)
    return JS_NO_MEMORY;
  js_status status = parse(parser, &r, labels);
  readstat_parser_free(parser);
  js_sheet_free(&r.label_sets);
  js_buffer_free(&r.columns);
  return status;
}
