#include "numeric/sort.h"

#include <math.h>
#include <string.h>

enum { SHORT_RUN = 24 };

void js_sorter_lay(js_sorter *sorter, js_arena *arena, int capacity) {
  JS_TAKE(arena, sorter->items, capacity);
  JS_TAKE(arena, sorter->spare, capacity);
  JS_TAKE(arena, sorter->bucket_end, 2 * capacity + 1);
}

/* Returns the lesser of the two, and keeps the greater. The three tests differ, or GCC would merge them into
   a branch. */
static js_keyed keep_greater(js_keyed *kept, js_keyed item) {
  int swap = (kept->index ^ item.index) & ((kept->key <= item.key) - 1);
  js_keyed lesser = {kept->key < item.key ? kept->key : item.key, kept->index ^ swap};
  *kept = (js_keyed){kept->key > item.key ? kept->key : item.key, item.index ^ swap};
  return lesser;
}

/* `from` and `to` may be the same array. Most items move one place or none, and holding back the greatest
   deals with those. */
static void insertion_sort(const js_keyed *from, js_keyed *to, int count) {
  if (count == 0)
    return;
  js_keyed greatest = from[0];
  for (int i = 1; i < count; i++) {
    js_keyed item = keep_greater(&greatest, from[i]);
    int at = i - 1;
    for (; at > 0 && to[at - 1].key > item.key; at--)
      to[at] = to[at - 1];
    to[at] = item;
  }
  to[count - 1] = greatest;
}

static void merge_sort(js_keyed *items, js_keyed *scratch, int count) {
  if (count <= SHORT_RUN) {
    insertion_sort(items, items, count);
    return;
  }
  int half = count / 2;
  merge_sort(items, scratch, half);
  merge_sort(items + half, scratch, count - half);
  memcpy(scratch, items, (size_t)half * sizeof *items);
  for (int left = 0, right = half, out = 0; left < half; out++)
    items[out] = right < count && items[right].key < scratch[left].key ? items[right++] : scratch[left++];
}

/* Deals the items into sorter->spare by bucket. Returns the size of the fullest one. */
static int deal(const js_sorter *sorter, const js_keyed *items, int count, double low, double scale) {
  int *end = sorter->bucket_end, buckets = 2 * count, fullest = 0;
  memset(end, 0, (size_t)buckets * sizeof *end);
  for (int i = 0; i < count; i++) {
    int size = ++end[(int)((items[i].key - low) * scale)];
    fullest = size > fullest ? size : fullest;
  }
#pragma GCC unroll 4
  for (int b = 0, start = 0; b < buckets; b++) {
    int size = end[b];
    end[b] = start;
    start += size;
  }
  for (int i = 0; i < count; i++)
    sorter->spare[end[(int)((items[i].key - low) * scale)]++] = items[i];
  return fullest;
}

void js_sort(const js_sorter *sorter, js_keyed *items, int count) {
  double low = INFINITY, high = -INFINITY;
  for (int i = 0; 2 * i < count; i++) { /* two at a time, as each step waits for the last */
    double a = items[i].key, b = items[count - 1 - i].key, less = a < b ? a : b, more = a > b ? a : b;
    low = less < low ? less : low;
    high = more > high ? more : high;
  }
  double scale = (2.0 * count - 1) / (high - low);
  if (count <= SHORT_RUN || !isfinite(scale) || scale == 0) {
    merge_sort(items, sorter->spare, count);
    return;
  }
  if (deal(sorter, items, count, low, scale) > SHORT_RUN)
    for (int b = 0, start = 0; b < 2 * count; start = sorter->bucket_end[b++])
      merge_sort(sorter->spare + start, items, sorter->bucket_end[b] - start);
  insertion_sort(sorter->spare, items, count);
}
