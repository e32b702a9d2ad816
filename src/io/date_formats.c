#include "io/date_formats.h"

#include <ctype.h>
#include <fnmatch.h>
#include <math.h>
#include <string.h>
#include <time.h>

enum { DAY = 86400, LONGEST_NAME = 40 };

/* Names are matched whole, as users' own formats have names such as DATEGRP. A final letter picks the
   separator, and the first three of the ???DF formats pick the language. */
static const char *const sas_seconds[] = {
    "DATETIME", "DATEAMPM", "MDYAMPM",         "DTDATE",       "DTMONYY",    "DTWKDATX", "DTYEAR",
    "DTYYQC",   "DTWEEKV",  "NLDATM*",         "???DFDT",      "TWMDY",      "JDATEYT",  "JDATEYTW",
    "JNENGOT",  "JNENGOTW", "[BE]8601D[NTXZ]", "IS8601D[NTZ]", "[BE]8601LX", NULL};
static const char *const sas_days[] = {"DATE",        "DAY",
                                       "DOWNAME",     "JULDAY",
                                       "JULIAN",      "MONNAME",
                                       "MONTH",       "MONYY",
                                       "QTR",         "QTRR",
                                       "WEEKDAY",     "YEAR",
                                       "YYMON",       "WEEK[UVW]",
                                       "YYWEEK[UVW]", "WEEKDAT[EX]",
                                       "WORDDAT[EX]", "PDJUL[GI]",
                                       "NENGO",       "JNENGO",
                                       "JNENGOW",     "MINGUO",
                                       "HDATE",       "HEBDATE",
                                       "JDATE*",      "NLDATE*",
                                       "[BE]8601DA",  "IS8601DA",
                                       "???DFD[DEN]", "???DFDWN",
                                       "???DFM[NY]",  "???DFW[DK]X",
                                       "DDMMYY",      "DDMMYY[BCDNPS]",
                                       "MMDDYY",      "MMDDYY[BCDNPS]",
                                       "YYMMDD",      "YYMMDD[BCDNPS]",
                                       "MMYY",        "MMYY[CDNPS]",
                                       "YYMM",        "YYMM[CDNPS]",
                                       "YYQ",         "YYQ[CDNPSRZ]",
                                       "YYQR[CDNPS]", NULL};
static const char *const sas_durations[] = {"TIME",           "TIMEAMPM",   "TOD",         "HHMM",
                                            "HOUR",           "MMSS",       "NLTIME",      "NLTIMAP",
                                            "[BE]8601T[MXZ]", "[BE]8601LZ", "IS8601T[MZ]", NULL};
static const char *const spss_durations[] = {"TIME", "[DM]TIME", NULL};
/* WKDAY and MONTH are plain numbers. */
static const char *const spss_seconds[] = {"DATE", "[AEJS]DATE", "DATETIME", "YMDHMS",
                                           "QYR",  "MOYR",       "WKYR",     NULL};

static bool is_one_of(const char *format, const char *const *patterns) {
  char name[LONGEST_NAME] = "";
  size_t length = strcspn(format, ". ");
  while (length > 0 && isdigit((unsigned char)format[length - 1]))
    length--; /* the width */
  strncat(name, format, length < LONGEST_NAME ? length : 0);
  for (; *patterns; patterns++)
    if (fnmatch(*patterns, name, FNM_CASEFOLD) == 0)
      return true;
  return false;
}

/* Such as %td, %-tmCCYY, or the old %d. */
static js_date_scale stata_scale(const char *format) {
  static const char letters[] = "cCdwmqhyb";
  static const js_date_scale scales[] = {
      JS_MILLISECONDS_FROM_1960, JS_MILLISECONDS_FROM_1960, JS_DAYS_FROM_1960,       JS_WEEKS_FROM_1960,
      JS_MONTHS_FROM_1960,       JS_QUARTERS_FROM_1960,     JS_HALF_YEARS_FROM_1960, JS_YEARS,
      JS_BUSINESS_DAYS};
  format += strspn(format, "%-");
  const char *letter = format[0] == 't' && format[1] ? strchr(letters, format[1]) : NULL;
  return letter ? scales[letter - letters] : format[0] == 'd' ? JS_DAYS_FROM_1960 : JS_NOT_A_DATE;
}

js_date_scale js_date_scale_of(js_stat_format kind, const char *format) {
  if (!format)
    return JS_NOT_A_DATE;
  if (kind == JS_STATA)
    return stata_scale(format);
  if (is_one_of(format, kind == JS_SPSS ? spss_durations : sas_durations))
    return JS_SECONDS;
  if (kind == JS_SPSS)
    return is_one_of(format, spss_seconds) ? JS_SECONDS_FROM_1582 : JS_NOT_A_DATE;
  if (is_one_of(format, sas_seconds))
    return JS_SECONDS_FROM_1960;
  return is_one_of(format, sas_days) ? JS_DAYS_FROM_1960 : JS_NOT_A_DATE;
}

const char *js_date_period(js_date_scale scale) {
  static const char *const periods[] = {"week", "month",        "quarter", "half-year",
                                        "year", "business day", "second"};
  return scale >= JS_WEEKS_FROM_1960 ? periods[scale - JS_WEEKS_FROM_1960] : "";
}

/* Stata's year has 52 weeks, the last of them long. */
static double start_of_period(js_date_scale scale, double value) {
  static const int in_a_year[] = {52, 12, 4, 2};
  int periods = in_a_year[scale - JS_WEEKS_FROM_1960];
  double years = floor(value / periods);
  if (!(fabs(years) < 1e4))
    return NAN;
  int within = (int)(value - years * periods);
  struct tm date = {.tm_year = (int)years + 60,
                    .tm_mon = scale == JS_WEEKS_FROM_1960 ? 0 : within * 12 / periods,
                    .tm_mday = scale == JS_WEEKS_FROM_1960 ? 1 + 7 * within : 1};
  return (double)timegm(&date);
}

static double seconds_from_1970(js_date_scale scale, double value) {
  const double start_of_1960 = -3653.0 * DAY, start_of_gregorian = -141428.0 * DAY; /* 1582-10-14 */
  switch (scale) {
  case JS_NOT_A_DATE:
  case JS_SECONDS:
  case JS_YEARS:         /* mostly a covariate, which must stay a number */
  case JS_BUSINESS_DAYS: /* their calendar is in another file */
    return NAN;
  case JS_SECONDS_FROM_1582:
    return start_of_gregorian + value;
  case JS_MILLISECONDS_FROM_1960:
    return start_of_1960 + value / 1000;
  case JS_SECONDS_FROM_1960:
    return start_of_1960 + value;
  case JS_DAYS_FROM_1960:
    return start_of_1960 + value * DAY;
  default:
    return start_of_period(scale, value);
  }
}

double js_day_of(js_date_scale scale, double value) {
  double days = seconds_from_1970(scale, value) / DAY;
  return fabs(days) < 1e6 ? days : NAN;
}
