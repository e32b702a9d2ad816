/* Each subject's likelihood, score and information, by Gauss-Hermite quadrature about its posterior mode. A
   lane for each subject.

   Let s be the score that a known path would give, and J the information. By Louis (1982),

     score = E s      information = E J - E s s' + score score'

   over the posterior. With g = d log likelihood / db, the score of a mean is g_j, and that of L_jk is g_j
   u_k.

   Nodes that differ only in their first coordinate form a line, on which the hazard keeps its shape in time
   and is scaled by a `level`. So it is integrated once a line, and the pieces' terms are sums over the line.
 */
#include "estimators/likelihood/posterior.h"

enum { SMOOTH = JS_BASIC_MEAN + TERMS + TERMS * (TERMS + 1) / 2, BASICS = SMOOTH + 1 + PIECES };

/* Sums over the nodes, weighted by the posterior. */
typedef struct {
  vec total, score[BASICS], information[BASICS * (BASICS + 1) / 2];
} expectations;

/* What the measurements say at the mode, and how z moves b. */
typedef struct {
  vec slope[TERMS], rss;                 /* X'(y - X b) and the residual sum of squares, each over sigma^2 */
  vec reach[TERMS][TERMS], power[TERMS]; /* U scale; and the event times the powers of its time */
} at_mode;

typedef struct {
  vec v[TERMS], move[TERMS]; /* the move is of b, from the mode */
  double weight;
} node;

typedef struct {
  vec level, level_squared, level_intercept, level_u[TERMS], level_score[SMOOTH];
} line_sums;

/* The term of b that a basic quantity from JS_BASIC_MEAN on moves, and the u that it moves it by, or -1. */
JS_INLINE int moved_term(int basic, int terms) {
  int place = basic - JS_BASIC_MEAN;
  return place < terms ? place : (place > terms) + (place > terms + 2);
}
JS_INLINE int mover(int basic, int terms) {
  int place = basic - JS_BASIC_MEAN;
  return place < terms ? -1 : place - terms - js_triangle(moved_term(basic, terms), 0);
}
JS_INLINE vec times_mover(vec x, const vec *u, int basic, int terms) {
  return mover(basic, terms) < 0 ? x : x * u[mover(basic, terms)];
}

/* A known path's derivatives, from which s and J are products. */
typedef struct {
  vec weight, u[TERMS], intercept;
  vec g[TERMS], g_measured[TERMS], by_gamma[TERMS], w[POWERS]; /* by_gamma is -dg/dgamma; w is -dg/db */
  vec score[SMOOTH], gamma_gamma, rss;
} derivatives;

JS_INLINE void differentiate(const subjects *s, const at_mode *a, const node *n, const moments *m, vec level,
                             int terms, derivatives *d) {
  vec b[TERMS], gain = s->hazard - level * m->all[0];
  d->rss = a->rss;
  d->score[JS_BASIC_GAMMA] = d->gamma_gamma = vec_all(0);
  UNROLLED for (int j = 0; j < terms; j++) b[j] = s->mode[j] + n->move[j];
  UNROLLED for (int j = 0; j < terms; j++) {
    vec excess = a->power[j] - level * m->all[j], tilt = {0};
    d->g_measured[j] = a->slope[j];
    d->u[j] = tilt;
    UNROLLED for (int k = 0; k < terms; k++) {
      d->g_measured[j] -= s->precision * s->time_sums[j + k] * n->move[k];
      d->u[j] += s->l->rotation[j][k] * n->v[k];
      tilt += m->all[j + k] * b[k];
    }
    d->g[j] = d->g_measured[j] + s->gamma * excess;
    d->by_gamma[j] = s->gamma * level * tilt - excess;
    d->score[JS_BASIC_GAMMA] += excess * b[j];
    d->gamma_gamma += level * tilt * b[j];
    d->rss -= (a->slope[j] + d->g_measured[j]) * n->move[j];
    gain += s->gamma * a->power[j] * n->move[j] - (n->v[j] - s->centre[j]) * (n->v[j] + s->centre[j]) / 2;
  }
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) d->w[k] =
      s->precision * s->time_sums[k] + s->gamma * s->gamma * m->all[k] * level;
  d->weight = n->weight * vec_exp2(M_LOG2E * (gain + (a->rss - d->rss) / 2));
  d->intercept = b[0];
  d->score[JS_BASIC_SIGMA] = d->rss - s->time_sums[0];
  UNROLLED for (int p = JS_BASIC_MEAN; p < js_basic_offset(terms); p++) d->score[p] =
      times_mover(d->g[moved_term(p, terms)], d->u, p, terms);
}

JS_INLINE vec known_information(const derivatives *d, int p, int q, int terms) {
  if (p < JS_BASIC_MEAN)
    return p != q ? vec_all(0) : p == JS_BASIC_GAMMA ? d->gamma_gamma : 2 * d->rss;
  int j = moved_term(p, terms);
  vec with_q = q == JS_BASIC_GAMMA   ? d->by_gamma[j]
               : q == JS_BASIC_SIGMA ? 2 * d->g_measured[j]
                                     : times_mover(d->w[j + moved_term(q, terms)], d->u, q, terms);
  return times_mover(with_q, d->u, p, terms);
}

JS_INLINE void add_node(const derivatives *d, vec level, int terms, expectations *e, line_sums *line) {
  vec scaled = d->weight * level;
  e->total += d->weight;
  line->level += scaled;
  line->level_squared += scaled * level;
  line->level_intercept += scaled * d->intercept;
  UNROLLED for (int k = 0; k < terms; k++) line->level_u[k] += scaled * d->u[k];
  UNROLLED for (int p = 0; p < js_basic_offset(terms); p++) {
    e->score[p] += d->weight * d->score[p];
    line->level_score[p] += scaled * d->score[p];
    UNROLLED for (int q = 0; q <= p; q++) e->information[js_triangle(p, q)] +=
        d->weight * (known_information(d, p, q, terms) - d->score[p] * d->score[q]);
  }
}

/* A piece's score is here minus its cumulative hazard. Its event is a constant, and is added last. */
JS_INLINE void add_pieces(const subjects *s, const vec *path, const moments *m, const line_sums *line,
                          int terms, expectations *e) {
  for (int piece = 0, first = js_basic_offset(terms) + 1; piece < s->pieces; piece++) {
    const vec *own = m->piece[piece];
    vec *row = e->information + js_triangle(first + piece, 0), hazard = own[0];
    e->score[first + piece] -= hazard * line->level;
    row[first + piece] += hazard * line->level;
    for (int other = 0; other <= piece; other++)
      row[first + other] -= hazard * m->piece[other][0] * line->level_squared;
    UNROLLED for (int j = 0; j < terms; j++) row[JS_BASIC_GAMMA] +=
        own[j] * (j == 0 ? line->level_intercept : line->level * path[j]);
    UNROLLED for (int p = 0; p < first - 1; p++) {
      row[p] += hazard * line->level_score[p];
      if (p >= JS_BASIC_MEAN)
        row[p] += s->gamma * own[moved_term(p, terms)] *
                  (mover(p, terms) < 0 ? line->level : line->level_u[mover(p, terms)]);
    }
  }
}

JS_INLINE node step_along(node from, const subjects *s, const at_mode *a, int axis, int point) {
  const js_hermite_rule *rule = js_grid_rule(&s->l->grid, axis);
  UNROLLED for (int j = 0; j <= axis; j++) {
    from.v[j] += s->scale[j][axis] * rule->node[point];
    from.move[j] += a->reach[j][axis] * rule->node[point];
  }
  from.weight *= rule->weight[point];
  return from;
}

JS_INLINE void add_line(const subjects *s, const at_mode *a, node middle, const vec *level, int terms,
                        expectations *e) {
  line_sums line = {0};
  moments m;
  vec path[TERMS];
  UNROLLED for (int j = 0; j < terms; j++) path[j] = s->mode[j] + middle.move[j];
  integrate(s, path, terms, &m);
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) m.all[k] =
      vec_min(m.all[k], vec_all(1e100)); /* of no weight */
  for (int point = 0, points = js_grid_rule(&s->l->grid, 0)->count; point < points; point++) {
    derivatives d;
    node n = step_along(middle, s, a, 0, point);
    differentiate(s, a, &n, &m, level[point], terms, &d);
    add_node(&d, level[point], terms, e, &line);
  }
  add_pieces(s, path, &m, &line, terms, e);
}

JS_INLINE void survey_mode(const subjects *s, int terms, at_mode *a) {
  a->rss = s->precision * vec_load(s->l->squares + s->slot);
  UNROLLED for (int j = 0; j < terms; j++) {
    a->power[j] = j == 0 ? s->event : a->power[j - 1] * s->time;
    a->slope[j] = s->value_sums[j];
    UNROLLED for (int k = 0; k < terms; k++) {
      a->slope[j] -= s->time_sums[j + k] * s->mode[k];
      a->reach[j][k] = vec_all(0);
      UNROLLED for (int i = j; i <= k; i++) a->reach[j][k] += s->l->upper[j][i] * s->scale[i][k];
    }
    a->slope[j] *= s->precision;
    a->rss -= (s->precision * s->value_sums[j] + a->slope[j]) * s->mode[j];
  }
}

/* Fills the sums, and returns the log likelihood without its constant and the log of the event's rate. */
JS_INLINE vec take_expectations(const subjects *s, const at_mode *a, int terms, expectations *e) {
  const js_grid *grid = &s->l->grid;
  node centre = {.weight = 1};
  vec level[JS_MOST_HERMITE_POINTS];
  UNROLLED for (int j = 0; j < terms; j++) centre.v[j] = s->centre[j];
  for (int point = 0; point < js_grid_rule(grid, 0)->count; point++)
    level[point] = vec_exp2(M_LOG2E * s->gamma * js_grid_rule(grid, 0)->node[point] * a->reach[0][0]);
  for (int outer = 0; outer < (terms > 2 ? js_grid_rule(grid, 2)->count : 1); outer++)
    for (int inner = 0; inner < (terms > 1 ? js_grid_rule(grid, 1)->count : 1); inner++) {
      node middle = terms > 1 ? step_along(centre, s, a, 1, inner) : centre;
      add_line(s, a, terms > 2 ? step_along(middle, s, a, 2, outer) : middle, level, terms, e);
    }
  vec volume = e->total, log_likelihood = s->event * s->offset - s->hazard - a->rss / 2;
  UNROLLED for (int j = 0; j < terms; j++) {
    volume *= s->scale[j][j];
    log_likelihood += s->gamma * a->power[j] * s->mode[j] - s->centre[j] * s->centre[j] / 2;
  }
  return log_likelihood - s->time_sums[0] * s->l->theta[s->l->at.log_sigma] + vec_log(volume);
}

/* Turns the sums into each subject's score and information. The offset moves every piece alike. */
JS_INLINE void finish(const subjects *s, int terms, expectations *e) {
  int offset = js_basic_offset(terms), end = offset + 1 + s->pieces;
  vec inverse = 1 / e->total, *whole = e->information + js_triangle(offset, 0);
  for (int p = 0; p < end; p++) {
    vec *row = e->information + js_triangle(p, 0);
    e->score[p] *= inverse;
    for (int q = 0; q <= p; q++)
      row[q] = row[q] * inverse + e->score[p] * e->score[q];
  }
  for (int p = offset + 1; p < end; p++) {
    vec *row = e->information + js_triangle(p, 0);
    ivec within = (ivec)(s->time > (p > offset + 1 ? s->l->edge[p - offset - 1] : -1)) &
                  (ivec)(s->time <= s->l->edge[p - offset]);
    for (int q = 0; q < offset; q++)
      whole[q] += row[q];
    for (int q = offset + 1; q < end; q++)
      row[offset] += q <= p ? row[q] : e->information[js_triangle(q, p)];
    whole[offset] += row[offset];
    e->score[p] += vec_keep(within, s->event);
    e->score[offset] += e->score[p];
  }
}

/* See grid.h. The offset's score is the event less the expected cumulative hazard. */
JS_INLINE void add_swings(const subjects *s, const at_mode *a, const expectations *e, int terms,
                          vec *swings) {
  vec share = vec_min(vec_abs(s->event - e->score[js_basic_offset(terms)]), vec_all(1));
  UNROLLED for (int axis = 0; axis < terms; axis++) {
    vec move[TERMS];
    UNROLLED for (int j = 0; j < terms; j++) move[j] = a->reach[j][axis];
    vec x = s->gamma * polynomial(move, terms, s->time);
    swings[axis] += share * (x * x) * (x * x);
  }
}

JS_INLINE void load_subjects(const js_likelihood *l, const js_chunk *chunk, int slot, int terms,
                             subjects *s) {
  s->slot = slot;
  s->time = vec_load(l->time + slot);
  s->event = vec_load(l->event + slot);
  s->log_rate = l->theta + l->at.log_rates + (ptrdiff_t)chunk->stratum * l->pieces;
  for (s->pieces = 1; s->time[0] > l->edge[s->pieces];)
    s->pieces++;
  s->offset = vec_all(0);
  for (int column = 0; column < l->cox.risk.columns; column++)
    s->offset += l->theta[1 + column] * vec_load(js_slot_row(l, l->column, column) + slot);
  UNROLLED for (int k = 0; k < 2 * terms - 1; k++) s->time_sums[k] =
      vec_load(js_slot_row(l, l->time_sums, k) + slot);
  UNROLLED for (int j = 0; j < terms; j++) {
    s->value_sums[j] = vec_load(js_slot_row(l, l->value_sums, j) + slot);
    s->mode[j] = vec_load(js_slot_row(l, l->mode, j) + slot);
    s->mean[j] = l->theta[l->at.mean + j] +
                 (j == 1 ? l->theta[l->at.slope_effect] * vec_load(l->column + slot) : vec_all(0));
  }
}

static void add_to_parameters(const subjects *s, const expectations *e, vec *score) {
  const js_likelihood *l = s->l;
  vec *information = score + js_chunk_parameters(l), by[sizeof l->source / sizeof *l->source];
  for (int p = 0, count = l->at.log_rates + s->pieces; p < count; p++) {
    int own = l->source[p].basic, column = l->source[p].column;
    by[p] = column < 0 ? vec_all(1) : vec_load(js_slot_row(l, l->column, column) + s->slot);
    score[p] += by[p] * e->score[own];
    for (int q = 0; q <= p; q++) {
      int other = l->source[q].basic;
      *information++ +=
          by[p] * by[q] * e->information[own > other ? js_triangle(own, other) : js_triangle(other, own)];
    }
  }
}

JS_INLINE void add_subjects(const js_likelihood *l, const js_chunk *chunk, int terms, vec *lanes) {
  subjects s = {.l = l, .gamma = l->theta[0], .precision = exp(-2 * l->theta[l->at.log_sigma])};
  for (int slot = chunk->slot; slot < chunk->slot + chunk->count; slot += LANES) {
    expectations e;
    at_mode a;
    load_subjects(l, chunk, slot, terms, &s);
    int basics = js_basic_offset(terms) + 1 + s.pieces;
    memset(&e, 0, offsetof(expectations, information) + (size_t)js_triangle(basics, 0) * sizeof(vec));
    find_mode(&s, terms);
    survey_mode(&s, terms, &a);
    lanes[0] += take_expectations(&s, &a, terms, &e);
    finish(&s, terms, &e);
    add_swings(&s, &a, &e, terms, lanes + JS_TOTAL_SWINGS);
    add_to_parameters(&s, &e, lanes + JS_TOTAL_SCORE);
    UNROLLED for (int j = 0; j < terms; j++) vec_store(js_slot_row(l, l->mode, j) + slot, s.mode[j]);
    for (int basic = 0; basic < js_basic_offset(terms) + 1 + l->pieces; basic++)
      vec_store(js_slot_row(l, l->scores, basic) + slot, e.score[basic]);
  }
}

void JS_FOR_ISA(js_add_chunk)(const js_likelihood *l, const js_chunk *chunk, double *lanes, double *totals) {
  size_t count = js_chunk_totals(l);
  vec *sums = memset(lanes, 0, count * sizeof(vec));
  if (l->terms == 1)
    add_subjects(l, chunk, 1, sums);
  else if (l->terms == 2)
    add_subjects(l, chunk, 2, sums);
  else
    add_subjects(l, chunk, 3, sums);
  for (size_t i = 0; i < count; i++)
    totals[i] = vec_sum(sums[i]);
}
