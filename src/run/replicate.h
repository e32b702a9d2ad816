/* Simulates and monitors one trial at a time, in one thread's workspace. */
#ifndef JS_RUN_REPLICATE_H
#define JS_RUN_REPLICATE_H

#include "run/outcome.h"
#include "simulate/simulate.h"

/* One of the study's fits. */
typedef struct {
  js_fitter fitter;
  js_trial trial; /* with only the columns and markers that it uses */
  js_marker marker[JS_MAX_MARKERS];
  double *covariate;
  int *stratum;
  bool keeps_visits;                   /* the next trial's visit times are those that the fitter last saw */
  js_futility_fit found[JS_MAX_LOOKS]; /* at the looks of the fit in hand, */
  bool is_found[JS_MAX_LOOKS];         /* once an analysis has asked for it */
} js_worker_fit;

/* Zero it before js_worker_prepare. */
typedef struct {
  js_arena arena;
  const js_study *study;
  js_simulator simulator;
  const js_trial *trial;   /* the simulator's, or a script's */
  const js_marker *marker; /* all of its own */
  js_exposure *exposure;
  js_sorter sorter;
  js_timer timer;
  js_placed_look look; /* the latest */
  js_cut cut[JS_MAX_LOOKS];
  const js_analysis *analysis; /* the one that is being judged */
  js_fitter *fitter;           /* the one in hand */
  js_worker_fit fit[JS_MAX_FITS];
  js_history *history;        /* of the fit in hand */
  js_link link[JS_MAX_LOOKS]; /* of its looks */
  double *ahead;              /* their vectors */
  js_monitor *monitors;       /* by analysis */
} js_worker;

js_status js_worker_prepare(js_worker *worker, const js_study *study);
void js_worker_free(js_worker *worker);
/* Fills js_record_width doubles. Allocates only when an estimator meets its largest trial so far. */
js_status js_worker_run(js_worker *worker, uint32_t replicate, double *record);
/* The same for a trial that a script has generated. */
js_status js_worker_analyse(js_worker *worker, const js_trial *trial, const js_marker *markers,
                            double *record);

#endif
