/* Makes the tests' SAS, Stata and SPSS files: write_statfile IN.csv OUT.{xpt,sas7bdat,dta,sav}

   A header ending in $ is text, one ending in @ is a date given as days since 1960, and one ending in # is a
   number whose values 1 and 2 have the labels Placebo and Active. NAME=FORMAT is a number with that
   format. */
#include <readstat.h>
#include <stdlib.h>
#include <string.h>

#include "io/delimited.h"

enum { LARGEST_INPUT = 1 << 24 };

static const struct {
  const char *ending, *date_format;
  readstat_error_t (*begin)(readstat_writer_t *, void *, long);
} formats[] = {{".xpt", "DATE9", readstat_begin_writing_xport},
               {".sas7bdat", "DATE", readstat_begin_writing_sas7bdat},
               {".dta", "%td", readstat_begin_writing_dta},
               {".sav", "DATE11", readstat_begin_writing_sav}};

static ssize_t write_bytes(const void *bytes, size_t count, void *file) {
  return (ssize_t)fwrite(bytes, 1, count, file);
}

static const char *text_at(const js_sheet *sheet, int row, int column) {
  const char *text = js_sheet_cell(sheet, row, column).text;
  return text ? text : "";
}

static char mark_of(const js_sheet *sheet, int column) {
  const char *name = text_at(sheet, 0, column);
  return name[*name ? strlen(name) - 1 : 0];
}

static void add_variables(readstat_writer_t *writer, const js_sheet *sheet, const char *date_format) {
  for (int column = 0; column < js_sheet_row(sheet, 0)->filled; column++) {
    char name[32], mark = mark_of(sheet, column);
    (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(text_at(sheet, 0, column), "$@#="),
                   text_at(sheet, 0, column));
    readstat_variable_t *variable = readstat_add_variable(
        writer, name, mark == '$' ? READSTAT_TYPE_STRING : READSTAT_TYPE_DOUBLE, mark == '$' ? 24 : 8);
    if (mark == '@')
      readstat_variable_set_format(variable, date_format);
    if (strchr(text_at(sheet, 0, column), '='))
      readstat_variable_set_format(variable, strchr(text_at(sheet, 0, column), '=') + 1);
    if (mark == '#') {
      bool stata = date_format[0] == '%';
      readstat_label_set_t *labels =
          readstat_add_label_set(writer, stata ? READSTAT_TYPE_INT32 : READSTAT_TYPE_DOUBLE, "arms");
      for (int code = 1; code <= 2; code++)
        if (stata)
          readstat_label_int32_value(labels, code, code == 1 ? "Placebo" : "Active");
        else
          readstat_label_double_value(labels, code, code == 1 ? "Placebo" : "Active");
      readstat_variable_set_label_set(variable, labels);
    }
  }
}

static void add_row(readstat_writer_t *writer, const js_sheet *sheet, int row, bool spss) {
  readstat_begin_row(writer);
  for (int column = 0; column < js_sheet_row(sheet, 0)->filled; column++) {
    const readstat_variable_t *variable = readstat_get_variable(writer, column);
    const char *cell = text_at(sheet, row, column);
    double number = strtod(cell, NULL);
    if (mark_of(sheet, column) == '$')
      readstat_insert_string_value(writer, variable, cell);
    else if (*cell == '\0')
      readstat_insert_missing_value(writer, variable);
    else /* SPSS counts seconds from 1582-10-14, which is 137,775 days before 1960 */
      readstat_insert_double_value(
          writer, variable, spss && mark_of(sheet, column) == '@' ? (number + 137775) * 86400 : number);
  }
  readstat_end_row(writer);
}

static bool convert(const js_sheet *sheet, const char *ending, FILE *output) {
  size_t kind = 0;
  while (kind < 3 && strcmp(formats[kind].ending, ending) != 0)
    kind++;
  readstat_writer_t *writer = readstat_writer_init();
  readstat_set_data_writer(writer, write_bytes);
  add_variables(writer, sheet, formats[kind].date_format);
  formats[kind].begin(writer, output, sheet->count - 1);
  for (int row = 1; row < sheet->count; row++)
    add_row(writer, sheet, row, kind == 3);
  bool written = readstat_end_writing(writer) == READSTAT_OK;
  readstat_writer_free(writer);
  return written;
}

int main(int count, char **arguments) {
  static char text[LARGEST_INPUT];
  js_sheet sheet = {0};
  FILE *input = count == 3 ? fopen(arguments[1], "rb") : NULL,
       *output = input ? fopen(arguments[2], "wb") : NULL;
  if (!output)
    abort();
  bool written =
      js_read_delimited(&sheet, text, fread(text, 1, sizeof text, input), ',', JS_MAX_ROWS, NULL) == JS_OK &&
      convert(&sheet, strrchr(arguments[2], '.'), output);
  js_sheet_free(&sheet);
  return (fclose(input) | fclose(output)) != 0 || !written;
}
