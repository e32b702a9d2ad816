/* Process-wide facts: which vector instructions may be used, threads, and GSL's error handler. */
#ifndef JS_NUMERIC_RUNTIME_H
#define JS_NUMERIC_RUNTIME_H

typedef enum { JS_PORTABLE, JS_AVX2, JS_AVX512, JS_ISA_COUNT } js_isa;

/* The variant, for an instruction set, of something that is compiled once for each. */
#ifdef __x86_64__
#define JS_BY_ISA(name, isa)                                                                                 \
  ((isa) == JS_AVX512 ? &name##_avx512 : (isa) == JS_AVX2 ? &name##_avx2 : &name##_portable)
#else
#define JS_BY_ISA(name, isa) ((void)(isa), &name##_portable)
#endif

/* The widest set that this processor has. Every narrower one works too. */
js_isa js_widest_isa(void);
const char *js_isa_name(js_isa isa);

enum { JS_MAX_THREADS = 1024 };
/* OpenMP ends the process if it cannot start a thread, so this finds how many can run at once. */
int js_threads_that_start(int wanted);

/* Stops GSL from aborting on an error, unless the host has set a handler of its own. */
void js_quiet_gsl(void);

#endif
