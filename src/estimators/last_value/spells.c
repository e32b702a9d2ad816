#include "estimators/last_value/spells.h"

#include <math.h>
#include <string.h>

#include "numeric/band_index.h"

/* A difference of sums is taken afresh once they are this many times its size. Ten digits are then left. */
#define MOST_CANCELLATION 1e6

/* The sums of w, of w x, and of the lower triangle of w x x'; and then the weight that has joined. */
static int width_of(int terms) {
  return terms == 2 ? JS_PLAIN_WIDTH : 2 + terms + terms * (terms + 1) / 2;
}

JS_INLINE double *values_of(const js_spells *s, int marker) {
  return s->value + (size_t)marker * ((size_t)s->capacity + 1);
}

JS_INLINE double term_of(const js_spells *s, int spell, int term) {
  return term == 0 || term < s->markers
             ? values_of(s, term)[spell]
             : js_risk_column(&s->risk, term - s->markers)[s->spell[spell].position];
}

JS_INLINE void add_spell(const js_spells *s, int spell, double weight, int terms, double *restrict sums) {
  *sums++ += weight;
  for (int j = 0, cell = terms; j < terms; j++) {
    double moment = weight * term_of(s, spell, j);
    sums[j] += moment;
    for (int k = 0; k <= j; k++)
      sums[cell++] += moment * term_of(s, spell, k);
  }
}

/* Returns the shift, in the exponent of 2, that keeps the weights in range. */
static double weigh(js_spells *s) {
  const double *coef = s->equations.coef, gamma = M_LOG2E * coef[0];
  double most = -INFINITY;
  js_risk_predict(&s->risk, coef + s->markers, M_LOG2E, s->predictor);
  const double *value = s->value, *predictor = s->predictor;
  const js_spell *spell = s->spell;
  double *weight = s->weight;
  for (int i = 0, count = s->count, markers = s->markers; i < count; i++) {
    weight[i] = gamma * value[i] + predictor[spell[i].position];
    for (int m = 1; m < markers; m++)
      weight[i] += M_LOG2E * coef[m] * values_of(s, m)[i];
    most = weight[i] > most ? weight[i] : most;
  }
  memset(s->weight + s->count, 0, JS_PADDING * sizeof *s->weight);
  double shift = fmax(0, most - 800);
  s->weigh(s->weight, s->count, shift);
  return shift;
}

/* Going back in time, a spell joins the sums at its last event time, and leaves before its first. */
JS_INLINE void list_changes(js_spells *s, int terms) {
  size_t width = (size_t)width_of(terms);
  memset(s->changes, 0, (size_t)(s->risk.times + 1) * width * sizeof *s->changes);
  for (int i = 0; terms > 2 && i < s->count; i++) {
    double *joining = s->changes + (size_t)s->spell[i].to * width;
    add_spell(s, i, s->weight[i], terms, joining);
    joining[width - 1] += s->weight[i];
    add_spell(s, i, -s->weight[i], terms, s->changes + (size_t)s->spell[i].from * width);
  }
  if (terms == 2)
    s->list_plain_changes(s);
}

static void sum_afresh(js_spells *s, int e) {
  const js_risk_set *set = &s->risk.set[e];
  int terms = s->equations.terms, width = width_of(terms);
  memset(s->sums, 0, (size_t)width * sizeof *s->sums);
  for (int i = s->first_spell[set->first]; i < s->first_spell[set->first + set->survivors + set->deaths]; i++)
    if (s->spell[i].from <= e && e < s->spell[i].to)
      add_spell(s, i, s->weight[i], terms, s->sums);
  s->sums[width - 1] = s->sums[0];
}

JS_INLINE void add_event_time(js_spells *s, int e, int terms) {
  js_equations *eq = &s->equations;
  double deaths = s->risk.set[e].deaths, inverse = 1 / s->sums[0],
         *mean = s->mean + (size_t)e * (size_t)terms;
  s->hazard[e] = deaths * inverse;
  if (eq->wants_likelihood)
    eq->log_likelihood -= deaths * log(s->sums[0]);
  for (int j = 0, cell = 1 + terms; j < terms; j++) {
    mean[j] = s->sums[1 + j] * inverse;
    eq->u[j] -= deaths * mean[j];
    for (int k = 0; k <= j; k++) {
      double covariance = deaths * (s->sums[cell++] * inverse - mean[j] * mean[k]);
      eq->b[j * terms + k] += covariance;
      if (s->by_time)
        s->by_time[(e * terms + j) * terms + k] = s->by_time[(e * terms + k) * terms + j] = covariance;
    }
  }
}

JS_INLINE void sweep(js_spells *s, int terms) {
  int width = width_of(terms);
  list_changes(s, terms);
  memset(s->sums, 0, (size_t)width * sizeof *s->sums);
  for (int e = s->risk.times - 1; e >= 0 && !js_stopped(s->settings.stop); e--) {
    for (int cell = 0; cell < width; cell++)
      s->sums[cell] += s->changes[(size_t)(e + 1) * (size_t)width + (size_t)cell];
    if (!(MOST_CANCELLATION * s->sums[0] > s->sums[width - 1]))
      sum_afresh(s, e);
    add_event_time(s, e, terms);
  }
}

static js_status evaluate(js_equations *eq) {
  js_spells *s = (js_spells *)eq;
  int terms = eq->terms;
  memcpy(eq->u, s->observed, (size_t)terms * sizeof *eq->u);
  memset(eq->b, 0, (size_t)terms * (size_t)terms * sizeof *eq->b);
  eq->log_likelihood = js_dot(eq->coef, s->observed, terms) - eq->events * M_LN2 * weigh(s);
  if (terms == 2)
    sweep(s, 2);
  else
    sweep(s, terms);
  if (!isfinite(eq->log_likelihood)) /* a whole risk set's weights have underflowed */
    eq->log_likelihood = -INFINITY;
  js_equations_mirror(eq);
  return js_stopped(s->settings.stop) ? JS_INTERRUPTED : JS_OK;
}

static void lay(void *owner, js_arena *arena) {
  js_spells *s = owner;
  size_t terms = (size_t)s->equations.terms, width = (size_t)width_of(s->equations.terms),
         stride = s->risk.stride;
  js_equations_lay(&s->equations, arena);
  JS_TAKE(arena, s->spell, s->capacity + 1);
  JS_TAKE(arena, s->value, (size_t)s->markers * ((size_t)s->capacity + 1));
  JS_TAKE(arena, s->weight, s->capacity + JS_PADDING);
  JS_TAKE(arena, s->first_spell, stride);
  JS_TAKE(arena, s->observed, terms);
  JS_TAKE(arena, s->changes, stride * width);
  JS_TAKE(arena, s->sums, width);
  JS_TAKE(arena, s->hazard, stride);
  JS_TAKE(arena, s->mean, stride * terms);
  JS_TAKE(arena, s->predictor, stride);
  JS_TAKE(arena, s->cumulative, 2 * stride);
  JS_TAKE(arena, s->marks, js_band_marks(s->risk.capacity));
}

js_status js_spells_prepare(js_spells *s, const js_trial *shape, int visits, const js_settings *settings) {
  s->markers = 1 + settings->more_markers;
  s->equations.terms = s->markers + 1 + shape->covariates;
  s->equations.evaluate = evaluate;
  s->weigh = JS_BY_ISA(js_weigh_spells, settings->isa);
  s->list_plain_changes = JS_BY_ISA(js_list_plain_changes, settings->isa);
  s->settings = *settings;
  s->capacity = visits;
  JS_TRY(js_risk_prepare(&s->risk, shape->subjects, shape->covariates));
  return js_arena_lay(&s->arena, lay, s);
}

void js_spells_free(js_spells *s) {
  js_arena_free(&s->arena);
  js_arena_free(&s->risk.arena);
}

/* A subject's place in one marker's measurements, and the latest value before it. */
typedef struct {
  const double *time, *value;
  int next, end;
  double latest;
} cursor;

JS_INLINE double next_time(const cursor *c, int markers) {
  double when = INFINITY;
  for (int m = 0; m < markers; m++)
    if (c[m].next < c[m].end && c[m].time[c[m].next] < when)
      when = c[m].time[c[m].next];
  return when;
}

/* Passes the measurements at a time, and returns whether every marker now has a value. */
JS_INLINE bool pass_time(cursor *c, int markers, double when) {
  bool has_all = true;
  for (int m = 0; m < markers; m++) {
    double sum = 0;
    int repeats = 0;
    for (; c[m].next < c[m].end && c[m].time[c[m].next] == when; repeats++)
      sum += c[m].value[c[m].next++];
    if (repeats > 0)
      c[m].latest = repeats == 1 ? sum : sum / repeats;
    has_all &= !isnan(c[m].latest);
  }
  return has_all;
}

/* The subject is at risk at the event times from `start` up to `end`, once it has its measurements. */
JS_INLINE void add_subject(js_spells *s, const js_trial *trial, const js_band_index *bands, int position,
                           int start, int end, int markers) {
  const double *event_time = s->risk.time;
  cursor c[JS_MAX_MARKERS];
  for (int m = 0, subject = s->risk.subject[position]; m < markers; m++) {
    js_marker marker = js_marker_of(trial, &s->settings, m);
    c[m] = (cursor){marker.visit_time, marker.value, marker.first_visit[subject],
                    marker.first_visit[subject + 1], NAN};
  }
  s->first_spell[position] = s->count;
  for (double when; (when = next_time(c, markers)) <= event_time[end - 1];) {
    int from = start;
    if (!pass_time(c, markers, when))
      continue;
    if (when > event_time[start]) {
      from += js_band_count_up_to(bands, when);
      from -= event_time[from - 1] == when;
    }
    if (s->count > s->first_spell[position]) {
      s->spell[s->count - 1].to = from;
      s->count -= s->spell[s->count - 1].from == from; /* no event time saw that value */
    }
    for (int m = 0; m < markers; m++)
      values_of(s, m)[s->count] = c[m].latest;
    s->spell[s->count++] = (js_spell){position, from, end};
  }
}

static void list_spells(js_spells *s, const js_trial *trial) {
  const js_risk *risk = &s->risk;
  int position = s->count = 0;
  for (int start = 0; start < risk->times; start = risk->set[start].stratum_end) {
    int end = risk->set[start].stratum_end;
    js_band_index bands = js_band_index_of(risk->time + start, end - start, s->marks);
    for (; position < risk->set[start].first; position++)
      s->first_spell[position] = s->count;
    for (int e = end - 1; e >= start; e--)
      for (; position < risk->set[e].first + risk->set[e].survivors + risk->set[e].deaths; position++)
        if (s->markers == 1)
          add_subject(s, trial, &bands, position, start, e + 1, 1);
        else
          add_subject(s, trial, &bands, position, start, e + 1, s->markers);
  }
  for (; position <= risk->count; position++)
    s->first_spell[position] = s->count;
}

/* Deviations from one value are exactly 0 for a constant marker, which stays unscaled. */
static void standardise(js_spells *s, int m) {
  double *value = values_of(s, m);
  double anchor = value[0], sum = 0;
  for (int i = 0; i < s->count; i++)
    sum += value[i] -= anchor;
  double mean = sum / s->count;
  for (int i = 0; i < s->count; i++)
    value[i] -= mean;
  double square = js_dot(value, value, s->count);
  s->scale[m] = square > 0 ? sqrt(square / s->count) : 1;
  double inverse = 1 / s->scale[m];
  for (int i = 0; i < s->count; i++)
    value[i] *= inverse;
}

js_status js_spells_build(js_spells *s, const js_trial *trial, const js_exposure *exposure,
                          const double *onset) {
  const js_risk *risk = &s->risk;
  JS_TRY(js_risk_build(&s->risk, trial, exposure, onset));
  list_spells(s, trial);
  for (int m = 0; m < s->markers; m++)
    standardise(s, m);
  s->equations.events = risk->events;
  for (int j = 0; j < s->equations.terms; j++) {
    s->equations.unit[j] = 1;
    s->observed[j] = 0;
    for (const js_risk_set *set = risk->set; set < risk->set + risk->times; set++)
      for (int d = 0; d < set->deaths; d++)
        s->observed[j] += term_of(s, s->first_spell[set->first + set->survivors + d + 1] - 1, j);
  }
  return js_all_finite(s->scale, (size_t)s->markers) ? JS_OK : JS_OVERFLOW;
}

double js_spells_score_at(const js_spells *s, int e, int term) {
  const js_risk_set *set = &s->risk.set[e];
  double score = 0;
  for (int d = 0; d < set->deaths; d++)
    score += term_of(s, s->first_spell[set->first + set->survivors + d + 1] - 1, term) -
             s->mean[e * s->equations.terms + term];
  return score;
}

/* The sum of hazard (x - mean) over a spell. */
JS_INLINE double expected_in(const js_spells *s, int i, int term) {
  const double *before = s->cumulative + 2 * (size_t)s->spell[i].from,
               *after = s->cumulative + 2 * (size_t)s->spell[i].to;
  double x = term_of(s, i, term), sum = 0;
  if (s->weight[i] * after[0] < MOST_CANCELLATION)
    return x * (after[0] - before[0]) - (after[1] - before[1]);
  for (int e = s->spell[i].from; e < s->spell[i].to; e++)
    sum += s->hazard[e] * (x - s->mean[(size_t)e * (size_t)s->equations.terms + (size_t)term]);
  return sum;
}

void js_spells_residuals(js_spells *s, double *residual) {
  const js_risk *risk = &s->risk;
  size_t terms = (size_t)s->equations.terms;
  memset(residual, 0, terms * risk->stride * sizeof *residual);
  for (size_t j = 0; j < terms; j++, residual += risk->stride) {
    s->cumulative[0] = s->cumulative[1] = 0;
    for (size_t e = 0; e < (size_t)risk->times; e++) {
      const js_risk_set *set = &risk->set[e];
      s->cumulative[2 * e + 2] = s->cumulative[2 * e] + s->hazard[e];
      s->cumulative[2 * e + 3] = s->cumulative[2 * e + 1] + s->hazard[e] * s->mean[e * terms + j];
      for (int at = set->first + set->survivors, end = at + set->deaths; at < end; at++)
        residual[at] = term_of(s, s->first_spell[at + 1] - 1, (int)j) - s->mean[e * terms + j];
    }
    for (int i = 0; i < s->count; i++)
      residual[s->spell[i].position] -= s->weight[i] * expected_in(s, i, (int)j);
  }
}
