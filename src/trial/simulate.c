#include "trial/simulate.h"

#include <math.h>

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
  JS_TAKE(arena, s->fate, n);
  JS_TAKE(arena, s->marker, n);
  js_sorter_lay(&s->sorter, arena, n);
}

static bool visits_vary(const js_model *model) { return model->jitter > 0 || model->missed > 0; }

/* The first visit is always held on time, and no other is moved before it. Returns the number held. */
static int draw_visits(const js_model *model, js_stream *stream, double *times) {
  int held = 0;
  for (int j = 0; j < model->visits; j++) {
    double time = model->schedule[j];
    if (j > 0 && visits_vary(model)) {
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
    s->first_visit[i + 1] = s->first_visit[i] + draw_visits(s->model, &stream, s->visit_time + s->first_visit[i]);
  }
}

js_status js_simulator_prepare(js_simulator *s, const js_model *model, int subjects) {
  if (subjects < 1 || subjects > JS_MAX_SUBJECTS || (double)subjects * model->visits > JS_MAX_VISITS)
    return JS_INVALID;
  s->model = model;
  s->trial.subjects = subjects;
  JS_TRY(js_arena_lay(&s->arena, lay, s));
  s->trial = (js_trial){subjects, model->covariates, s->entry, s->time, s->event, s->treatment, NULL,
                        s->covariate, s->first_visit, s->visit_time, s->value};
  if (!visits_vary(model))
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
    s->treatment[i] = js_uniform(&s->fate[i]) * left < treated_left;
    treated_left -= s->treatment[i];
  }
}

static void enrol(js_simulator *s, js_trial_key key) {
  for (int i = 0; i < s->trial.subjects; i++) {
    s->fate[i] = js_stream_open(key, i, JS_FATE_STREAM);
    s->entry[i] = js_piecewise_invert(&s->model->accrual, 0, js_uniform(&s->fate[i]));
    if (s->model->block == 0)
      s->treatment[i] = js_uniform(&s->fate[i]) < s->model->allocation;
  }
  if (s->model->block > 0)
    allocate_in_blocks(s);
}

static js_status draw_outcome(js_simulator *s, js_trial_key key, int i) {
  js_person person;
  JS_TRY(js_draw_person(s->model, key, i, s->treatment[i], &person, s->covariate + i, (size_t)s->trial.subjects));
  double level = -log(js_uniform(&s->fate[i])), dropout = -log(js_uniform(&s->fate[i])) / s->model->dropout;
  double event = js_event_time(&person.hazard, level, dropout);
  s->event[i] = event < dropout;
  s->time[i] = event < dropout ? event : dropout;
  s->marker[i].noise = js_stream_open(key, i, JS_NOISE_STREAM);
  s->marker[i].measured = 0;
  for (int j = 0; j < JS_MAX_PATH_TERMS; j++)
    s->marker[i].path[j] = person.path[j];
  return isnan(event) ? JS_OVERFLOW : JS_OK;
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
  bool endless = false;
  enrol(s, key);
  for (int i = 0; i < s->trial.subjects; i++) {
    JS_TRY(js_stopped(stop) ? JS_INTERRUPTED : draw_outcome(s, key, i));
    endless |= isinf(s->time[i]) != 0;
  }
  if (endless)
    end_endless_follow_up(s);
  if (visits_vary(s->model))
    plan_visits(s, key);
  return JS_OK;
}

void js_simulator_measure(js_simulator *s, const js_exposure *exposure) {
  double sigma = sqrt(s->model->sigma2);
  for (int i = 0; i < s->trial.subjects; i++) {
    js_marker_source *marker = &s->marker[i];
    int j = s->first_visit[i] + marker->measured, end = exposure[i].entered ? s->first_visit[i + 1] : 0;
    for (; j < end && s->visit_time[j] <= exposure[i].reach; j++)
      s->value[j] = js_polynomial(marker->path, s->model->degree, s->visit_time[j]) + sigma * js_gaussian(&marker->noise);
    marker->measured = j - s->first_visit[i];
  }
}
