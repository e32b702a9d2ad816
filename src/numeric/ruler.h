/* Searches a sorted array in constant time if its values are smoothly spread, and by halving if not. */
#ifndef JS_NUMERIC_RULER_H
#define JS_NUMERIC_RULER_H

#include <math.h>

#include "numeric/sort.h"

/* The range of the values is cut into equal bands. */
typedef struct {
  const double *sorted;
  double scale;      /* bands for each unit */
  const int *before; /* how many values lie in earlier bands */
} js_ruler;

static inline size_t js_ruler_marks(int count) {
  return 2 * (size_t)count + 2;
}

static inline int js_ruler_band(const js_ruler *ruler, double x) {
  return (int)((x - ruler->sorted[0]) * ruler->scale);
}

/* There must be a value, and their range must be finite. `marks` must hold js_ruler_marks(count). */
static inline js_ruler js_ruler_of(const double *sorted, int count, int *marks) {
  double scale = 2.0 * count / (sorted[count - 1] - sorted[0]);
  js_ruler ruler = {sorted, isfinite(scale) ? scale : 0, marks};
  int band = 0;
  for (int i = 0; i < count; i++)
    for (int own = js_ruler_band(&ruler, sorted[i]); band <= own; band++)
      marks[band] = i;
  marks[band] = count;
  return ruler;
}

/* How many of the values are at most x, which must lie within their range. */
static inline int js_ruler_count_up_to(const js_ruler *ruler, double x) {
  const int *before = ruler->before + js_ruler_band(ruler, x);
  return before[0] + js_count_up_to(ruler->sorted + before[0], before[1] - before[0], x);
}

#endif
