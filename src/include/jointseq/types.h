/* Statuses and trial data, shared by every kernel of jointseq. */
#ifndef JOINTSEQ_TYPES_H
#define JOINTSEQ_TYPES_H

#define JS_PUBLIC __attribute__((visibility("default")))

#define JS_MAX_SUBJECTS 20000000
#define JS_MAX_VISITS 200000000
#define JS_MAX_COVARIATES 100
#define JS_MAX_DEGREE 3
#define JS_MAX_MARKERS 8
#define JS_MAX_LOOKS 50
#define JS_MAX_CORRELATED_LOOKS 10

/* The values are stable: new statuses are only ever appended. */
typedef enum js_status {
  JS_OK,
  JS_NO_MEMORY,
  JS_INTERRUPTED,
  JS_INVALID,
  JS_CALLBACK_FAILED,
  JS_SPENDING_INVALID,
  JS_NOT_POSITIVE_DEFINITE,
  JS_LOOKS_TOO_CLOSE,
  JS_NO_EVENTS,
  JS_NO_USABLE_EVENTS,
  JS_ONE_ARM,
  JS_NO_EVENTS_IN_ARM,
  JS_CONSTANT_COLUMN,
  JS_COLLINEAR_COLUMN,
  JS_NO_RESIDUALS,
  JS_INFINITE_ESTIMATE,
  JS_NO_ROOT,
  JS_OVERFLOW,
  JS_NO_FIT /* for a reason of the estimator's own */
} js_status;

/* A borrowed view of a trial. Subject i owns the measurements first_visit[i] to first_visit[i + 1] - 1,
   in order of time. */
typedef struct js_trial {
  int subjects;
  int covariates;           /* not counting treatment */
  const double *entry;      /* calendar time of entry; NULL means 0 */
  const double *time;       /* follow-up since entry */
  const int *event;         /* 1 for an event, 0 if censored */
  const int *treatment;     /* 1 if treated, 0 for a control */
  const int *stratum;       /* 0 to subjects - 1; NULL means one stratum */
  const double *covariate;  /* covariate j of subject i is [j * subjects + i] */
  const int *first_visit;   /* subjects + 1 offsets, starting at 0 */
  const double *visit_time; /* since entry */
  const double *value;
} js_trial;

/* The measurements of a further marker, laid out as those of a trial's own. */
typedef struct js_marker {
  const int *first_visit;
  const double *visit_time, *value;
} js_marker;

/* An option of an estimator: text, or else `count` numbers. */
typedef struct js_option {
  const char *name, *text;
  const double *values;
  int count;
} js_option;

#endif
