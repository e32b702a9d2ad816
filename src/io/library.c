#include "io/library.h"

#include <dlfcn.h>
#include <string.h>

bool js_load_library(const char *file, const js_symbol *symbols, size_t count) {
  void *library = dlopen(file, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
  for (size_t i = 0; library && i < count; i++) {
    void *found = dlsym(library, symbols[i].name);
    if (!found)
      return false;
    memcpy(symbols[i].pointer, &found, sizeof found);
  }
  return library != NULL;
}
