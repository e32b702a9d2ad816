/* Cuts every segment of every path into pieces that panels can interpolate. See panels.h. */
#include "estimators/conditional_score/panels/plan.h"

#include <math.h>
#include <string.h>

#include "numeric/band_index.h"

/* If the exponent moves by at most SWING within RADIUS half-widths of a panel's middle, Cauchy's estimate
   puts the relative error of eight-point interpolation near e^SWING / RADIUS^8 / 2^7 = 1e-10. */
#define RADIUS 16.0
#define SWING 4.0

enum { MOST_PIECES = 1 << 28 };

typedef struct {
  js_panel_plan *plan;
  const js_risk *risk;
  const js_paths *paths;
  int degree, position, segment, top_level;
  bool treated;
  js_band_index bands; /* of the current stratum's event times */
} planner;

JS_INLINE double swing_of(const double *coef, int degree, double middle, double radius) {
  double shifted[2 * JS_MAX_DEGREE + 1];
  js_polynomial_shift(coef, degree, middle, shifted);
  return js_polynomial_swing(shifted, degree, radius);
}

JS_INLINE bool is_smooth(const planner *p, js_panel panel, int degree) {
  double first = p->risk->time[panel.start], last = p->risk->time[panel.end - 1], gamma = p->plan->gamma;
  const double *segment = js_segment_at(p->paths, p->segment, degree);
  double middle = (first + last) / 2 - segment[JS_ORIGIN], radius = RADIUS * (last - first) / 2;
  double x = swing_of(segment + JS_PREDICTION, degree, middle, radius);
  double theta = swing_of(segment + js_theta_field(degree), 2 * degree, middle, radius);
  return gamma * x + gamma * gamma * p->plan->sigma2 / 2 * theta <= SWING;
}

static js_status emit(planner *p, int anchor, int level, bool backward, int length) {
  js_panel_plan *plan = p->plan;
  if (plan->count >= MOST_PIECES)
    return JS_NO_MEMORY;
  JS_TRY(js_buffer_reserve(&plan->unsorted, (plan->count + 1) * sizeof(js_piece)));
  js_piece *pieces = plan->unsorted.data;
  pieces[plan->count++] =
      (js_piece){p->segment, p->position, anchor, (uint8_t)level, backward, (uint8_t)length, p->treated};
  p->top_level = level > p->top_level ? level : p->top_level;
  return JS_OK;
}

/* Covers the event times from `from` up to `to` with pieces of the current segment. */
static js_status place(planner *p, int from, int to) {
  int base = p->risk->set[from].stratum_start;
  unsigned differing = (unsigned)((from - base) ^ (to - 1 - base));
  if (differing < JS_NODES)
    return emit(p, from, JS_EXACT_LEVEL, false, to - from);
  int level = 32 - __builtin_clz(differing);
  js_panel panel = js_panel_of(p->risk, from, level);
  bool at_edge = to == panel.end || from == panel.start;
  if (at_edge && (p->degree == 1 ? is_smooth(p, panel, 1) : is_smooth(p, panel, p->degree)))
    return to == panel.end ? emit(p, from, level, false, 0) : emit(p, to - 1, level, true, 0);
  int middle = panel.start + (1 << (level - 1));
  JS_TRY(place(p, from, middle));
  return place(p, middle, to);
}

/* The subject survives the event times from `from` up to `end`. */
static js_status place_subject(planner *p, int from, int end) {
  const double *time = p->risk->time;
  int start = from;
  p->treated = p->risk->z[p->position] != 0;
  for (p->segment = js_first_segment_index(p->paths, p->risk->subject[p->position]); from < end;
       p->segment++) {
    const double *segment = js_segment_at(p->paths, p->segment, p->degree);
    double until = segment[JS_UNTIL];
    if (until <= time[from])
      continue;
    int to = until > time[end - 1] ? end : start + js_band_count_up_to(&p->bands, until);
    to -= time[to - 1] == until;
    if (segment[js_theta_field(p->degree)] != JS_ABSENT)
      JS_TRY(place(p, from, to));
    from = to;
  }
  return JS_OK;
}

static js_status place_stratum(planner *p, int start, js_stop stop) {
  int end = p->risk->set[start].stratum_end;
  p->bands = js_band_index_of(p->risk->time + start, end - start, p->plan->counts.data);
  for (int e = start; e < end; e++) {
    const js_risk_set *set = &p->risk->set[e];
    int outlive_next = e + 1 < end ? set[1].survivors : 0;
    for (p->position = set->first + outlive_next; p->position < set->first + set->survivors; p->position++)
      JS_TRY(js_stopped(stop) ? JS_INTERRUPTED : place_subject(p, start, e + 1));
  }
  return JS_OK;
}

static size_t rank_of(const js_piece *piece, int times) {
  size_t sweep = (size_t)(piece->level - JS_EXACT_LEVEL) * 2 + piece->backward;
  return sweep * (size_t)times + (size_t)(piece->backward ? times - 1 - piece->anchor : piece->anchor);
}

static js_status sort_pieces(js_panel_plan *plan, int times, int top_level) {
  size_t ranks = (size_t)(top_level - JS_EXACT_LEVEL + 1) * 2 * (size_t)times + 1;
  JS_TRY(js_buffer_reserve(&plan->counts, ranks * sizeof(int)));
  JS_TRY(js_buffer_reserve(&plan->pieces, (plan->count + 1) * sizeof(js_piece)));
  const js_piece *unsorted = plan->unsorted.data;
  js_piece *sorted = plan->pieces.data;
  int *next = memset(plan->counts.data, 0, ranks * sizeof(int));
  for (size_t i = 0; i < plan->count; i++)
    next[rank_of(&unsorted[i], times) + 1]++;
  for (size_t rank = 1; rank < ranks; rank++)
    next[rank] += next[rank - 1];
  for (size_t i = 0; i < plan->count; i++)
    sorted[next[rank_of(&unsorted[i], times)]++] = unsorted[i];
  return JS_OK;
}

js_status js_panel_plan_cover(js_panel_plan *plan, const js_risk_sums *sums, double gamma) {
  const js_risk *risk = sums->risk;
  const js_paths *paths = sums->paths;
  if (plan->gamma > 0 && fabs(gamma) <= plan->gamma)
    return JS_OK;
  plan->gamma = fmax(1.5 * fabs(gamma), plan->least_gamma);
  plan->count = 0;
  planner p = {
      .plan = plan, .risk = risk, .paths = paths, .degree = paths->degree, .top_level = JS_EXACT_LEVEL};
  JS_TRY(js_buffer_reserve(&plan->counts, js_band_marks(risk->times) * sizeof(int)));
  /* Most segments make one or two pieces. Growing to that size would copy them several times. */
  JS_TRY(js_buffer_reserve(&plan->unsorted, (size_t)paths->capacity * sizeof(js_piece)));
  for (int start = 0; start < risk->times; start = risk->set[start].stratum_end)
    JS_TRY(place_stratum(&p, start, sums->stop));
  return sort_pieces(plan, risk->times, p.top_level);
}
