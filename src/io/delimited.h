/* Delimited UTF-8 text, through libcsv. */
#ifndef JS_IO_DELIMITED_H
#define JS_IO_DELIMITED_H

#include "io/sheet.h"

/* Reads up to `most_rows` rows into an empty sheet. After a failure it holds the rows before the fault. */
js_status js_read_delimited(js_sheet *sheet, const char *text, size_t length, char delimiter, int most_rows,
                            js_stop stop);

/* The rows that hold any text, without parsing them. A loose quote can only make the count too low. */
size_t js_count_rows(const char *text, size_t length, char delimiter);

#endif
