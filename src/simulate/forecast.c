#include "simulate/forecast.h"

#include <math.h>

#include "numeric/kalman.h"
#include "numeric/linalg.h"
#include "numeric/sort.h"

enum { TERMS = JS_MAX_PATH_TERMS, MOST_PARAMETERS = 2 + TERMS + TERMS * TERMS + JS_MAX_PIECES };

/* After this many paths that would not have survived, the last is kept. */
enum { MOST_TRIES = 100 };

typedef struct {
  js_arena arena;
  const js_forecast *forecast;
  int count, events;
  double *vectors, *values, *scratch; /* of the parameters' covariance */
  js_sorter sorter;

  js_stream stream;
  double gamma, sigma, dropout, mean[TERMS], root[TERMS][TERMS];
  js_baseline baseline;
} future;

static void lay(void *owner, js_arena *arena) {
  future *f = owner;
  JS_TAKE(arena, f->vectors, f->count * f->count);
  JS_TAKE(arena, f->values, f->count);
  JS_TAKE(arena, f->scratch, 3 * f->count);
  js_sorter_lay(&f->sorter, arena, f->forecast->trial->subjects + f->forecast->to_enter);
}

static void draw_parameters(future *f) {
  const js_forecast *c = f->forecast;
  double theta[MOST_PARAMETERS] = {0};
  const double *next = theta;
  for (int v = 0; v < f->count; v++) {
    double length = sqrt(fmax(0, f->values[v])) * js_gaussian(&f->stream);
    for (int p = 0; p < f->count; p++)
      theta[p] += length * f->vectors[v * f->count + p] * sqrt(c->covariance[p * (f->count + 1)]) +
                  (v == 0 ? c->estimate[p] : 0);
  }
  f->gamma = *next++;
  for (int j = 0; j < c->terms; j++)
    f->mean[j] = *next++;
  for (int j = 0; j < c->terms; j++)
    for (int k = 0; k < c->terms; k++)
      f->root[j][k] = k <= j ? *next++ : 0;
  f->sigma = exp(*next++);
  for (int piece = 0; piece < c->pieces; piece++)
    f->baseline.rates.rate[piece] = exp(*next++);
  f->dropout = js_gamma(&f->stream, c->dropouts + 0.5) / c->exposure;
}

static js_normal_law law_of(const future *f, int subject) {
  const js_trial *trial = f->forecast->trial;
  js_normal_law law;
  law.terms = f->forecast->terms;
  for (int j = 0; j < f->forecast->terms; j++) {
    law.mean[j] = f->mean[j];
    for (int k = 0; k < f->forecast->terms; k++)
      law.root[j][k] = f->root[j][k];
  }
  for (int j = subject < 0 ? 0 : trial->first_visit[subject],
           end = subject < 0 ? 0 : trial->first_visit[subject + 1];
       j < end && f->gamma != 0 && trial->visit_time[j] <= trial->time[subject]; j++)
    js_kalman_update_path(&law, trial->visit_time[j], trial->value[j], f->sigma);
  return law;
}

/* Adds the event, if it is seen, of a subject who has survived so long. */
static void follow(future *f, const js_normal_law *law, double entry, double survived) {
  int terms = f->forecast->terms;
  double dropout = survived - log(js_uniform(&f->stream)) / f->dropout, time = 0;
  js_hazard hazard = {.baseline = &f->baseline, .degree = terms - 1};
  for (int tries = 0; tries < MOST_TRIES && !(time > survived); tries++) {
    double u[TERMS] = {0};
    for (int k = 0; k < terms; k++)
      u[k] = js_gaussian(&f->stream);
    for (int j = 0; j < terms; j++)
      hazard.exponent[j] =
          f->gamma * (law->mean[j] + js_dot(law->root[j], u, terms) - (j == 0 ? f->forecast->centre : 0));
    time = js_event_time(&hazard, -log(js_uniform(&f->stream)), dropout);
  }
  if (time < dropout)
    f->sorter.items[f->events++] = (js_keyed){fmax(f->forecast->now, entry + time), 0};
}

static double draw_future(future *f) {
  const js_forecast *c = f->forecast;
  draw_parameters(f);
  f->events = 0;
  for (int i = 0; i < c->trial->subjects; i++)
    if (c->followed[i]) {
      js_normal_law law = law_of(f, i);
      follow(f, &law, c->trial->entry[i], c->trial->time[i]);
    }
  js_normal_law prior = law_of(f, -1);
  double entry = c->now, rate = c->to_enter > 0 ? js_gamma(&f->stream, c->entries) / c->entry_period : 0;
  for (int i = 0; i < c->to_enter; i++) {
    entry -= log(js_uniform(&f->stream)) / rate;
    follow(f, &prior, entry, 0);
  }
  js_sort(&f->sorter, f->sorter.items, f->events);
  return f->events >= c->wanted ? f->sorter.items[c->wanted - 1].key : INFINITY;
}

/* The correlation is decomposed, not the covariance, whose entries may differ in size by any factor. */
static js_status prepare(future *f) {
  const js_forecast *c = f->forecast;
  JS_TRY(js_arena_lay(&f->arena, lay, f));
  for (int j = 0; j < f->count; j++)
    for (int k = 0; k < f->count; k++) {
      double scale = sqrt(c->covariance[j * (f->count + 1)]) * sqrt(c->covariance[k * (f->count + 1)]);
      f->vectors[j * f->count + k] = scale > 0 ? c->covariance[j * f->count + k] / scale : 0;
    }
  f->baseline.shape = 1;
  f->baseline.rates.count = c->pieces;
  for (int piece = 0; piece <= c->pieces; piece++)
    f->baseline.rates.start[piece] = piece == 0 ? 0 : piece < c->pieces ? c->knots[piece - 1] : INFINITY;
  return js_eigen(f->vectors, f->count, f->values, f->scratch) ? JS_OK : JS_OVERFLOW;
}

js_status js_forecast_times(const js_forecast *forecast, int draws, double *times) {
  future f = {.forecast = forecast, .count = js_forecast_parameters(forecast->terms, forecast->pieces)};
  js_status status = prepare(&f);
  for (int draw = 0; draw < draws && status == JS_OK; draw++) {
    f.stream =
        js_stream_open((js_trial_key){forecast->seed, (uint32_t)draw}, JS_MAX_SUBJECTS, JS_SCRIPT_STREAM);
    times[draw] = draw_future(&f);
    status = js_stopped(forecast->stop) ? JS_INTERRUPTED : JS_OK;
  }
  js_arena_free(&f.arena);
  return status;
}
