/* Loads a library when it is first needed, so that rarely used ones cost nothing at the start. */
#ifndef JS_IO_LIBRARY_H
#define JS_IO_LIBRARY_H

#include "numeric/status.h"

typedef struct {
  const char *name;
  void *pointer; /* to the function pointer that is to be filled */
} js_symbol;

/* Declares a member that can point to the function of the same name. */
#define JS_POINTER(name) __typeof__ (&(name))(name)

#define JS_SYMBOL(table, name)                                                                               \
  { #name, &(table).name }

/* False if the library or one of the symbols is missing. It stays loaded. */
bool js_load_library(const char *file, const js_symbol *symbols, size_t count);

#endif
