/* Rough risk-set sums: a lane for each event time. See tiles.h. */
#include "estimators/conditional_score/direct/direct.h"

#include <math.h>

#include "numeric/simd_float.h"

enum { PAIR = 2 * FLOAT_LANES };

/* JS_ABSENT as a float. Times the least factor it still gives no weight, which no real theta does. */
#define ABSENT 1e30F
#define LEAST_FACTOR 1e-20F

/* The event time in a tile's first lane. */
static int first_lane(const js_tile *tile) {
  return tile->from - tile->from % FLOAT_LANES;
}

/* Returns how many there are, or 0 if they do not fit. */
static int place_tiles(js_tiles *tiles, const js_risk *risk) {
  size_t used = 0;
  int count = 0;
  for (int from = 0, to; from < risk->times; from = to) {
    const js_risk_set *set = &risk->set[from];
    to = (from / FLOAT_LANES + 1) * FLOAT_LANES;
    to = set->stratum_end < to ? set->stratum_end : to;
    tiles->tile[count++] = (js_tile){from, to, 0, set->survivors, tiles->floats + used};
    used += (size_t)set->survivors * PAIR;
    if (used > tiles->capacity)
      return 0;
  }
  return count;
}

/* Where the row of each of a tile's lanes starts, and how far it reaches. */
typedef struct {
  size_t start[FLOAT_LANES];
  int length[FLOAT_LANES], shortest;
} lane_rows;

static lane_rows rows_of(const js_direct *d, const js_tile *tile) {
  lane_rows rows = {0};
  for (int e = tile->from; e < tile->to; e++) {
    rows.start[e % FLOAT_LANES] = d->row[e];
    rows.length[e % FLOAT_LANES] = d->sums->risk->set[e].survivors;
  }
  rows.shortest = tile->to - tile->from == FLOAT_LANES ? rows.length[FLOAT_LANES - 1] : 0;
  return rows;
}

/* Takes a vector of subjects from LANES rows, and gives each subject those lanes of X or of theta. */
JS_INLINE void copy_square(const js_direct *d, const lane_rows *rows, int offset, int field, bool is_whole,
                           float *const *subject) {
  bool is_theta = field >= FLOAT_LANES;
  const double *values = (is_theta ? d->theta : d->x) + offset;
  vec square[LANES];
#pragma GCC unroll 8
  for (int i = 0; i < LANES; i++) {
    int lane = field % FLOAT_LANES + i;
    square[i] = is_whole || offset < rows->length[lane] ? vec_load(values + rows->start[lane])
                                                        : vec_all(is_theta ? ABSENT : 0);
  }
  vec_transpose(square);
#pragma GCC unroll 8
  for (int i = 0; i < LANES; i++)
    vec_store_floats(subject[i] + field, is_theta ? vec_min(square[i], vec_all(ABSENT)) : square[i]);
}

/* Controls fill the tile from its start, and treated subjects from its end. */
JS_INLINE void copy_subjects(const js_direct *d, js_tile *tile, const lane_rows *rows, int offset,
                             bool is_whole) {
  const double *treatment = d->sums->risk->z + d->sums->risk->set[tile->from].first;
  float overhang[PAIR], *subject[LANES];
#pragma GCC unroll 8
  for (int lane = 0; lane < LANES; lane++) {
    int at = offset + lane, treated = (int)treatment[at];
    bool is_present = is_whole || at < tile->subjects;
    ptrdiff_t place = tile->controls + treated * (tile->subjects - 1 - at);
    subject[lane] = is_present ? tile->pairs + place * PAIR : overhang;
    tile->controls += is_present ? 1 - treated : 0;
  }
#pragma GCC unroll 4
  for (int field = 0; field < PAIR; field += LANES)
    copy_square(d, rows, offset, field, is_whole, subject);
}

static void fill_tile(const js_direct *d, js_tile *tile) {
  lane_rows rows = rows_of(d, tile);
  int offset = 0;
  for (; offset + LANES <= rows.shortest; offset += LANES)
    copy_subjects(d, tile, &rows, offset, true);
  for (; offset < tile->subjects; offset += LANES)
    copy_subjects(d, tile, &rows, offset, false);
}

/* In moderate units of the marker, nothing that floats sum can overflow. */
static void fill_tiles(js_direct *d) {
  double spread = d->sums->look->marker_spread;
  d->tiles.count = spread < 0x1p-16 || spread > 0x1p16 ? 0 : place_tiles(&d->tiles, d->sums->risk);
  for (int t = 0; t < d->tiles.count; t++)
    fill_tile(d, &d->tiles.tile[t]);
}

JS_INLINE void sum_arm(const js_risk_sums *s, const float *pair, int subjects, float predictor,
                       fvec sums[JS_MARKER_SUMS]) {
  float x_factor = (float)s->x_factor, theta_factor = fminf((float)s->theta_factor, -LEAST_FACTOR);
  for (int quantity = 0; quantity < JS_MARKER_SUMS; quantity++)
    sums[quantity] = (fvec){0};
  for (int i = 0; i < subjects; i++, pair += PAIR) {
    fvec x = fvec_load(pair), theta = fvec_load(pair + FLOAT_LANES);
    fvec w = fvec_exp2(predictor + x_factor * x + theta_factor * theta), wx = w * x;
    sums[JS_SUM_ONE] += w;
    sums[JS_SUM_X] += wx;
    sums[JS_SUM_THETA] += w * theta;
    sums[JS_SUM_XX] += wx * x;
    sums[JS_SUM_X_THETA] += wx * theta;
  }
}

/* Lanes before the tile's own belong to another stratum, and keep their sums. */
JS_INLINE void store_half(js_risk_sums *s, const js_tile *tile, int half, const fvec *control,
                          const fvec *treated) {
  static const int treated_sum[] = {[JS_SUM_Z] = JS_SUM_ONE,
                                    [JS_SUM_ZX] = JS_SUM_X,
                                    [JS_SUM_Z_THETA] = JS_SUM_THETA,
                                    [JS_SUM_ZZ] = JS_SUM_ONE};
  int first = first_lane(tile) + half * LANES;
  ivec earlier = vec_first_lanes(tile->from - first);
  for (int quantity = 0; quantity <= JS_MARKER_SUMS + JS_SUM_ZZ; quantity++) {
    double *to = js_sums_at(s, first) + js_sum_offset(quantity);
    fvec sum = quantity < JS_MARKER_SUMS ? control[quantity] + treated[quantity]
                                         : treated[treated_sum[quantity - JS_MARKER_SUMS]];
    vec_store(to, vec_select(earlier, vec_load(to), fvec_half(sum, half)));
  }
}

static void sum_tiles(js_direct *d) {
  js_risk_sums *s = d->sums;
  for (const js_tile *tile = d->tiles.tile; tile < d->tiles.tile + d->tiles.count; tile++) {
    fvec control[JS_MARKER_SUMS], treated[JS_MARKER_SUMS];
    sum_arm(s, tile->pairs, tile->controls, 0, control);
    sum_arm(s, tile->pairs + (ptrdiff_t)tile->controls * PAIR, tile->subjects - tile->controls,
            (float)s->treated, treated);
    for (int half = 0; first_lane(tile) + half * LANES < tile->to; half++)
      store_half(s, tile, half, control, treated);
  }
  for (int e = 0; e < s->risk->times; e++) {
    double total = js_sums_at(s, e)[js_sum_offset(JS_SUM_ONE)];
    s->shift[e] = 0;
    if (!(total > 0x1p-30 && total < 0x1p30))
      d->kernels->sum(d, e, e + 1);
  }
}

const js_tile_kernels JS_FOR_ISA(js_tile_kernels) = {fill_tiles, sum_tiles};
