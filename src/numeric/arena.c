#include "numeric/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* A cache line: vectors load aligned, and threads share no line. */
enum { ALIGNMENT = 64 };

enum { LARGE_BLOCK = 1 << 22 };

/* Advice starts at a page. It covers the whole block, as advising a part would stop realloc remapping. */
static inline void advise(void *block, size_t bytes, int advice) {
  size_t into_page = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);
  (void)madvise((char *)block - into_page, bytes + into_page, advice);
}

/* Large trials are read in scattered order, where small pages make every access a walk of the page tables. */
void js_ask_for_huge_pages(void *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes >= LARGE_BLOCK)
    advise(block, bytes, MADV_HUGEPAGE);
#else
  (void)block, (void)bytes;
#endif
}

void js_reserve_heap(size_t bytes) {
#ifdef MADV_POPULATE_WRITE
  /* glibc maps the first block of this size apart. Once that is freed, it keeps such blocks in the heap. */
  void *volatile block = malloc(bytes);
  free(block);
  block = malloc(bytes);
  if (block)
    advise(block, bytes, MADV_POPULATE_WRITE);
  free(block);
#else
  (void)bytes;
#endif
}

void *js_arena_take(js_arena *arena, size_t bytes) {
  size_t start = arena->used;
  arena->used += (bytes / ALIGNMENT + 1) * ALIGNMENT;
  return arena->used <= arena->capacity ? arena->block + start : NULL;
}

js_status js_arena_lay(js_arena *arena, js_layout *layout, void *owner) {
  arena->used = 0;
  layout(owner, arena);
  size_t needed = arena->used;
  if (needed <= arena->capacity)
    return JS_OK;
  js_arena_free(arena);
  /* glibc's aligned_alloc cannot reuse a block that it has freed, so a loop of fits would grow the heap. */
  arena->allocation = malloc(needed + ALIGNMENT);
  if (!arena->allocation)
    return JS_NO_MEMORY;
  arena->block = arena->allocation + ALIGNMENT - (uintptr_t)arena->allocation % ALIGNMENT;
  arena->capacity = needed;
  js_ask_for_huge_pages(arena->block, needed);
  layout(owner, arena);
  return JS_OK;
}

void js_arena_free(js_arena *arena) {
  free(arena->allocation);
  *arena = (js_arena){0};
}

js_status js_buffer_reserve(js_buffer *buffer, size_t bytes) {
  if (bytes <= buffer->capacity)
    return JS_OK;
  size_t capacity = bytes + bytes / 2 + ALIGNMENT;
  void *data = realloc(buffer->data, capacity);
  if (!data)
    return JS_NO_MEMORY;
  js_ask_for_huge_pages(data, capacity);
  *buffer = (js_buffer){data, capacity};
  return JS_OK;
}

void js_buffer_free(js_buffer *buffer) {
  free(buffer->data);
  *buffer = (js_buffer){0};
}
