/* The inner loop of recursive integration: a sum of normal curves. */
#ifndef JS_BOUNDS_MIXTURE_H
#define JS_BOUNDS_MIXTURE_H

enum { JS_MIXTURE_BLOCK = 8 };

/* The sum of mass exp(-((x - mean) / sd)^2 / 2). The count is rounded up to whole blocks. Every
   instruction set gives the same bits. */
typedef double js_curve_adder(const double *mean, const double *mass, int count, double x, double sd);
js_curve_adder js_add_curves_portable, js_add_curves_avx2, js_add_curves_avx512;

#endif
