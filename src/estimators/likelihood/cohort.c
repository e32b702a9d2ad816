/* Lays out one look for the likelihood: the knots, the standard units, and each subject's sums. */
#include <math.h>
#include <string.h>

#include "estimators/likelihood/likelihood.h"

/* Default pieces number the cube root of a stratum's mean events, so that both their number and their events
   grow. Each costs time, so there are at most eight. */
enum { MOST_DEFAULT_PIECES = 8, LEAST_EVENTS_IN_PIECE = 10 };

/* Knots at quantiles of the event times. */
static void choose_knots(js_likelihood *l) {
  const js_risk *risk = &l->cox.risk;
  js_keyed *events = risk->sorter.items;
  int count = 0, each = risk->events / l->strata, wanted = 1;
  while ((wanted + 1) * (wanted + 1) * (wanted + 1) <= each && (wanted + 1) * LEAST_EVENTS_IN_PIECE <= each &&
         wanted < MOST_DEFAULT_PIECES && (wanted + 1) * l->strata <= JS_MOST_RATES)
    wanted++;
  for (int e = 0; e < risk->times; e++)
    for (int d = 0; d < risk->set[e].deaths; d++)
      events[count++] = (js_keyed){risk->time[e], e};
  if (l->strata > 1)
    js_sort(&risk->sorter, events, count);
  l->pieces = 1;
  for (long k = 1; k < wanted; k++) {
    double knot = events[(k * count - 1) / wanted].key;
    if (knot > (l->pieces > 1 ? l->knot[l->pieces - 2] : 0) && knot < events[count - 1].key)
      l->knot[l->pieces++ - 1] = knot;
  }
}

/* The look has an event, and so at least one stratum. */
static void count_chunks(js_likelihood *l) {
  const js_risk *risk = &l->cox.risk;
  l->strata = l->chunks = l->slots = 0;
  int first = 0;
  do {
    int end = js_stratum_end(risk, l->trial, first);
    l->chunks += (end - first - 1) / JS_CHUNK + 1;
    l->slots += js_padded(end - first);
    l->strata++;
    first = end;
  } while (first < risk->count);
}

static void list_chunks(js_likelihood *l) {
  const js_risk *risk = &l->cox.risk;
  js_chunk *chunk = l->chunk;
  for (int first = 0, end, stratum = 0, slot = 0; first < risk->count; first = end, stratum++) {
    end = js_stratum_end(risk, l->trial, first);
    for (int at = first; at < end; at += JS_CHUNK, slot += js_padded(chunk++->count))
      *chunk = (js_chunk){at, end - at < JS_CHUNK ? end - at : JS_CHUNK, slot, stratum};
  }
}

static void place_parameters(js_likelihood *l) {
  int count = 0, offset = js_basic_offset(l->terms);
  l->source[count++] = (js_source){JS_BASIC_GAMMA, -1};
  for (int column = 0; column < l->cox.risk.columns; column++)
    l->source[count++] = (js_source){offset, column};
  l->at.mean = count;
  for (int j = 0; j < l->terms; j++)
    l->source[count++] = (js_source){JS_BASIC_MEAN + j, -1};
  l->at.slope_effect = count;
  if (l->terms > 1)
    l->source[count++] = (js_source){JS_BASIC_MEAN + 1, 0};
  l->at.root = count;
  for (int basic = JS_BASIC_MEAN + l->terms; basic < offset; basic++)
    l->source[count++] = (js_source){basic, -1};
  l->at.log_sigma = count;
  l->source[count++] = (js_source){JS_BASIC_SIGMA, -1};
  l->at.log_rates = count;
  for (int piece = 0; piece < l->pieces; piece++)
    l->source[count + piece] = (js_source){offset + 1 + piece, -1};
  l->at.count = count + l->strata * l->pieces;
}

static void lay(void *owner, js_arena *arena) {
  js_likelihood *l = owner;
  size_t slots = (size_t)l->slots, terms = (size_t)l->terms, count = (size_t)l->at.count;
  JS_TAKE(arena, l->chunk, l->chunks);
  JS_TAKE(arena, l->piece_events, l->strata * l->pieces);
  JS_TAKE(arena, l->piece_exposure, l->strata * l->pieces);
  JS_TAKE(arena, l->time, slots);
  JS_TAKE(arena, l->event, slots);
  JS_TAKE(arena, l->column, slots * (size_t)l->cox.risk.columns);
  JS_TAKE(arena, l->time_sums, slots * (2 * terms - 1));
  JS_TAKE(arena, l->value_sums, slots * terms);
  JS_TAKE(arena, l->squares, slots);
  JS_TAKE(arena, l->mode, slots * terms);
  JS_TAKE(arena, l->scores, slots * (size_t)(js_basic_offset(l->terms) + 1 + l->pieces));
  JS_TAKE(arena, l->theta, count);
  JS_TAKE(arena, l->previous, count);
  JS_TAKE(arena, l->step, count);
  JS_TAKE(arena, l->score, count);
  JS_TAKE(arena, l->is_held, count);
  JS_TAKE(arena, l->information, count * count);
  JS_TAKE(arena, l->factor, count * count);
  JS_TAKE(arena, l->scratch, 4 * count);
  JS_TAKE(arena, l->totals, (size_t)l->chunks * js_chunk_totals(l));
  JS_TAKE(arena, l->lanes,
          (size_t)(l->threads < l->chunks ? l->threads : l->chunks) * js_chunk_totals(l) * JS_PADDING);
}

/* Positions are in order of follow-up, so in a large trial each subject's visits are cache misses. */
JS_INLINE void prefetch_visits(const js_likelihood *l, int position) {
  enum { AHEAD = 8 };
  const js_risk *risk = &l->cox.risk;
  if (position + 2 * AHEAD >= risk->count)
    return;
  int first = l->trial->first_visit[risk->subject[position + AHEAD]];
  __builtin_prefetch(l->trial->first_visit + risk->subject[position + 2 * AHEAD]);
  __builtin_prefetch(l->trial->visit_time + first);
  __builtin_prefetch(l->trial->value + first);
}

/* Sets the standard units, and returns the most distinct measurement times that a subject has. */
static int survey(js_likelihood *l) {
  const js_risk *risk = &l->cox.risk;
  const js_trial *trial = l->trial;
  double anchor = NAN, sum = 0, square = 0, follow_up = 0;
  int most = 0, count = 0;
  l->has_spare_visits = false;
  for (int at = 0; at < risk->count; at++) {
    int first = trial->first_visit[risk->subject[at]], end = trial->first_visit[risk->subject[at] + 1],
        distinct = 0, j = first;
    prefetch_visits(l, at);
    for (; j < end && trial->visit_time[j] <= risk->reach[at]; j++) {
      anchor = count++ == 0 ? trial->value[j] : anchor;
      distinct += j == first || trial->visit_time[j] > trial->visit_time[j - 1];
      sum += trial->value[j] - anchor;
      square += (trial->value[j] - anchor) * (trial->value[j] - anchor);
    }
    most = distinct > most ? distinct : most;
    l->has_spare_visits |= j - first > (distinct < l->terms ? distinct : l->terms);
    follow_up += risk->reach[at];
  }
  l->measurements = count;
  l->centre = anchor + sum / count;
  l->spread = sqrt(fmax(0, square - sum * sum / count) / count);
  l->unit = follow_up / risk->count;
  return most;
}

JS_INLINE void sum_visits(js_likelihood *l, int position, int slot, int terms) {
  const js_trial *trial = l->trial;
  double time_sums[2 * JS_MOST_PATH_TERMS - 1] = {0}, value_sums[JS_MOST_PATH_TERMS] = {0}, squares = 0;
  double per_time = 1 / l->unit, per_value = 1 / l->spread;
  int subject = position < 0 ? 0 : l->cox.risk.subject[position],
      end = position < 0 ? 0 : trial->first_visit[subject + 1];
  for (int j = trial->first_visit[subject]; j < end && trial->visit_time[j] <= l->cox.risk.reach[position];
       j++) {
    double t = trial->visit_time[j] * per_time, y = (trial->value[j] - l->centre) * per_value, power = 1;
    for (int k = 0; k < 2 * terms - 1; k++) {
      time_sums[k] += power;
      if (k < terms)
        value_sums[k] += power * y;
      power *= t;
    }
    squares += y * y;
  }
  for (int k = 0; k < 2 * terms - 1; k++)
    js_slot_row(l, l->time_sums, k)[slot] = time_sums[k];
  for (int k = 0; k < terms; k++)
    js_slot_row(l, l->value_sums, k)[slot] = value_sums[k];
  l->squares[slot] = squares;
}

static void fill_chunk(js_likelihood *l, const js_chunk *chunk, const js_exposure *exposure) {
  const js_risk *risk = &l->cox.risk;
  for (int i = 0; i < js_padded(chunk->count); i++) {
    int slot = chunk->slot + i, at = i < chunk->count ? chunk->position + i : -1;
    prefetch_visits(l, chunk->position + i);
    l->time[slot] = at < 0 ? 0 : risk->reach[at] / l->unit;
    l->event[slot] = at >= 0 && exposure[risk->subject[at]].event;
    for (int column = 0; column < risk->columns; column++)
      js_slot_row(l, l->column, column)[slot] = at < 0 || l->pooled ? 0 : js_risk_column(risk, column)[at];
    if (l->terms == 2)
      sum_visits(l, at, slot, 2);
    else
      sum_visits(l, at, slot, l->terms);
  }
}

js_status js_reserve_cohort(js_likelihood *l, int subjects) {
  l->strata = 1;
  l->chunks = subjects / JS_CHUNK + 1;
  l->slots = js_padded(subjects);
  l->pieces = l->given_knots < 0 ? MOST_DEFAULT_PIECES : l->given_knots + 1;
  place_parameters(l);
  return js_arena_lay(&l->arena, lay, l);
}

/* False if some piece has no event in any stratum. The first piece holds time 0. */
static bool count_events(js_likelihood *l) {
  size_t bytes = (size_t)(l->strata * l->pieces) * sizeof(double);
  int events[JS_MOST_HAZARD_PIECES] = {0};
  memset(l->piece_events, 0, bytes);
  memset(l->piece_exposure, 0, bytes);
  for (const js_chunk *chunk = l->chunk; chunk < l->chunk + l->chunks; chunk++)
    for (int slot = chunk->slot, piece = l->pieces - 1; slot < chunk->slot + chunk->count; slot++) {
      while (piece > 0 && l->time[slot] <= l->edge[piece])
        piece--;
      events[piece] += (int)l->event[slot];
      l->piece_events[chunk->stratum * l->pieces + piece] += l->event[slot];
      for (int k = 0; k <= piece; k++)
        l->piece_exposure[chunk->stratum * l->pieces + k] +=
            (k < piece ? l->edge[k + 1] : l->time[slot]) - l->edge[k];
    }
  for (int piece = 0; piece < l->pieces; piece++)
    if (events[piece] == 0)
      return false;
  return true;
}

static js_status check_marker(js_likelihood *l, js_result *result) {
  int most = survey(l);
  if (l->measurements == 0)
    return js_no_fit(result, "there are no measurements");
  if (most < l->terms)
    return js_no_fit(result,
                     "no subject has as many measurement times as its path has terms; lower the degree");
  if (most == 1 && js_sigma_is_vague(l))
    return JS_NO_RESIDUALS;
  result->culprit = 0;
  if (l->spread == 0)
    return JS_CONSTANT_COLUMN;
  return isnormal(l->spread) && isnormal(l->unit) ? JS_OK : JS_OVERFLOW;
}

js_status js_take_cohort(js_likelihood *l, const js_exposure *exposure, js_result *result) {
  JS_TRY(check_marker(l, result));
  count_chunks(l);
  if (l->given_knots < 0)
    choose_knots(l);
  else
    l->pieces = l->given_knots + 1;
  if ((double)l->strata * l->pieces > JS_MOST_RATES)
    return js_no_fit(result, "the strata times the pieces of the hazard are more than the limit of 1000");
  for (int k = 0; k <= l->pieces; k++)
    l->edge[k] = k == 0 ? 0 : k < l->pieces ? l->knot[k - 1] / l->unit : INFINITY;
  place_parameters(l);
  JS_TRY(js_arena_lay(&l->arena, lay, l));
  list_chunks(l);
#pragma omp parallel for num_threads(l->threads) if (l->threads > 1 && l->chunks > 1) default(none)          \
    shared(l, exposure)
  for (int c = 0; c < l->chunks; c++)
    fill_chunk(l, &l->chunk[c], exposure);
  return count_events(l)
             ? JS_OK
             : js_no_fit(result, "a piece of the baseline hazard has no events; move or remove a knot");
}
