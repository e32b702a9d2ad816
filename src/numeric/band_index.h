/* Searches a sorted array in constant time if its values are smoothly spread, and by halving if not. */
#ifndef JS_NUMERIC_BAND_INDEX_H
#define JS_NUMERIC_BAND_INDEX_H

#include <math.h>

#include "numeric/sort.h"

/* The range of the values is cut into equal bands. */
typedef struct {
  const double *sorted;
  double scale;      /* bands for each unit */
  const int *before; /* how many values lie in earlier bands */
} js_band_index;

static inline size_t js_band_marks(int count) {
  return 2 * (size_t)count + 2;
}

static inline int js_band_of(const js_band_index *bands, double x) {
  return (int)((x - bands->sorted[0]) * bands->scale);
}

/* There must be a value, and their range must be finite. `marks` must hold js_band_marks(count). */
static inline js_band_index js_band_index_of(const double *sorted, int count, int *marks) {
  double scale = 2.0 * count / (sorted[count - 1] - sorted[0]);
  js_band_index bands = {sorted, isfinite(scale) ? scale : 0, marks};
  int band = 0;
  for (int i = 0; i < count; i++)
    for (int own = js_band_of(&bands, sorted[i]); band <= own; band++)
      marks[band] = i;
  marks[band] = count;
  return bands;
}

/* How many of the values are at most x, which must lie within their range. */
static inline int js_band_count_up_to(const js_band_index *bands, double x) {
  const int *before = bands->before + js_band_of(bands, x);
  return before[0] + js_count_up_to(bands->sorted + before[0], before[1] - before[0], x);
}

#endif
