#include "estimators/conditional_score/direct/direct.h"

static void lay(void *owner, js_arena *arena) {
  js_direct *d = owner;
  JS_TAKE(arena, d->x, d->capacity);
  JS_TAKE(arena, d->theta, d->capacity);
  JS_TAKE(arena, d->weight, d->capacity);
  JS_TAKE(arena, d->row, d->sums->risk->stride);
}

js_status js_direct_prepare(js_direct *d, js_risk_sums *sums, size_t pairs, js_isa isa) {
  size_t stride = sums->risk->stride;
  d->sums = sums;
  d->kernels = JS_BY_ISA(js_row_kernels, isa);
  d->capacity = stride + (stride * stride < pairs ? stride * stride : pairs);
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
  if (d->holds_rows)
    d->kernels->fill(d, 0, risk->times);
  return JS_OK;
}

static js_status sum(void *self, double gamma, bool exact) {
  js_direct *d = self;
  (void)gamma, (void)exact;
  if (d->holds_rows)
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
