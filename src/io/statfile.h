/* SAS, Stata and SPSS files, through ReadStat. */
#ifndef JS_IO_STATFILE_H
#define JS_IO_STATFILE_H

#include "io/sheet.h"

typedef enum { JS_XPORT, JS_SAS7BDAT, JS_STATA, JS_SPSS } js_stat_format;

typedef struct {
  js_stat_format format;
  const char *bytes, *encoding; /* a NULL encoding trusts the file */
  size_t length;
} js_stat_source;

/* `cells` gets the names and then the observations, whose number is their line; dates become ISO text.
   `labels` gets a row (column name, value, label) for each value label. */
js_status js_read_stat_file(js_sheet *cells, js_sheet *labels, js_stat_source source, js_stop stop);

#endif
