#include "simulate/completion.h"

#include <math.h>
#include <string.h>

#include "simulate/survivor.h"

static int subjects_of(const js_running_trial *now) {
  return now->trial->subjects + now->flow.to_enter;
}

static double most_visits(const js_running_trial *now, int m) {
  return now->markers[now->marker[m]].first_visit[now->trial->subjects] +
         (double)subjects_of(now) * now->visits[m];
}

static void lay(void *owner, js_arena *arena) {
  js_completion *c = owner;
  int n = subjects_of(c->now);
  JS_TAKE(arena, c->entry, n);
  JS_TAKE(arena, c->time, n);
  JS_TAKE(arena, c->event, n);
  JS_TAKE(arena, c->treatment, n);
  JS_TAKE(arena, c->source, c->now->flow.to_enter);
  JS_TAKE(arena, c->no_visits, n + 1);
  for (int m = 0; m < c->now->measured; m++) {
    JS_TAKE(arena, c->first_visit[m], n + 1);
    JS_TAKE(arena, c->visit_time[m], (size_t)most_visits(c->now, m));
    JS_TAKE(arena, c->value[m], (size_t)most_visits(c->now, m));
  }
}

js_status js_completion_prepare(js_completion *c, const js_running_trial *now) {
  int n = subjects_of(now);
  for (int m = 0; m < now->measured; m++)
    if (most_visits(now, m) > JS_MAX_VISITS)
      return JS_NO_MEMORY;
  c->now = now;
  c->model = now->model ? now->model : &c->uncertain.model;
  JS_TRY(js_arena_lay(&c->arena, lay, c));
  memset(c->no_visits, 0, (size_t)(n + 1) * sizeof *c->no_visits);
  c->trial = js_with_marker((js_trial){n, 0, c->entry, c->time, c->event, c->treatment, .covariate = NULL},
                            (js_marker){c->no_visits, c->time, c->time});
  for (int m = 0; m < now->measured; m++) {
    c->first_visit[m][0] = 0;
    c->marker[m] = (js_marker){c->first_visit[m], c->visit_time[m], c->value[m]};
  }
  return now->model ? JS_OK : js_uncertain_prepare(&c->uncertain, &now->law);
}

void js_completion_free(js_completion *c) {
  js_arena_free(&c->arena);
  js_arena_free(&c->uncertain.arena);
}

static void add_measurement(js_completion *c, int m, int i, double time, double value) {
  int j = c->first_visit[m][i + 1]++;
  c->visit_time[m][j] = time;
  c->value[m][j] = value;
}

/* Starts subject i's measurements with any that it has had. */
static void keep_measurements(js_completion *c, int i) {
  const js_running_trial *now = c->now;
  for (int m = 0; m < now->measured; m++) {
    const js_marker *seen = &now->markers[now->marker[m]];
    c->first_visit[m][i + 1] = c->first_visit[m][i];
    if (i < now->trial->subjects)
      for (int j = seen->first_visit[i];
           j < seen->first_visit[i + 1] && seen->visit_time[j] <= now->trial->time[i]; j++)
        add_measurement(c, m, i, seen->visit_time[j], seen->value[j]);
  }
}

static void draw_measurements(js_completion *c, int i, const js_survivor *s, double after) {
  const js_running_trial *now = c->now;
  for (int m = 0; m < now->measured; m++) {
    double sigma = sqrt(js_model_sigma2(c->model, now->marker[m]));
    for (int v = 0; v < now->visits[m] && now->schedule[m][v] <= c->time[i]; v++) {
      double time = now->schedule[m][v];
      if (time <= after || (v > 0 && js_uniform(&c->stream) < now->missed))
        continue;
      double truth = js_marker_at(c->model, s->person.path, s->person.treated, now->marker[m], time);
      add_measurement(c, m, i, time, truth + sigma * js_gaussian(&c->stream));
    }
  }
}

/* Follows subject i, who has the covariates and stratum of `source`, to its event or dropout. */
static void follow(js_completion *c, int i, int source) {
  const js_trial *trial = c->now->trial;
  bool is_new = i >= trial->subjects;
  double path[JS_MOST_COEFFICIENTS], covariates[JS_MAX_COVARIATES];
  js_survivor s;
  for (int j = 0; j < trial->covariates; j++)
    covariates[j] = trial->covariate[(size_t)j * (size_t)trial->subjects + (size_t)source];
  s.person = (js_person){c->treatment[i], path, covariates, 1, trial->stratum ? trial->stratum[source] : 0};
  s.survived = is_new ? 0 : trial->time[i];
  js_survivor_start(c->model, &s);
  if (!is_new)
    js_survivor_measure(c->model, c->now->markers, i, &s);
  double dropout = s.survived - log(js_uniform(&c->stream)) / c->dropout;
  double event = fmax(s.survived, js_survivor_draw(c->model, &s, dropout, &c->stream));
  c->event[i] = event < dropout;
  c->time[i] = fmin(event, dropout);
  draw_measurements(c, i, &s, is_new ? -INFINITY : s.survived);
}

/* A model's entries are independent, so those to come have its law, given that they are later than now. */
static double draw_entry(js_completion *c, double last, double rate) {
  double uniform = js_uniform(&c->stream), entered = 0;
  if (!c->now->model)
    return last - log(uniform) / rate;
  const js_piecewise *accrual = &c->model->accrual;
  for (int j = 0; j < accrual->count; j++)
    entered += accrual->rate[j] * fmax(0, fmin(c->now->flow.now, accrual->start[j + 1]) - accrual->start[j]);
  return js_piecewise_invert(accrual, 0, entered + (1 - entered) * uniform);
}

static void enrol_the_rest(js_completion *c) {
  const js_running_trial *now = c->now;
  int entered = now->trial->subjects;
  double entry = now->flow.now, rate = now->model ? 0 : js_draw_entry_rate(&now->flow, &c->stream);
  for (int i = entered; i < c->trial.subjects; i++) {
    c->entry[i] = entry = draw_entry(c, entry, rate);
    c->treatment[i] = js_uniform(&c->stream) < now->allocation;
    c->source[i - entered] = (int)(js_uniform(&c->stream) * entered);
    keep_measurements(c, i);
    follow(c, i, c->source[i - entered]);
  }
}

/* Subjects who would be followed for ever are censored once nothing more can happen to anyone. */
static void end_endless_follow_up(js_completion *c) {
  double end = c->now->flow.now;
  for (int i = 0; i < c->trial.subjects; i++)
    end = fmax(end, c->entry[i] + (isfinite(c->time[i]) ? c->time[i] : 0));
  for (int i = 0; i < c->trial.subjects; i++)
    if (!isfinite(c->time[i]))
      c->time[i] = end - c->entry[i];
}

void js_completion_draw(js_completion *c, uint32_t replicate) {
  const js_running_trial *now = c->now;
  const js_trial *trial = now->trial;
  c->stream = js_stream_open((js_trial_key){now->seed, replicate}, JS_MAX_SUBJECTS, JS_FATE_STREAM);
  if (!now->model)
    js_uncertain_draw(&c->uncertain, &c->stream);
  c->dropout = now->model ? now->model->dropout : js_draw_dropout_rate(&now->flow, &c->stream);
  for (int i = 0; i < trial->subjects; i++) {
    c->entry[i] = trial->entry[i];
    c->time[i] = trial->time[i];
    c->event[i] = trial->event[i];
    c->treatment[i] = trial->treatment[i];
    keep_measurements(c, i);
    if (now->flow.followed[i])
      follow(c, i, i);
  }
  enrol_the_rest(c);
  end_endless_follow_up(c);
}
