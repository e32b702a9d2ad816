/* The entries of js_kernels for the instruction set being compiled. */
#ifndef JS_FIT_KERNELS_H
#define JS_FIT_KERNELS_H

#include "fit/survivors.h"
#include "numeric/simd_exp.h"

void JS_FOR_ISA(js_sum_panels)(js_survivors *s);
void JS_FOR_ISA(js_spread_panels)(js_survivors *s);
void JS_FOR_ISA(js_begin_series)(js_survivors *s);
void JS_FOR_ISA(js_sum_series)(js_survivors *s, double gamma);
void JS_FOR_ISA(js_spread_series)(js_survivors *s);

#endif
