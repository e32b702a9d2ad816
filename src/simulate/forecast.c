#include "simulate/forecast.h"

#include <math.h>

#include "numeric/sort.h"
#include "simulate/survivor.h"

typedef struct {
  js_arena arena;
  const js_forecast *forecast;
  js_uncertain uncertain;
  js_sorter sorter;
  int events;
  js_stream stream;
  double dropout;
} future;

static void lay(void *owner, js_arena *arena) {
  future *f = owner;
  js_sorter_lay(&f->sorter, arena, f->forecast->trial->subjects + f->forecast->flow.to_enter);
}

/* Adds the survivor's event, if it is seen. */
static void follow(future *f, const js_survivor *s, double entry) {
  double dropout = s->survived - log(js_uniform(&f->stream)) / f->dropout;
  double time = js_survivor_draw(&f->uncertain.model, s, dropout, &f->stream);
  if (time < dropout)
    f->sorter.items[f->events++] = (js_keyed){fmax(f->forecast->flow.now, entry + time), 0};
}

static double draw_future(future *f) {
  const js_forecast *c = f->forecast;
  const js_model *model = &f->uncertain.model;
  double path[JS_MOST_COEFFICIENTS];
  js_survivor s = {.person.path = path};
  js_uncertain_draw(&f->uncertain, &f->stream);
  f->dropout = js_draw_dropout_rate(&c->flow, &f->stream);
  f->events = 0;
  for (int i = 0; i < c->trial->subjects; i++)
    if (c->flow.followed[i]) {
      s.survived = c->trial->time[i];
      js_survivor_start(model, &s);
      if (model->paths->gamma[0] != 0)
        js_survivor_measure(model, c->markers, i, &s);
      follow(f, &s, c->trial->entry[i]);
    }
  s.survived = 0;
  js_survivor_start(model, &s);
  double entry = c->flow.now, rate = js_draw_entry_rate(&c->flow, &f->stream);
  for (int i = 0; i < c->flow.to_enter; i++) {
    entry -= log(js_uniform(&f->stream)) / rate;
    follow(f, &s, entry);
  }
  js_sort(&f->sorter, f->sorter.items, f->events);
  return f->events >= c->wanted ? f->sorter.items[c->wanted - 1].key : INFINITY;
}

js_status js_forecast_times(const js_forecast *forecast, int draws, double *times) {
  future f = {.forecast = forecast};
  js_status status = js_arena_lay(&f.arena, lay, &f);
  status = status == JS_OK ? js_uncertain_prepare(&f.uncertain, &forecast->law) : status;
  for (int draw = 0; draw < draws && status == JS_OK; draw++) {
    f.stream =
        js_stream_open((js_trial_key){forecast->seed, (uint32_t)draw}, JS_MAX_SUBJECTS, JS_SCRIPT_STREAM);
    times[draw] = draw_future(&f);
    status = js_stopped(forecast->stop) ? JS_INTERRUPTED : JS_OK;
  }
  js_arena_free(&f.uncertain.arena);
  js_arena_free(&f.arena);
  return status;
}
