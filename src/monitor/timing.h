/* When looks are held. Real and simulated trials both go through it.

   A look waits for every condition that it has, and is held at `latest` if that comes first. */
#ifndef JS_MONITOR_TIMING_H
#define JS_MONITOR_TIMING_H

#include "trial/cut.h"

/* NaN for a condition that the look does not have. */
typedef struct {
  double time;        /* on the calendar */
  double events;      /* among those that count */
  double follow_up;   /* since the last entry */
  double gap;         /* since the look before */
  double information; /* observed */
  double latest;
} js_look_timing;

typedef struct {
  js_cut cut;
  int event;     /* the cut's place among all events, from 1, or 0 if it is at none */
  bool is_short; /* the events or the information never came, so the cut is at the last event */
} js_placed_look;

/* Writes the information at a cut, or NaN. Successive cuts never go back in time. */
typedef js_status js_information_at(void *context, js_placed_look look, double *information);

typedef struct {
  const js_trial *trial;
  const js_sorter *sorter; /* scratch, for one item a subject */
  int arm;                 /* the only one whose events count, or -1 */
  const double *column;    /* unless NULL, only events with this value in it count */
  double value;
  js_information_at *information_at;
  void *context;
  int events; /* -1 until they are sorted */
  double previous;
} js_timer;

/* Call once the trial is complete, and again to go back to the first look. */
void js_timer_start(js_timer *timer, bool same_trial);
js_status js_timer_next(js_timer *timer, const js_look_timing *timing, js_placed_look *look);

#endif
