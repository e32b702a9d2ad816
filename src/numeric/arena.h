/* One block of memory carved into arrays, so a workspace has one allocation and one free. */
#ifndef JS_NUMERIC_ARENA_H
#define JS_NUMERIC_ARENA_H

#include "numeric/status.h"

/* Zeroed is empty. */
typedef struct {
  char *allocation, *block; /* the block is its aligned part */
  size_t capacity, used;
} js_arena;

/* Calls JS_TAKE for each of the owner's arrays. It may run twice, and must not touch their contents. */
typedef void js_layout(void *owner, js_arena *arena);

/* Lays the owner's arrays out, allocating only if the block is too small. Contents are undefined. */
js_status js_arena_lay(js_arena *arena, js_layout *layout, void *owner);
void *js_arena_take(js_arena *arena, size_t bytes);
void js_arena_free(js_arena *arena);

/* Advice about a block that has not been touched yet. It does nothing for a small one. */
void js_ask_for_huge_pages(void *block, size_t bytes);
/* Gets the pages of heap that is about to be used in one call, which is quicker than a fault for each. */
void js_reserve_heap(size_t bytes);

#define JS_TAKE(arena, array, count) ((array) = js_arena_take((arena), (size_t)(count) * sizeof *(array)))

/* An array that keeps its contents as it grows. Zeroed is empty. */
typedef struct {
  void *data;
  size_t capacity;
} js_buffer;

js_status js_buffer_reserve(js_buffer *buffer, size_t bytes);
void js_buffer_free(js_buffer *buffer);

#endif
