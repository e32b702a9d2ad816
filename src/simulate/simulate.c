#include "simulate/simulate.h"

#include <math.h>

#include "numeric/linalg.h"
#include "simulate/visits.h"

static void lay_series(js_planned_visits *series, js_arena *arena, int n) {
  JS_TAKE(arena, series->first_visit, n + 1);
  JS_TAKE(arena, series->visit_time, n * series->visits + 1);
  JS_TAKE(arena, series->value, n * series->visits);
  JS_TAKE(arena, series->measured, n);
  JS_TAKE(arena, series->next_visit, n);
}

static void lay(void *owner, js_arena *arena) {
  js_simulator *s = owner;
  int n = s->trial.subjects;
  JS_TAKE(arena, s->entry, n);
  JS_TAKE(arena, s->time, n);
  JS_TAKE(arena, s->covariate, (size_t)n * (size_t)js_model_columns(s->model));
  JS_TAKE(arena, s->path, (size_t)n * (size_t)js_model_coefficients(s->model));
  JS_TAKE(arena, s->event, n);
  JS_TAKE(arena, s->treatment, n);
  JS_TAKE(arena, s->source, n);
  for (int m = 0; m < js_model_markers(s->model); m++)
    lay_series(&s->series[m], arena, n);
  JS_TAKE(arena, s->due, n);
  js_sorter_lay(&s->sorter, arena, n);
}

js_status js_simulator_prepare(js_simulator *s, const js_model *model, int subjects, js_isa isa) {
  const js_joint_paths *paths = model->paths;
  for (int m = 0; m < js_model_markers(model); m++)
    s->series[m] = (js_planned_visits){.marker = m,
                                       .visits = paths ? paths->visits[m] : model->visits,
                                       .schedule = paths ? paths->schedule[m] : model->schedule};
  if (subjects < 1 || subjects > JS_MAX_SUBJECTS || (double)subjects * js_model_visits(model) > JS_MAX_VISITS)
    return JS_INVALID;
  s->model = model;
  s->draw = JS_BY_ISA(js_draw, isa);
  s->negative_logs = JS_BY_ISA(js_negative_logs, isa);
  s->linear_event_times = JS_BY_ISA(js_linear_event_times, isa);
  s->trial.subjects = subjects;
  JS_TRY(js_arena_lay(&s->arena, lay, s));
  for (int m = 0; m < js_model_markers(model); m++)
    s->marker[m] = (js_marker){s->series[m].first_visit, s->series[m].visit_time, s->series[m].value};
  s->trial = js_with_marker((js_trial){subjects, js_model_columns(model), s->entry, s->time, s->event,
                                       s->treatment, .covariate = s->covariate},
                            s->marker[0]);
  if (!js_visits_vary(model))
    js_plan_visits(s);
  return JS_OK;
}

/* Permuted blocks in order of entry, within each stratum: a subject draws from what is left of its block. */
static void allocate_in_blocks(js_simulator *s) {
  int n = s->trial.subjects, size = s->model->block, entered[JS_MAX_STRATA] = {0},
      treated_left[JS_MAX_STRATA] = {0};
  for (int i = 0; i < n; i++)
    s->sorter.items[i] = (js_keyed){s->entry[i], i};
  js_sort(&s->sorter, s->sorter.items, n);
  for (int rank = 0; rank < n; rank++) {
    int i = s->sorter.items[rank].index, group = s->source[i].group, left = size - entered[group]++ % size;
    if (left == size)
      treated_left[group] = (int)lround(size * s->model->allocation);
    s->treatment[i] = js_uniform_of(s->source[i].fate[JS_ARM_WORD]) * left < treated_left[group];
    treated_left[group] -= s->treatment[i];
  }
}

static void draw_strata(js_simulator *s, js_draws *draws) {
  double *column = s->covariate + (size_t)s->model->covariates * (size_t)s->trial.subjects;
  s->draw(draws, s->key, JS_STRATUM_STREAM, false);
  for (int at = 0, i = (int)draws->subject[0]; at < draws->count; at++, i++)
    column[i] = s->source[i].group = js_group_of(s->model, js_uniform_of(draws->word[0][at]));
}

static void enrol(js_simulator *s) {
  js_draws fates;
  for (int first = 0; first < s->trial.subjects; first += fates.count) {
    js_draws_for_subjects(&fates, first, s->trial.subjects);
    s->draw(&fates, s->key, JS_FATE_STREAM, false);
    for (int at = 0, i = first; at < fates.count; at++, i++) {
      for (int w = 0; w < JS_BLOCK_WORDS; w++)
        s->source[i].fate[w] = fates.word[w][at];
      s->source[i].group = 0;
      s->entry[i] = js_piecewise_invert(&s->model->accrual, 0, js_uniform_of(fates.word[JS_ENTRY_WORD][at]));
      s->treatment[i] = js_uniform_of(fates.word[JS_ARM_WORD][at]) < s->model->allocation;
    }
    if (s->model->stratified)
      draw_strata(s, &fates);
  }
  for (js_planned_visits *series = s->series; series < s->series + js_model_markers(s->model); series++)
    for (int i = 0; i < s->trial.subjects; i++) {
      series->measured[i] = 0;
      series->next_visit[i] = series->schedule[0];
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
  bool is_linear = model->groups == 0 && model->curves.pieces == 0 &&
                   !(model->paths && model->paths->bends > 0) &&
                   js_is_linear(&model->baseline, model->degree);
  int at = 0;
  for (int i = (int)effects->subject[0]; at < effects->count; at++, i++) {
    js_person person = {s->treatment[i], js_path_of(s, (size_t)i), s->covariate + i,
                        (size_t)s->trial.subjects, s->source[i].group};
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
    bool follows_marker = s->model->dropout_marker != 0;
    if (isnan(event))
      event = js_event_time(&c.hazard[at], c.event_level[at], follows_marker ? INFINITY : dropout);
    if (follows_marker && !isnan(event))
      dropout = js_dropout_time(s->model, js_path_of(s, (size_t)i), c.dropout_level[at], event);
    if (isnan(event) || isnan(dropout) || js_stopped(stop))
      return js_stopped(stop) ? JS_INTERRUPTED : JS_OVERFLOW;
    s->event[i] = event < dropout;
    s->time[i] = event < dropout ? event : dropout;
  }
  return JS_OK;
}

/* Subjects who would be followed for ever are censored once nothing more can happen to anyone. */
static void end_endless_follow_up(js_simulator *s) {
  double end = -INFINITY;
  for (const js_planned_visits *series = s->series; series < s->series + js_model_markers(s->model); series++)
    end = fmax(end, series->schedule[series->visits - 1] + s->model->jitter);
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
    js_plan_visits(s);
  return JS_OK;
}
