#include "monitor/timing.h"

#include <math.h>

void js_timer_start(js_timer *timer, bool same_trial) {
  timer->events = same_trial ? timer->events : -1;
  timer->previous = -INFINITY;
}

static js_placed_look at_event(const js_timer *timer, int m, bool is_short) {
  return m > 0 ? (js_placed_look){js_cut_at_event(timer->sorter, m), m, is_short}
               : (js_placed_look){{0, JS_KEEP_NONE}, 0, is_short};
}

static js_placed_look by_events(const js_timer *timer, double wanted) {
  if (timer->arm < 0 && !timer->column)
    return at_event(timer, (int)fmin(wanted, timer->events), wanted > timer->events);
  for (int m = 1, counted = 0; m <= timer->events; m++) {
    int i = timer->sorter->items[m - 1].index;
    counted += (timer->arm < 0 || timer->trial->treatment[i] == timer->arm) &&
               (!timer->column || timer->column[i] == timer->value);
    if (counted >= wanted)
      return at_event(timer, m, false);
  }
  return at_event(timer, timer->events, true);
}

static double last_entry(const js_trial *trial) {
  double last = -INFINITY;
  for (int i = 0; i < trial->subjects; i++)
    last = fmax(last, trial->entry ? trial->entry[i] : 0);
  return last;
}

/* Information grows nearly in step with events. So each check is at half the events that seem to be lacking,
   and the last few come one event apart. With no estimate, it waits for a quarter more. */
static js_status wait_for_information(js_timer *timer, const js_look_timing *timing, js_placed_look *look) {
  for (int m = 0;;) {
    double information = NAN;
    while (m < timer->events && timer->sorter->items[m].key <= look->cut.time)
      m++;
    if (look->cut.time >= timing->latest)
      return JS_OK;
    if (m > 0)
      JS_TRY(timer->information_at(timer->context, *look, &information));
    if (information >= timing->information)
      return JS_OK;
    if (m == timer->events) {
      look->is_short = true;
      return JS_OK;
    }
    double lacking = information > 0 ? fmin(m * (timing->information / information - 1) / 2, m) : m / 4.0;
    *look = at_event(timer, (int)fmin(m + fmax(1, lacking), timer->events), look->is_short);
  }
}

js_status js_timer_next(js_timer *timer, const js_look_timing *timing, js_placed_look *look) {
  if (timer->events < 0 && !(isnan(timing->events) && isnan(timing->information)))
    timer->events = js_sort_events(timer->trial, timer->sorter);
  double earliest = fmax(fmax(timing->time, timer->previous), timer->previous + timing->gap);
  if (!isnan(timing->follow_up))
    earliest = fmax(earliest, last_entry(timer->trial) + timing->follow_up);
  *look = isnan(timing->events) ? (js_placed_look){{-INFINITY, JS_KEEP_NONE}, 0, false}
                                : by_events(timer, timing->events);
  if (earliest > look->cut.time)
    *look = (js_placed_look){{earliest, JS_KEEP_NONE}, 0, look->is_short};
  if (!isnan(timing->information))
    JS_TRY(wait_for_information(timer, timing, look));
  if (look->cut.time > timing->latest || (look->is_short && !isnan(timing->latest)))
    *look = (js_placed_look){{fmax(timing->latest, timer->previous), JS_KEEP_NONE}, 0, false};
  timer->previous = look->cut.time;
  return JS_OK;
}
