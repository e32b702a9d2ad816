#include "simulate/visits.h"

#include <math.h>
#include <string.h>

#include "numeric/polynomial.h"

/* Up to JS_DRAWS subjects. Until they are packed, each has room for every visit. */
typedef struct {
  js_draws draws;
  double *times;
  int held[JS_DRAWS];
} planner;

static double chance_of_missing(const js_simulator *s, uint32_t subject, double time) {
  const js_model *model = s->model;
  double excess = js_path_at(model, js_path_of(s, subject), time) - model->reference;
  return model->missed / (model->missed + (1 - model->missed) * exp(-model->missed_marker * excess));
}

/* Each visit but the first takes two words: one for its time, and one for whether it is missed. */
static void draw_visit(const js_simulator *s, const js_planned_visits *series, planner *p, int j) {
  const js_model *model = s->model;
  int word = 2 * (j - 1) % JS_BLOCK_WORDS, count = p->draws.count, room = series->visits;
  double earliest = fmax(series->schedule[j] - model->jitter, series->schedule[0]);
  double width = series->schedule[j] + model->jitter - earliest, missed = model->missed;
  bool follows_marker = model->missed_marker != 0;
  for (int at = 0; at < count && word == 0; at++)
    p->draws.block[at] = (uint32_t)(j - 1) / 2;
  if (word == 0)
    s->draw(&p->draws, s->key, JS_VISITS_STREAM, false);
  for (int at = 0; at < count; at++) {
    double time = p->times[at * room + p->held[at]] =
        earliest + width * js_uniform_of(p->draws.word[word][at]);
    p->held[at] += !(js_uniform_of(p->draws.word[word + 1][at]) <
                     (follows_marker ? chance_of_missing(s, p->draws.subject[at], time) : missed));
  }
}

static bool visits_can_swap(const js_model *model, const js_planned_visits *series) {
  for (int j = 2; j < series->visits; j++)
    if (series->schedule[j] - series->schedule[j - 1] <= 2.001 * model->jitter)
      return true;
  return false;
}

static void put_in_order(double *times, int count) {
  for (int j = 1; j < count; j++) {
    double time = times[j];
    int at = j;
    for (; at > 0 && times[at - 1] > time; at--)
      times[at] = times[at - 1];
    times[at] = time;
  }
}

static void plan_series(js_simulator *s, js_planned_visits *series) {
  const js_model *model = s->model;
  bool vary = js_visits_vary(model), can_swap = visits_can_swap(model, series);
  planner p;
  series->first_visit[0] = 0;
  for (int first = 0; first < s->trial.subjects; first += p.draws.count) {
    js_draws_for_subjects(&p.draws, first, s->trial.subjects);
    p.times = series->visit_time + series->first_visit[first];
    for (int at = 0; at < p.draws.count; at++) {
      p.held[at] = vary ? 1 : series->visits;
      p.times[at * series->visits] = series->schedule[0];
    }
    for (int j = 1; vary && j < series->visits; j++)
      draw_visit(s, series, &p, j);
    for (int at = 0, i = first; at < p.draws.count; at++, i++) {
      double *own = series->visit_time + series->first_visit[i];
      memmove(own, vary ? p.times + at * series->visits : series->schedule, (size_t)p.held[at] * sizeof *own);
      put_in_order(own, can_swap ? p.held[at] : 0);
      series->first_visit[i + 1] = series->first_visit[i] + p.held[at];
    }
  }
}

/* Markers draw from the same streams, so those with one schedule have the same visits. */
void js_plan_visits(js_simulator *s) {
  for (int m = 0; m < js_model_markers(s->model); m++)
    if (s->has_no_visits)
      memset(s->series[m].first_visit, 0, ((size_t)s->trial.subjects + 1) * sizeof(int));
    else
      plan_series(s, &s->series[m]);
}

static int noise_stream(const js_planned_visits *series) {
  return series->marker == 0 ? JS_NOISE_STREAM : JS_LATER_NOISE_STREAMS + series->marker - 1;
}

static bool has_normal_noise(const js_model *model) {
  return !model->draw_noise && model->noise_df == 0 && model->noise_skewness == 0;
}

JS_INLINE void add_noise(js_simulator *s, js_planned_visits *series, const js_draws *noise, int degree) {
  double sigma = sqrt(s->model->sigma2);
  bool vary = js_visits_vary(s->model);
  for (int at = 0; at < noise->count; at++) {
    uint32_t i = noise->subject[at];
    int done = (int)noise->block[at] * JS_BLOCK_WORDS, first = series->first_visit[i] + done;
    int left = series->first_visit[i + 1] - first;
    const double *time = series->visit_time + (vary ? first : done); /* the first subject's stay in cache */
    const double *path = s->path + (size_t)i * (size_t)(degree + 1);
    double *restrict value = series->value + first;
    for (int w = 0; w < JS_BLOCK_WORDS && w < left; w++)
      value[w] = js_polynomial(path, degree, time[w]) + sigma * noise->normal[w][at];
    series->next_visit[i] = left > JS_BLOCK_WORDS ? time[JS_BLOCK_WORDS] : NAN;
  }
}

static js_status draw_error(const js_model *model, double sigma2, js_stream *stream, double time,
                            double value, double *error) {
  if (model->draw_noise)
    return model->draw_noise(model->context, stream, time, value, error);
  if (model->noise_df > 0) {
    *error = js_student(stream, model->noise_df) * sqrt(sigma2 * (model->noise_df - 2) / model->noise_df);
  } else { /* a gamma variable of this shape has the skewness */
    double shape = 4 / (model->noise_skewness * model->noise_skewness);
    *error = (js_gamma(stream, shape) - shape) * copysign(sqrt(sigma2 / shape), model->noise_skewness);
  }
  return JS_OK;
}

/* Each visit has its own stretch of the stream, so its error does not depend on which others have been
   drawn. */
enum { WORDS_FOR_VISIT = 1 << 20 };

/* For any law of errors, any curves or bends, and a limit of detection. */
static js_status add_any_noise(js_simulator *s, js_planned_visits *series, const js_draws *noise, int at) {
  const js_model *model = s->model;
  double sigma2 = js_model_sigma2(model, series->marker);
  int i = (int)noise->subject[at], done = (int)noise->block[at] * JS_BLOCK_WORDS,
      j = series->first_visit[i] + done;
  for (int w = 0; w < JS_BLOCK_WORDS && j < series->first_visit[i + 1]; w++, j++) {
    double value = js_marker_at(model, js_path_of(s, (size_t)i), s->treatment[i], series->marker,
                                series->visit_time[j]),
           error = sqrt(sigma2) * noise->normal[w][at];
    js_stream stream = js_stream_open(s->key, i, noise_stream(series));
    stream.drawn = (uint32_t)(done + w) * WORDS_FOR_VISIT;
    if (!has_normal_noise(model))
      JS_TRY(draw_error(model, sigma2, &stream, series->visit_time[j], value, &error));
    series->value[j] = model->limited && value + error < model->limit ? model->below_limit : value + error;
  }
  series->next_visit[i] = j < series->first_visit[i + 1] ? series->visit_time[j] : NAN;
  return JS_OK;
}

/* Draws the next block of noise for each of up to JS_DRAWS subjects. */
static js_status take_measurements(js_simulator *s, js_planned_visits *series, const int *subjects,
                                   int count) {
  js_draws noise;
  noise.count = count;
  for (int at = 0; at < count; at++) {
    noise.subject[at] = (uint32_t)subjects[at];
    noise.block[at] = (uint32_t)series->measured[subjects[at]] / JS_BLOCK_WORDS;
    series->measured[subjects[at]] += JS_BLOCK_WORDS;
  }
  s->draw(&noise, s->key, noise_stream(series), true);
  if (!has_normal_noise(s->model) || s->model->curves.pieces > 0 || s->model->limited || s->model->paths) {
    for (int at = 0; at < count; at++)
      JS_TRY(add_any_noise(s, series, &noise, at));
  } else if (s->model->degree == 1) {
    add_noise(s, series, &noise, 1);
  } else {
    add_noise(s, series, &noise, s->model->degree);
  }
  return JS_OK;
}

/* A block of noise serves four visits, so a few more are drawn than are needed. Rounds over everyone who
   needs another block avoid a loop for each subject, whose length could not be predicted. */
static js_status measure_series(js_simulator *s, js_planned_visits *series, const js_exposure *exposure) {
  const double *next_visit = series->next_visit;
  int *due = s->due, count = 0;
  for (int i = 0, subjects = s->trial.subjects; i < subjects; i++) {
    due[count] = i;
    count += exposure[i].entered & (next_visit[i] <= exposure[i].reach);
  }
  while (count > 0) {
    int served = count;
    for (int at = 0; at < served; at += JS_DRAWS)
      JS_TRY(take_measurements(s, series, due + at, served - at < JS_DRAWS ? served - at : JS_DRAWS));
    count = 0;
    for (int at = 0; at < served; at++) {
      int i = due[count] = due[at];
      count += next_visit[i] <= exposure[i].reach;
    }
  }
  return JS_OK;
}

js_status js_simulator_measure(js_simulator *s, const js_exposure *exposure) {
  for (int m = 0; m < js_model_markers(s->model); m++)
    JS_TRY(measure_series(s, &s->series[m], exposure));
  return JS_OK;
}
