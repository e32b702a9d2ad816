/* Numbers as text, whatever the process's locale. */
#ifndef JS_IO_NUMBER_H
#define JS_IO_NUMBER_H

#include <stdbool.h>

enum { JS_NUMBER_TEXT = 32 };

/* The shortest text of 15 to 17 digits that reads back as the same double. */
void js_write_number(double value, char text[JS_NUMBER_TEXT]);

/* Whether the cell is empty, or holds a mark such as NA. */
bool js_is_missing(const char *cell);
/* Reads a finite decimal number that fills the cell. */
bool js_read_number(const char *cell, char decimal_mark, double *value);
/* Whether the mark in a number such as 1,234 could be separating thousands. */
bool js_could_be_grouped(const char *cell, char mark);

#endif
