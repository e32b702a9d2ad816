#include "io/number.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "platform/platform.h"

enum { LONGEST_NUMBER = 400 };

/* glibc and musl hand out one static object for the C locale, so this neither allocates nor fails. */
static locale_t c_locale(void) {
  return newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

void js_write_number(double value, char text[JS_NUMBER_TEXT]) {
  if (fabs(value) < 1e15 && value == (double)(long long)value && value != 0) { /* the usual id, and quick */
    (void)snprintf(text, JS_NUMBER_TEXT, "%lld", (long long)value);
    return;
  }
  locale_t plain = c_locale(), before = uselocale(plain);
  for (int digits = 15; digits <= 17; digits++) {
    (void)snprintf(text, JS_NUMBER_TEXT, "%.*g", digits, value);
    if (strtod(text, NULL) == value)
      break;
  }
  uselocale(before);
  freelocale(plain);
}

static bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

bool js_is_missing(const char *cell) {
  static const char *const marks[] = {"", ".", "NA", "N/A", "#N/A", "NaN", "NULL"};
  for (size_t i = 0; !is_digit(*cell) && i < sizeof marks / sizeof *marks; i++)
    if (strcasecmp(cell, marks[i]) == 0)
      return true;
  return false;
}

static const char *skip_sign(const char *cell, bool *negative) {
  bool typeset_minus = strncmp(cell, "\xE2\x88\x92", 3) == 0;
  *negative = typeset_minus || *cell == '-';
  return cell + (typeset_minus ? 3 : *cell == '-' || *cell == '+');
}

/* Up to 15 digits and their power of ten are exact doubles, so one division rounds as strtod does (Clinger,
   1990). */
static bool read_short_number(const char *cell, char decimal_mark, double *value) {
  long long whole = 0, scale = 1;
  int digits = 0;
  for (; is_digit(*cell) && digits < 15; cell++, digits++)
    whole = 10 * whole + (*cell - '0');
  if (*cell == decimal_mark)
    for (cell++; is_digit(*cell) && digits < 15; cell++, digits++, scale *= 10)
      whole = 10 * whole + (*cell - '0');
  *value = (double)whole / (double)scale;
  return *cell == '\0' && digits > 0;
}

bool js_read_number(const char *cell, char decimal_mark, double *value) {
  bool negative;
  char plain[LONGEST_NUMBER], *end;
  cell = skip_sign(cell, &negative);
  if (!is_digit(*cell) && *cell != decimal_mark)
    return false;
  if (read_short_number(cell, decimal_mark, value)) {
    *value = negative ? -*value : *value;
    return true;
  }
  size_t length = 0;
  for (; cell[length]; length++) {
    char c = cell[length];
    if (length + 1 == LONGEST_NUMBER || !(is_digit(c) || c == decimal_mark || strchr("eE+-", c)))
      return false;
    plain[length] = (char)(c == decimal_mark ? '.' : c);
  }
  plain[length] = '\0';
  locale_t locale = c_locale();
  *value = (negative ? -1 : 1) * strtod_l(plain, &end, locale);
  freelocale(locale);
  return end == plain + length && isfinite(*value);
}

bool js_could_be_grouped(const char *cell, char mark) {
  bool negative;
  cell = skip_sign(cell, &negative);
  size_t lead = strspn(cell, "0123456789");
  return lead >= 1 && lead <= 3 && *cell != '0' && cell[lead] == mark &&
         strspn(cell + lead + 1, "0123456789") == 3 && cell[lead + 4] == '\0';
}
