/* Delimited UTF-8 text, through libcsv. */
#ifndef JS_IO_DELIMITED_H
#define JS_IO_DELIMITED_H

#include "io/sheet.h"

/* Reads up to `most_rows` rows into an empty sheet. After a failure it holds the rows before the fault. */
js_status js_read_delimited(js_sheet *sheet, const char *text, size_t length, char delimiter, int most_rows,
                            js_stop stop);

#endif
