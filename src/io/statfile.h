/* SAS, Stata and SPSS files, through ReadStat. */
#ifndef JS_IO_STATFILE_H
#define JS_IO_STATFILE_H

#include "io/sheet.h"

typedef enum { JS_XPORT, JS_SAS7BDAT, JS_STATA, JS_SPSS } js_stat_format;

typedef struct {
  js_stat_format format;
  const char *bytes, *encoding; /* a NULL encoding trusts the file */
  size_t length;
  int most_rows; /* a file that states more is not read */
} js_stat_source;

typedef struct {
  js_sheet *cells;   /* typed: the names, and then the observations, whose number is their line */
  js_sheet *columns; /* a row (name, set of labels, period) for each; a period is one such as "month" */
  js_sheet *labels;  /* a row (set, value, label) for each value label */
  long stated_rows;
} js_stat_sheets;

js_status js_read_stat_file(js_stat_sheets *sheets, js_stat_source source, js_stop stop);

#endif
