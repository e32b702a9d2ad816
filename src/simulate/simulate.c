#include "simulate/simulate.h"

#include <math.h>

#include "numeric/linalg.h"
#include "numeric/polynomial.h"

static void lay(void *owner, js_arena *arena) {
  js_simulator *s = owner;
  int n = s->trial.subjects;
  JS_TAKE(arena, s->entry, n);
  JS_TAKE(arena, s->time, n);
  JS_TAKE(arena, s->covariate, (size_t)n * (size_t)s->model->covariates);
  JS_TAKE(arena, s->visit_time, n * s->model->visits);
  JS_TAKE(arena, s->value, n * s->model->visits);
  JS_TAKE(arena, s->event, n);
  JS_TAKE(arena, s->treatment, n);
  JS_TAKE(arena, s->first_visit, n + 1);
  JS_TAKE(arena, s->source, n);
  JS_TAKE(arena, s->next_visit, n);
  JS_TAKE(arena, s->due, n);
  js_sorter_lay(&s->sorter, arena, n);
}

/* The first visit is always held on time, and no other is moved before it. Returns the number held. */
static int draw_visits(const js_model *model, js_stream *stream, double *times) {
  int held = 0;
  for (int j = 0; j < model->visits; j++) {
    double time = model->schedule[j];
    if (j > 0 && js_visits_vary(model)) {
      double earliest = fmax(time - model->jitter, model->schedule[0]);
      time = earliest + (time + model->jitter - earliest) * js_uniform(stream);
      if (js_uniform(stream) < model->missed)
        continue;
    }
    int at = held++;
    for (; at > 0 && times[at - 1] > time; at--)
      times[at] = times[at - 1];
    times[at] = time;
  }
  return held;
}

static void plan_visits(js_simulator *s, js_trial_key key) {
  s->first_visit[0] = 0;
  for (int i = 0; i < s->trial.subjects; i++) {
    js_stream stream = js_stream_open(key, i, JS_VISITS_STREAM);
    s->first_visit[i + 1] =
        s->first_visit[i] + draw_visits(s->model, &stream, s->visit_time + s->first_visit[i]);
  }
}

js_status js_simulator_prepare(js_simulator *s, const js_model *model, int subjects, js_isa isa) {
  if (subjects < 1 || subjects > JS_MAX_SUBJECTS || (double)subjects * model->visits > JS_MAX_VISITS)
    return JS_INVALID;
  s->model = model;
  s->draw = JS_BY_ISA(js_draw, isa);
  s->negative_logs = JS_BY_ISA(js_negative_logs, isa);
  s->linear_event_times = JS_BY_ISA(js_linear_event_times, isa);
  s->trial.subjects = subjects;
  JS_TRY(js_arena_lay(&s->arena, lay, s));
  s->trial = (js_trial){subjects, model->covariates, s->entry,       s->time,       s->event, s->treatment,
                        NULL,     s->covariate,      s->first_visit, s->visit_time, s->value};
  if (!js_visits_vary(model))
    plan_visits(s, (js_trial_key){0});
  return JS_OK;
}

/* Permuted blocks in order of entry: each subject draws from what is left of the block. */
static void allocate_in_blocks(js_simulator *s) {
  int n = s->trial.subjects, size = s->model->block, treated_left = 0;
  for (int i = 0; i < n; i++)
    s->sorter.items[i] = (js_keyed){s->entry[i], i};
  js_sort(&s->sorter, s->sorter.items, n);
  for (int rank = 0; rank < n; rank++) {
    int i = s->sorter.items[rank].index, left = size - rank % size;
    if (left == size)
      treated_left = (int)lround(size * s->model->allocation);
    s->treatment[i] = js_uniform_of(s->source[i].fate[JS_ARM_WORD]) * left < treated_left;
    treated_left -= s->treatment[i];
  }
}

static void enrol(js_simulator *s) {
  js_draws fates;
  for (int first = 0; first < s->trial.subjects; first += fates.count) {
    js_draws_for_subjects(&fates, first, s->trial.subjects);
    s->draw(&fates, s->key, JS_FATE_STREAM, false);
    for (int at = 0, i = first; at < fates.count; at++, i++) {
      for (int w = 0; w < JS_BLOCK_WORDS; w++)
        s->source[i].fate[w] = fates.word[w][at];
      s->source[i].measured = 0;
      s->next_visit[i] = s->model->schedule[0];
      s->entry[i] = js_piecewise_invert(&s->model->accrual, 0, js_uniform_of(fates.word[JS_ENTRY_WORD][at]));
      s->treatment[i] = js_uniform_of(fates.word[JS_ARM_WORD][at]) < s->model->allocation;
    }
  }
  if (s->model->block > 0)
    allocate_in_blocks(s);
}

/* Up to JS_DRAWS subjects. Event and dropout come when their cumulative hazards reach these levels. */
typedef struct {
  js_hazard hazard[JS_DRAWS];
  double event_level[JS_DRAWS], dropout_level[JS_DRAWS];
  double intercept[JS_DRAWS], slope[JS_DRAWS];
  double event[JS_DRAWS]; /* NaN where js_event_time must find it */
} cohort;

static js_status draw_cohort(js_simulator *s, const js_draws *effects, js_stop stop, cohort *c) {
  const js_model *model = s->model;
  bool is_linear = js_is_linear(&model->baseline, model->degree);
  int at = 0;
  for (int i = (int)effects->subject[0]; at < effects->count; at++, i++) {
    js_person person = {s->treatment[i], s->source[i].path, s->covariate + i, (size_t)s->trial.subjects};
    JS_TRY(js_stopped(stop) ? JS_INTERRUPTED
                            : js_draw_person(model, s->key, effects, at, &person, &c->hazard[at]));
    c->event_level[at] = js_uniform_of(s->source[i].fate[JS_EVENT_WORD]);
    c->dropout_level[at] = js_uniform_of(s->source[i].fate[JS_DROPOUT_WORD]);
    c->intercept[at] = c->hazard[at].exponent[0];
    c->slope[at] = is_linear ? c->hazard[at].exponent[1] : 0;
    c->event[at] = NAN;
  }
  for (; at % JS_HAZARD_PADDING != 0; at++)
    c->event_level[at] = c->dropout_level[at] = c->intercept[at] = c->slope[at] = 1;
  s->negative_logs(c->event_level, at);
  s->negative_logs(c->dropout_level, at);
  js_linear_hazards hazards = {model->baseline.rates.rate[0], c->intercept, c->slope, c->event_level};
  if (is_linear)
    s->linear_event_times(&hazards, at, c->event);
  return JS_OK;
}

static js_status draw_outcomes(js_simulator *s, const js_draws *effects, js_stop stop) {
  cohort c;
  JS_TRY(draw_cohort(s, effects, stop, &c));
  for (int at = 0, i = (int)effects->subject[0]; at < effects->count; at++, i++) {
    double dropout = c.dropout_level[at] / s->model->dropout, event = c.event[at];
    if (isnan(event))
      event = js_event_time(&c.hazard[at], c.event_level[at], dropout);
    if (isnan(event) || js_stopped(stop))
      return isnan(event) ? JS_OVERFLOW : JS_INTERRUPTED;
    s->event[i] = event < dropout;
    s->time[i] = event < dropout ? event : dropout;
  }
  return JS_OK;
}

/* Subjects who would be followed for ever are censored once nothing more can happen to anyone. */
static void end_endless_follow_up(js_simulator *s) {
  const js_model *model = s->model;
  double end = model->schedule[model->visits - 1] + model->jitter;
  for (int i = 0; i < s->trial.subjects; i++)
    if (isfinite(s->time[i]) && s->entry[i] + s->time[i] > end)
      end = s->entry[i] + s->time[i];
  for (int i = 0; i < s->trial.subjects; i++)
    if (isinf(s->time[i]))
      s->time[i] = end;
}

js_status js_simulator_draw(js_simulator *s, js_trial_key key, js_stop stop) {
  js_draws effects;
  s->key = key;
  enrol(s);
  for (int first = 0; first < s->trial.subjects; first += effects.count) {
    js_draws_for_subjects(&effects, first, s->trial.subjects);
    s->draw(&effects, key, JS_EFFECTS_STREAM, true);
    JS_TRY(draw_outcomes(s, &effects, stop));
  }
  if (!js_all_finite(s->time, (size_t)s->trial.subjects))
    end_endless_follow_up(s);
  if (js_visits_vary(s->model))
    plan_visits(s, key);
  return JS_OK;
}

JS_INLINE void add_noise(js_simulator *s, const js_draws *noise, int degree) {
  double sigma = sqrt(s->model->sigma2);
  bool vary = js_visits_vary(s->model);
  for (int at = 0; at < noise->count; at++) {
    uint32_t i = noise->subject[at];
    int done = (int)noise->block[at] * JS_BLOCK_WORDS, first = s->first_visit[i] + done;
    int left = s->first_visit[i + 1] - first;
    const double *time = s->visit_time + (vary ? first : done); /* the first subject's stay in cache */
    double *restrict value = s->value + first;
    for (int w = 0; w < JS_BLOCK_WORDS && w < left; w++)
      value[w] = js_polynomial(s->source[i].path, degree, time[w]) + sigma * noise->normal[w][at];
    s->next_visit[i] = left > JS_BLOCK_WORDS ? time[JS_BLOCK_WORDS] : NAN;
  }
}

/* Draws the next block of noise for each of up to JS_DRAWS subjects. */
static void take_measurements(js_simulator *s, const int *subjects, int count) {
  js_draws noise;
  noise.count = count;
  for (int at = 0; at < count; at++) {
    noise.subject[at] = (uint32_t)subjects[at];
    noise.block[at] = (uint32_t)s->source[subjects[at]].measured / JS_BLOCK_WORDS;
    s->source[subjects[at]].measured += JS_BLOCK_WORDS;
  }
  s->draw(&noise, s->key, JS_NOISE_STREAM, true);
  if (s->model->degree == 1)
    add_noise(s, &noise, 1);
  else
    add_noise(s, &noise, s->model->degree);
}

/* A block of noise serves four visits, so a few more are drawn than are needed. Rounds over everyone who
   needs another block avoid a loop for each subject, whose length could not be predicted. */
void js_simulator_measure(js_simulator *s, const js_exposure *exposure) {
  const double *next_visit = s->next_visit;
  int *due = s->due, count = 0;
  for (int i = 0, subjects = s->trial.subjects; i < subjects; i++) {
    due[count] = i;
    count += exposure[i].entered & (next_visit[i] <= exposure[i].reach);
  }
  while (count > 0) {
    int served = count;
    for (int at = 0; at < served; at += JS_DRAWS)
      take_measurements(s, due + at, served - at < JS_DRAWS ? served - at : JS_DRAWS);
    count = 0;
    for (int at = 0; at < served; at++) {
      int i = due[count] = due[at];
      count += next_visit[i] <= exposure[i].reach;
    }
  }
}
