/* Dates in SAS, Stata and SPSS files, where only the display format marks a number as a date. */
#ifndef JS_IO_DATE_FORMATS_H
#define JS_IO_DATE_FORMATS_H

#include "io/statfile.h"

/* What a stored number counts. */
typedef enum {
  JS_NOT_A_DATE,
  JS_SECONDS_FROM_1582,
  JS_MILLISECONDS_FROM_1960,
  JS_SECONDS_FROM_1960,
  JS_DAYS_FROM_1960,
  JS_WEEKS_FROM_1960,
  JS_MONTHS_FROM_1960,
  JS_QUARTERS_FROM_1960,
  JS_HALF_YEARS_FROM_1960,
  JS_YEARS,
  JS_BUSINESS_DAYS,
  JS_SECONDS /* a duration, or a time of day */
} js_date_scale;

/* `format` may be NULL. */
js_date_scale js_date_scale_of(js_stat_format kind, const char *format);
/* What one value stands for, if that is not a day or a moment; otherwise "". */
const char *js_date_period(js_date_scale scale);
/* Days from 1970, for a period to its first. NaN if the scale has no dates, or none so far off. */
double js_day_of(js_date_scale scale, double value);

#endif
