/* A stable sort that does not allocate and takes linear time on smoothly spread keys. */
#ifndef JS_NUMERIC_SORT_H
#define JS_NUMERIC_SORT_H

#include "numeric/arena.h"

typedef struct {
  double key; /* not NaN */
  int index;
} js_keyed;

typedef struct {
  js_keyed *items, *spare;
  int *bucket_end;
} js_sorter;

void js_sorter_lay(js_sorter *sorter, js_arena *arena, int capacity);
/* Sorts `count` items by rising key, using the sorter's scratch. They may lie in sorter->items. */
void js_sort(const js_sorter *sorter, js_keyed *items, int count);

/* How many of the sorted values are at most x. */
static inline int js_count_up_to(const double *sorted, int count, double x) {
  int below = 0;
  for (; count > 1; count -= count / 2)
    below += sorted[below + count / 2 - 1] <= x ? count / 2 : 0;
  return below + (count == 1 && sorted[below] <= x);
}

#endif
