#include "numeric/root.h"

#include <math.h>

enum { NEWTON_STEPS = 30, ALL_STEPS = 100 };

double js_root(js_rising *function, void *context, double start, double low, double high, double tolerance) {
  double x = start;
  for (int step = 0; step < ALL_STEPS && high - low > tolerance * 1e-4; step++) {
    double slope = NAN, value = function(context, x, &slope);
    if (value == 0)
      return x;
    *(value < 0 ? &low : &high) = x;
    double next = x - value / slope;
    if (isfinite(slope) && fabs(next - x) < tolerance)
      return next;
    x = step < NEWTON_STEPS && next > low && next < high ? next : (low + high) / 2;
  }
  return x;
}
