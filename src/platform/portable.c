/* Only in the tarball's executable, which must run with glibc 2.34 and nothing else. The linker sends calls
   of each function NAME here, to __wrap_NAME. */
#include <expat.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>

#include "io/library.h"
#include "platform/platform.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
double __wrap_hypot(double x, double y), first_hypot(double x, double y);
void __wrap_arc4random_buf(void *into, size_t length);
int __wrap__dl_find_object(void *address, void *result);
bool __wrap_js_load_library(const char *file, const js_symbol *symbols, size_t count);
bool __real_js_load_library(const char *file, const js_symbol *symbols, size_t count);

#ifdef __x86_64__
__asm__(".symver first_hypot, hypot@GLIBC_2.2.5");
#else
__asm__(".symver first_hypot, hypot@GLIBC_2.17");
#endif

double __wrap_hypot(double x, double y) {
  return first_hypot(x, y);
}

/* Expat salts its hashes with a few bytes. */
void __wrap_arc4random_buf(void *into, size_t length) {
  if (getentropy(into, length) != 0)
    memset(into, 0, length);
}

/* Only Fortran's backtrace asks, once it is aborting. */
int __wrap__dl_find_object(void *address, void *result) {
  (void)address, (void)result;
  return -1;
}

typedef void any_function(void);
#define LINKED(name)                                                                                         \
  { #name, (any_function *)(name) }

bool __wrap_js_load_library(const char *file, const js_symbol *symbols, size_t count) {
  static const struct {
    const char *name;
    any_function *function;
  } expat[] = {LINKED(XML_ParserCreate),
               LINKED(XML_ParserFree),
               LINKED(XML_SetUserData),
               LINKED(XML_SetElementHandler),
               LINKED(XML_SetCharacterDataHandler),
               LINKED(XML_SetStartDoctypeDeclHandler),
               LINKED(XML_Parse),
               LINKED(XML_StopParser)};
  size_t found = 0;
  for (size_t i = 0; i < count; i++)
    for (size_t j = 0; j < sizeof expat / sizeof *expat; j++)
      if (strcmp(symbols[i].name, expat[j].name) == 0) {
        memcpy(symbols[i].pointer, &expat[j].function, sizeof expat[j].function);
        found++;
      }
  return found == count || __real_js_load_library(file, symbols, count);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* The tarball's time zones serve a system that has none. */
__attribute__((constructor)) static void find_time_zones(void) {
  char executable[PATH_MAX], folder[PATH_MAX];
  if (access("/usr/share/zoneinfo/UTC", R_OK) != 0 && js_own_executable(executable) &&
      snprintf(folder, sizeof folder, "%s/../share/zoneinfo", dirname(executable)) < PATH_MAX)
    setenv("TZDIR", folder, 0);
}
