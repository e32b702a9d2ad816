/* The panel route: a lane for each interpolation node. See panels.h. */
#include "estimators/conditional_score/panels/panels.h"

#include <math.h>

#include "numeric/simd_exp.h"

enum { VECTORS = JS_NODES / LANES, PREFETCH_AHEAD = 32 };

typedef struct {
  double node[JS_NODES];            /* on [-1, 1] */
  double basis[JS_NODES][JS_NODES]; /* [k][j]: the part of T_k in the Lagrange polynomial of node j */
} chebyshev;

/* The pieces of one panel that reach the same edge. */
typedef struct {
  js_risk_sums *s;
  const js_panels *panels;
  const chebyshev *rule;
  const js_piece *first, *end;
  js_panel panel;
  bool exact;
  int step, edge; /* the direction of the sweep, and the last event time in it */
  double middle, radius, time[JS_NODES];
} sweep;

static void make_rule(chebyshev *rule) {
  for (int j = 0; j < JS_NODES; j++) {
    double angle = M_PI * (j + 0.5) / JS_NODES;
    rule->node[j] = cos(angle);
    for (int k = 0; k < JS_NODES; k++)
      rule->basis[k][j] = (k == 0 ? 1 : 2) * cos(k * angle) / JS_NODES;
  }
}

/* Moves on to the pieces that follow the current sweep's. */
static bool next_sweep(sweep *w) {
  const js_piece *all = w->panels->plan.pieces.data, *last = all + w->panels->plan.count,
                 *first = w->end ? w->end : all;
  if (first == last || js_stopped(w->s->stop))
    return false;
  js_panel panel = w->panel = js_panel_of(w->s->risk, first->anchor, first->level);
  for (w->first = w->end = first; w->end < last && w->end->level == first->level &&
                                  w->end->backward == first->backward && w->end->anchor >= panel.start &&
                                  w->end->anchor < panel.end;)
    w->end++;
  const double *time = w->s->risk->time;
  w->exact = first->level == JS_EXACT_LEVEL;
  w->step = first->backward ? -1 : 1;
  w->edge = first->backward ? panel.start : panel.end - 1;
  w->middle = (time[panel.start] + time[panel.end - 1]) / 2;
  w->radius = (time[panel.end - 1] - time[panel.start]) / 2;
  for (int j = 0; j < JS_NODES; j++)
    w->time[j] = w->exact ? time[panel.start + j < panel.end ? panel.start + j : panel.start]
                          : w->middle + w->radius * w->rule->node[j];
  return true;
}

/* The weight of each node in the value at event time e. */
JS_INLINE void interpolation_weights(const sweep *w, int e, vec weights[VECTORS]) {
  double u = (w->s->risk->time[e] - w->middle) / w->radius, t[JS_NODES] = {1, u};
  for (int k = 2; k < JS_NODES; k++)
    t[k] = 2 * u * t[k - 1] - t[k - 2];
  for (int v = 0; v < VECTORS; v++) {
    weights[v] = vec_all(0);
    for (int k = 0; k < JS_NODES; k++)
      weights[v] += t[k] * vec_load(&w->rule->basis[k][v * LANES]);
  }
}

typedef struct {
  vec w, x, theta;
} node_values;

JS_INLINE vec evaluate(const double *coef, int degree, vec u) {
  vec value = vec_all(coef[degree]);
  for (int j = degree - 1; j >= 0; j--)
    value = value * u + coef[j];
  return value;
}

/* Weights are capped so that they stay finite: an event time that meets the cap is recomputed anyway. */
JS_INLINE node_values values_at(const sweep *w, const js_piece *piece, int node, int degree, int columns) {
  const js_risk_sums *s = w->s;
  const double *segment = js_segment_at(s->paths, piece->segment, degree);
  double predictor = columns == 1 ? piece->treated * s->treated : s->predictor[piece->position];
  vec u = vec_load(w->time + node) - segment[JS_ORIGIN];
  vec x = evaluate(segment + JS_PREDICTION, degree, u);
  vec theta = evaluate(segment + js_theta_field(degree), 2 * degree, u);
  vec exponent = predictor + s->x_factor * x + s->theta_factor * theta;
  vec weight = vec_exp2(vec_min(exponent, vec_all(2 * JS_SAFE_EXPONENT)));
  if (w->exact) {
    vec offset = vec_lane_numbers() + (double)(w->panel.start + node - piece->anchor);
    weight = vec_keep((ivec)(offset >= 0) & (ivec)(offset < (double)piece->length), weight);
  }
  return (node_values){weight, x, theta};
}

/* Segments lie in the order of subjects, so in a large trial each one is a cache miss. */
JS_INLINE void prefetch(const sweep *w, const js_piece *piece, int step, int degree, int columns) {
  const js_piece *all = w->panels->plan.pieces.data;
  size_t ahead = (size_t)(piece - all + (ptrdiff_t)step * PREFETCH_AHEAD);
  if (ahead < w->panels->plan.count) {
    const double *segment = js_segment_at(w->s->paths, all[ahead].segment, degree);
    __builtin_prefetch(segment + JS_ORIGIN);
    if (degree > 1)
      __builtin_prefetch(segment + js_segment_width(degree) - 1);
    if (columns > 1)
      __builtin_prefetch(w->s->predictor + all[ahead].position);
    for (size_t term = 0; step < 0 && term < 2; term++)
      __builtin_prefetch(w->s->residual + term * w->s->risk->stride + all[ahead].position);
  }
}

JS_INLINE double *nodes_of(const sweep *w, int quantity, int node) {
  return w->panels->nodes + (ptrdiff_t)quantity * JS_NODES + node;
}

JS_INLINE double column_of(const sweep *w, const js_piece *piece, int column) {
  return column == 0 ? piece->treated : js_risk_column(w->s->risk, column)[piece->position];
}

JS_INLINE void add_piece(const sweep *w, const js_piece *piece, int degree, int columns) {
  prefetch(w, piece, 1, degree, columns);
  for (int node = 0; node < JS_NODES; node += LANES) {
    node_values at = values_at(w, piece, node, degree, columns);
    vec wx = at.w * at.x, wt = at.w * at.theta;
    vec_add_to(nodes_of(w, JS_SUM_ONE, node), at.w);
    vec_add_to(nodes_of(w, JS_SUM_X, node), wx);
    vec_add_to(nodes_of(w, JS_SUM_THETA, node), wt);
    vec_add_to(nodes_of(w, JS_SUM_XX, node), wx * at.x);
    vec_add_to(nodes_of(w, JS_SUM_X_THETA, node), wx * at.theta);
    for (int column = 0; column < columns; column++) {
      double z = column_of(w, piece, column);
      int base = js_column_sums(column);
      vec_add_to(nodes_of(w, base + JS_SUM_Z, node), z * at.w);
      vec_add_to(nodes_of(w, base + JS_SUM_ZX, node), z * wx);
      vec_add_to(nodes_of(w, base + JS_SUM_Z_THETA, node), z * wt);
      for (int other = 0; other <= column; other++)
        vec_add_to(nodes_of(w, base + JS_SUM_ZZ + other, node), z * column_of(w, piece, other) * at.w);
    }
  }
}

JS_INLINE void interpolate_sums(const sweep *w, int e, int width) {
  double *sums = js_sums_at(w->s, e);
  vec weights[VECTORS];
  interpolation_weights(w, e, weights);
  for (int quantity = 0; quantity < width; quantity++) {
    vec sum = {0};
    for (int v = 0; v < VECTORS; v++)
      sum += weights[v] * vec_load(nodes_of(w, quantity, v * LANES));
    sums[js_sum_offset(quantity)] += vec_sum(sum);
  }
}

JS_INLINE void sum_sweep(const sweep *w, int degree, int columns) {
  int width = js_column_sums(columns);
  const js_piece *piece = w->first;
  memset(w->panels->nodes, 0, (size_t)width * JS_NODES * sizeof(double));
  for (int e = piece->anchor; e != w->edge + w->step; e += w->step) {
    for (; piece < w->end && piece->anchor == e; piece++)
      add_piece(w, piece, degree, columns);
    if (!w->exact)
      interpolate_sums(w, e, width);
    for (int quantity = 0; w->exact && quantity < width; quantity++)
      js_sums_at(w->s, e)[js_sum_offset(quantity)] += *nodes_of(w, quantity, e - w->panel.start);
  }
}

void JS_FOR_ISA(js_sum_panels)(js_panels *panels) {
  js_risk_sums *s = panels->sums;
  chebyshev rule;
  make_rule(&rule);
  for (sweep w = {.s = s, .panels = panels, .rule = &rule}; next_sweep(&w);)
    if (s->paths->degree == 1 && s->risk->columns == 1)
      sum_sweep(&w, 1, 1);
    else
      sum_sweep(&w, s->paths->degree, s->risk->columns);
}

/* The transpose of interpolate_sums. Quantity `terms` gathers the share; the others, share times mean. */
static void gather_share(const sweep *w, int e, int terms) {
  vec weights[VECTORS];
  if (!w->exact)
    interpolation_weights(w, e, weights);
  for (int v = 0; v < VECTORS; v++) {
    ivec own_node = (ivec)(vec_lane_numbers() == (double)(e - w->panel.start - v * LANES));
    vec share = w->s->share[e] * (w->exact ? vec_select(own_node, vec_all(1), vec_all(0)) : weights[v]);
    vec_add_to(nodes_of(w, terms, v * LANES), share);
    for (int term = 0; term < terms; term++)
      vec_add_to(nodes_of(w, term, v * LANES), share * js_means_of(w->s, term)[e]);
  }
}

JS_INLINE void spread_piece(const sweep *w, const js_piece *piece, int degree, int terms) {
  const js_risk *risk = w->s->risk;
  node_values at[VECTORS];
  prefetch(w, piece, -1, degree, terms - 1);
  for (int v = 0; v < VECTORS; v++)
    at[v] = values_at(w, piece, v * LANES, degree, terms - 1);
  for (int term = 0; term < terms; term++) {
    vec sum = {0};
    for (int v = 0; v < VECTORS; v++) {
      vec x = term == 0 ? at[v].x : vec_all(column_of(w, piece, term - 1));
      sum += at[v].w * (x * vec_load(nodes_of(w, terms, v * LANES)) - vec_load(nodes_of(w, term, v * LANES)));
    }
    w->s->residual[(size_t)term * risk->stride + (size_t)piece->position] += vec_sum(sum);
  }
}

void JS_FOR_ISA(js_spread_panels)(js_panels *panels) {
  js_risk_sums *s = panels->sums;
  int terms = s->risk->columns + 1;
  chebyshev rule;
  make_rule(&rule);
  for (sweep w = {.s = s, .panels = panels, .rule = &rule}; next_sweep(&w);) {
    memset(panels->nodes, 0, (size_t)(terms + 1) * JS_NODES * sizeof(double));
    const js_piece *piece = w.end;
    for (int e = w.edge; piece > w.first; e -= w.step) {
      gather_share(&w, e, terms);
      while (piece > w.first && piece[-1].anchor == e)
        if (s->paths->degree == 1 && terms == 2)
          spread_piece(&w, --piece, 1, 2);
        else
          spread_piece(&w, --piece, s->paths->degree, terms);
    }
  }
}
