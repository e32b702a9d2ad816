/* Lays out one look for the likelihood: the knots, the chunks, and each subject's sums. */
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

/* Counts the chunks of one stratum's positions in one arm, and if there is room for them lists them. */
static void add_chunks(js_likelihood *l, int first, int end, int arm) {
  int count = 0;
  for (int at = first; at < end; at++) {
    if (l->chunk && js_arm_at(l, at) == arm)
      l->position[l->slots + count] = at;
    count += js_arm_at(l, at) == arm;
  }
  for (int slot = count; l->chunk && slot < js_padded(count); slot++)
    l->position[l->slots + slot] = -1;
  for (int done = 0; done < count; done += JS_CHUNK, l->chunks++)
    if (l->chunk)
      l->chunk[l->chunks] =
          (js_chunk){count - done < JS_CHUNK ? count - done : JS_CHUNK, l->slots + done, l->strata, arm};
  l->slots += js_padded(count);
}

static void list_chunks(js_likelihood *l) {
  const js_risk *risk = &l->cox.risk;
  l->strata = l->chunks = l->slots = 0;
  int first = 0;
  do { /* the look has an event, and so at least one stratum */
    int end = js_stratum_end(risk, l->trial, first);
    for (int arm = 0; arm < 2; arm++)
      add_chunks(l, first, end, arm);
    l->strata++;
    first = end;
  } while (first < risk->count);
}

static void list_segments(js_likelihood *l) {
  js_segment next = {0};
  for (l->segments = 0; next.piece < l->pieces; l->segments++) {
    double knot = l->edge[next.piece + 1], bend = next.bends < l->shape.bends ? l->bend[next.bends] : NAN;
    next.end = fmin(knot, bend);
    l->segment[l->segments] = next;
    next = (js_segment){next.end, 0, next.piece + (knot == next.end), next.bends + (bend == next.end)};
  }
}

static void lay_search(js_likelihood *l, js_arena *arena) {
  size_t count = (size_t)l->at.count, seen = (size_t)l->at.log_rates + (size_t)l->pieces;
  size_t most = seen > (size_t)l->in.count ? seen : (size_t)l->in.count;
  JS_TAKE(arena, l->theta, count);
  JS_TAKE(arena, l->previous, count);
  JS_TAKE(arena, l->rival, count);
  JS_TAKE(arena, l->step, count);
  JS_TAKE(arena, l->score, count);
  JS_TAKE(arena, l->is_held, count);
  JS_TAKE(arena, l->information, count * count);
  JS_TAKE(arena, l->factor, count * count);
  JS_TAKE(arena, l->scratch, 4 * count);
  JS_TAKE(arena, l->chain, 2 * most * most);
  JS_TAKE(arena, l->inputs, (size_t)l->chunks * (size_t)l->in.count);
  JS_TAKE(arena, l->totals, (size_t)l->chunks * js_chunk_totals(l));
  JS_TAKE(arena, l->lanes,
          (size_t)(l->threads < l->chunks ? l->threads : l->chunks) * js_chunk_totals(l) * JS_PADDING);
}

static void lay(void *owner, js_arena *arena) {
  js_likelihood *l = owner;
  size_t slots = (size_t)l->slots;
  JS_TAKE(arena, l->chunk, l->chunks);
  JS_TAKE(arena, l->monomial, l->monomials);
  JS_TAKE(arena, l->piece_events, l->shape.rates);
  JS_TAKE(arena, l->piece_exposure, l->shape.rates);
  JS_TAKE(arena, l->scale, l->at.count);
  JS_TAKE(arena, l->shift, l->at.count);
  JS_TAKE(arena, l->position, slots);
  JS_TAKE(arena, l->time, slots);
  JS_TAKE(arena, l->event, slots);
  JS_TAKE(arena, l->covariate, slots * (size_t)l->shape.covariates);
  JS_TAKE(arena, l->sums, slots * (size_t)(l->shape.markers * js_sum_rows(js_mean_terms(l->shape))));
  JS_TAKE(arena, l->mode, slots * (size_t)l->shape.terms);
  JS_TAKE(arena, l->scores, slots * (size_t)l->in.count);
  lay_search(l, arena);
}

JS_INLINE void sum_visits(const js_likelihood *l, int m, int slot, int terms, int bends) {
  const js_risk *risk = &l->cox.risk;
  js_marker marker = js_marker_of(l->trial, &l->settings, m);
  int columns = terms + bends, at = l->position[slot], rows = js_sum_rows(columns);
  int j = at < 0 ? 0 : marker.first_visit[risk->subject[at]],
      end = at < 0 ? 0 : marker.first_visit[risk->subject[at] + 1];
  double per_time = 1 / l->unit, per_value = 1 / l->marker[m].spread;
  double sums[(JS_MOST_MEAN_TERMS + 1) * (JS_MOST_MEAN_TERMS + 2) / 2], row[JS_MOST_MEAN_TERMS + 1];
  memset(sums, 0, (size_t)rows * sizeof *sums);
  if (at >= 0)
    js_prefetch_visits(risk, marker, at);
  for (; j < end && marker.visit_time[j] <= risk->reach[at]; j++) {
    js_mean_row(terms, l->bend, bends, marker.visit_time[j] * per_time, row);
    row[columns] = (marker.value[j] - l->marker[m].centre) * per_value;
    for (int a = 0; a <= columns; a++)
      for (int b = 0; b <= a; b++)
        sums[js_triangle(a, b)] += row[a] * row[b];
  }
  for (int cell = 0; cell < rows; cell++)
    js_slot_row(l, l->sums, m * rows + cell)[slot] = sums[cell];
}

static void fill_chunk(js_likelihood *l, const js_chunk *chunk, const js_exposure *exposure) {
  const js_risk *risk = &l->cox.risk;
  int terms = l->shape.terms, bends = l->shape.bends;
  for (int slot = chunk->slot; slot < chunk->slot + js_padded(chunk->count); slot++) {
    int at = l->position[slot];
    l->time[slot] = at < 0 ? 0 : risk->reach[at] / l->unit;
    l->event[slot] = at >= 0 && exposure[risk->subject[at]].event;
    for (int j = 0; j < l->shape.covariates; j++)
      js_slot_row(l, l->covariate, j)[slot] = at < 0 ? 0 : js_risk_column(risk, 1 + j)[at];
    for (int m = 0; m < l->shape.markers; m++)
      if (terms == 2 && bends == 0)
        sum_visits(l, m, slot, 2, 0);
      else
        sum_visits(l, m, slot, terms, bends);
  }
}

js_status js_reserve_cohort(js_likelihood *l, int subjects) {
  l->strata = 1;
  l->chunks = subjects / JS_CHUNK + 2;
  l->slots = js_padded(subjects) + JS_PADDING;
  l->pieces = l->given_knots < 0 ? MOST_DEFAULT_PIECES : l->given_knots + 1;
  l->shape.bends = l->given_bends;
  js_count_inputs(l);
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

js_status js_take_cohort(js_likelihood *l, const js_exposure *exposure, js_result *result) {
  l->chunk = NULL;
  list_chunks(l);
  if (l->given_knots < 0)
    choose_knots(l);
  else
    l->pieces = l->given_knots + 1;
  if ((double)l->strata * l->pieces > JS_MOST_RATES)
    return js_no_fit(result, "the strata times the pieces of the hazard are more than the limit of 1000");
  for (int k = 0; k <= l->pieces; k++)
    l->edge[k] = k == 0 ? 0 : k < l->pieces ? l->knot[k - 1] / l->unit : INFINITY;
  list_segments(l);
  js_count_inputs(l);
  JS_TRY(js_arena_lay(&l->arena, lay, l));
  js_list_inputs(l);
  list_chunks(l);
#pragma omp parallel for num_threads(l->threads) if (l->threads > 1 && l->chunks > 1) default(none)          \
    shared(l, exposure)
  for (int c = 0; c < l->chunks; c++)
    fill_chunk(l, &l->chunk[c], exposure);
  return count_events(l)
             ? JS_OK
             : js_no_fit(result, "a piece of the baseline hazard has no events; move or remove a knot");
}
