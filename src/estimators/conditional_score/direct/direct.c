#include "estimators/conditional_score/direct/direct.h"

static void lay(void *owner, js_arena *arena) {
  js_direct *d = owner;
  JS_TAKE(arena, d->x, d->capacity);
  JS_TAKE(arena, d->theta, d->capacity);
  JS_TAKE(arena, d->weight, d->capacity);
  JS_TAKE(arena, d->row, d->sums->risk->stride);
  JS_TAKE(arena, d->tiles.floats, d->tiles.capacity);
  JS_TAKE(arena, d->tiles.tile, d->tiles.capacity > 0 ? d->sums->risk->stride : 0);
}

js_status js_direct_prepare(js_direct *d, js_risk_sums *sums, size_t pairs, bool in_haste, js_isa isa) {
  size_t stride = sums->risk->stride;
  d->sums = sums;
  d->kernels = JS_BY_ISA(js_row_kernels, isa);
  d->capacity = stride + (stride * stride < pairs ? stride * stride : pairs);
  d->tile_kernels = JS_BY_ISA(js_tile_kernels, isa);
  /* X and theta, and as much again for the lanes that no event time or no survivor fills. */
  d->tiles.capacity = in_haste && sums->risk->columns == 1 ? 4 * d->capacity : 0;
  return js_arena_lay(&d->arena, lay, d);
}

size_t js_direct_pairs(const js_risk *risk) {
  size_t pairs = 0;
  for (int e = 0; e < risk->times; e++)
    pairs += (size_t)js_padded(risk->set[e].survivors);
  return pairs;
}

void js_direct_sum_row(js_direct *d, int e) {
  d->row[e] = 0;
  d->kernels->fill(d, e, e + 1);
  d->kernels->sum(d, e, e + 1);
}

void js_direct_spread_row(js_direct *d, int e) {
  js_direct_sum_row(d, e);
  d->kernels->spread(d, e, e + 1);
}

static js_status begin(void *self, double sigma2) {
  js_direct *d = self;
  const js_risk *risk = d->sums->risk;
  size_t pairs = 0;
  (void)sigma2;
  for (int e = 0; e < risk->times; pairs += (size_t)js_padded(risk->set[e++].survivors))
    d->row[e] = pairs;
  d->holds_rows = pairs <= d->capacity;
  d->tiles.count = 0;
  if (d->holds_rows)
    d->kernels->fill(d, 0, risk->times);
  if (d->holds_rows && d->tiles.capacity > 0)
    d->tile_kernels->fill(d);
  return JS_OK;
}

static js_status sum(void *self, double gamma, bool exact) {
  js_direct *d = self;
  (void)gamma, (void)exact;
  d->sums->was_rough = d->sums->rough && d->tiles.count > 0;
  if (d->sums->was_rough)
    d->tile_kernels->sum(d);
  else if (d->holds_rows)
    d->kernels->sum(d, 0, d->sums->risk->times);
  for (int e = 0; !d->holds_rows && e < d->sums->risk->times && !js_stopped(d->sums->stop); e++)
    js_direct_sum_row(d, e);
  return JS_OK;
}

static js_status spread(void *self) {
  js_direct *d = self;
  if (d->holds_rows)
    d->kernels->spread(d, 0, d->sums->risk->times);
  for (int e = 0; !d->holds_rows && e < d->sums->risk->times && !js_stopped(d->sums->stop); e++)
    js_direct_spread_row(d, e);
  return JS_OK;
}

const js_route js_direct_route = {begin, sum, spread, .needs_predictor = true};
