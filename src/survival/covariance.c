#include "survival/covariance.h"

#include <string.h>

#include "numeric/linalg.h"

double js_link_covariance(js_link earlier, js_link later) {
  return later.length > 0 ? js_dot(earlier.ahead, later.back, later.length) : later.variance;
}

void js_sandwich_lay(js_sandwich *s, js_arena *arena, const js_risk *risk, int terms) {
  s->risk = risk;
  s->terms = terms;
  JS_TAKE(arena, s->influence, (size_t)terms * risk->stride);
  JS_TAKE(arena, s->matrix, terms * terms);
  JS_TAKE(arena, s->by_subject, risk->capacity);
}

void js_sandwich_mix(js_sandwich *s, const double *bread, const double *residual) {
  for (int j = 0, count = s->risk->count; j < s->terms; j++) {
    double *influence = js_influence_on(s, j);
    for (int k = 0; k < s->terms; k++) {
      const double *part = residual + (size_t)k * s->risk->stride, factor = bread[j * s->terms + k];
      for (int at = 0; at < count; at++)
        influence[at] = k == 0 ? factor * part[at] : influence[at] + factor * part[at];
    }
  }
}

void js_sandwich_square(js_sandwich *s) {
  for (int j = 0; j < s->terms; j++)
    for (int k = 0; k <= j; k++)
      s->matrix[j * s->terms + k] = s->matrix[k * s->terms + j] =
          js_dot(js_influence_on(s, j), js_influence_on(s, k), s->risk->count);
}

js_link js_sandwich_link(js_sandwich *s, const double *influence) {
  const js_risk *risk = s->risk;
  memset(s->by_subject, 0, (size_t)risk->capacity * sizeof *s->by_subject);
  for (int at = 0; at < risk->count; at++)
    s->by_subject[risk->subject[at]] = influence[at];
  return (js_link){js_dot(influence, influence, risk->count), risk->capacity, s->by_subject, s->by_subject};
}

double js_sandwich_support(const js_sandwich *s, int term) {
  double squares = 0;
  for (int at = 0; at < s->risk->count; at++) {
    double influence = js_influence_on(s, term)[at],
           share = influence * influence / s->matrix[term * (s->terms + 1)];
    squares += share * share;
  }
  return 1 / squares;
}
