#include "simulate/hazard.h"

#include <gsl/gsl_sys.h>
#include <math.h>

#include "numeric/polynomial.h"
#include "numeric/quadrature.h"
#include "numeric/root.h"
#include "numeric/sort.h"

enum { SERIES_TERMS = 24, MOST_PANELS = 100000 };

/* Integral of exp(slope * t) from 0 to width. */
static double exponential_area(double slope, double width) {
  return slope == 0 ? width : expm1(slope * width) / slope;
}

/* GSL's log1p is as accurate as the C library's, and has no branches to mispredict. */
static double exponential_width(double slope, double area) {
  if (slope == 0)
    return area;
  double growth = slope * area;
  return growth > -1 && growth < INFINITY ? gsl_log1p(growth) / slope : INFINITY;
}

double js_piecewise_invert(const js_piecewise *rates, double slope, double level) {
  for (int j = 0; j < rates->count; j++) {
    double start = rates->start[j], width = rates->start[j + 1] - start;
    double rate = j == 0 ? rates->rate[0] : rates->rate[j] * exp(slope * start);
    if (!(rate > 0))
      continue;
    double needed = exponential_width(slope, level / rate);
    if (needed <= width || j == rates->count - 1)
      return start + (needed < width ? needed : width);
    level -= rate * exponential_area(slope, width);
  }
  return INFINITY;
}

double js_curves_about(const js_curves *curves, const double *weights, double t,
                       double cubic[JS_MAX_DEGREE + 1]) {
  int piece = js_count_up_to(curves->start + 1, curves->pieces - 1, t);
  const double *coef = curves->coef + (ptrdiff_t)piece * curves->terms * (JS_MAX_DEGREE + 1);
  double sum[JS_MAX_DEGREE + 1] = {0};
  for (int j = 0; j < curves->terms; j++)
    for (int k = 0; k <= JS_MAX_DEGREE; k++)
      sum[k] += weights[j] * *coef++;
  js_polynomial_shift(sum, JS_MAX_DEGREE, t - curves->start[piece], cubic);
  return piece + 1 < curves->pieces ? curves->start[piece + 1] : INFINITY;
}

/* A stretch of time so short that the hazard on it is easy to integrate. */
typedef struct {
  const js_hazard *hazard;
  int degree;
  double start, rate;
  double exponent[JS_MAX_DEGREE + 1]; /* about `start` */
  double level;                       /* still to accumulate at `start` */
} panel;

static double hazard_in(const panel *p, double offset) {
  double shape = p->hazard->baseline->shape;
  double weibull = shape == 1 ? 0 : (shape - 1) * log(p->start + offset);
  return p->rate * shape * exp(js_polynomial(p->exponent, p->degree, offset) + weibull);
}

/* Quadrature fails on the power of t at the origin, so integrate the series of exp(p(t)) term by term. */
static double area_from_origin(const panel *p, double width) {
  double shape = p->hazard->baseline->shape, term[SERIES_TERMS] = {1}, sum = 1;
  for (int n = 1; n < SERIES_TERMS; n++) {
    double power = 1;
    for (int j = 1; j <= p->degree && j <= n; j++) {
      power *= width;
      term[n] += j * p->exponent[j] * power * term[n - j] / n;
    }
    sum += term[n] * shape / (shape + n);
  }
  return p->rate * exp(p->exponent[0] + shape * log(width)) * sum;
}

static double area(const panel *p, double width) {
  if (p->start == 0 && p->hazard->baseline->shape != 1)
    return area_from_origin(p, width);
  double sum = 0;
  for (int j = 0; j < JS_GAUSS_POINTS; j++)
    sum += js_gauss_weight[j] * hazard_in(p, width * js_gauss_node[j]);
  return sum * width;
}

/* In logs on both axes the area is nearly a line, whatever the shape and the unit of time. */
static double log_area_excess(void *context, double log_width, double *slope) {
  const panel *p = context;
  double width = exp(log_width), reached = area(p, width);
  *slope = width * hazard_in(p, width) / reached;
  return log(reached / p->level);
}

/* Below this exponent, no time that matters could accumulate any of the level. */
static double negligible_exponent(const panel *p) {
  return log(p->level / p->rate) - 60 - p->hazard->baseline->shape * fmax(0, log(p->start));
}

static double panel_width(const panel *p) {
  const js_hazard *hazard = p->hazard;
  double swing = fmax(0.3, (negligible_exponent(p) - p->exponent[0]) / p->degree), width = INFINITY;
  for (int j = 1; j <= p->degree; j++)
    if (p->exponent[j] != 0)
      width =
          fmin(width, j == 1 ? swing / fabs(p->exponent[1]) : pow(swing / 4 / fabs(p->exponent[j]), 1.0 / j));
  double shape = hazard->baseline->shape;
  return shape == 1 || p->start == 0 ? width : fmin(width, p->start / fmax(1, shape / 3));
}

static bool has_died_away(const panel *p) {
  for (int j = 1; j <= p->degree; j++)
    if (p->exponent[j] > 0)
      return false;
  return p->exponent[0] < negligible_exponent(p);
}

/* Adds the bends that have been passed to a line about time t, and returns the next bend. */
static double add_bends(const js_bends *bends, double t, double *line) {
  for (int j = 0; bends && j < bends->count; j++) {
    if (bends->time[j] > t)
      return bends->time[j];
    line[0] += bends->step[j] + bends->slope[j] * (t - bends->time[j]);
    line[1] += bends->slope[j];
  }
  return INFINITY;
}

/* Fills the exponent about the panel's start, and returns how far it holds. */
static double open_panel(panel *p) {
  const js_hazard *hazard = p->hazard;
  if (!hazard->curves) {
    js_polynomial_shift(hazard->exponent, hazard->degree, p->start, p->exponent);
    return add_bends(hazard->bends, p->start, p->exponent);
  }
  double end = js_curves_about(hazard->curves, hazard->exponent, p->start, p->exponent);
  p->exponent[0] += hazard->offset;
  return end;
}

static double march(const js_hazard *hazard, double level, double horizon) {
  const js_piecewise *rates = &hazard->baseline->rates;
  panel p = {.hazard = hazard, .degree = hazard->curves ? JS_MAX_DEGREE : hazard->degree, .level = level};
  for (int piece = 0, panels = 0; p.start < horizon && piece < rates->count; panels++) {
    double end = rates->start[piece + 1];
    p.rate = rates->rate[piece];
    if (p.rate > 0) {
      end = fmin(end, open_panel(&p));
      if (isinf(end) && has_died_away(&p))
        return INFINITY;
      end = fmin(end, p.start + panel_width(&p));
      double top = log(end - p.start), whole = area(&p, end - p.start);
      if (whole >= p.level)
        return p.start + exp(js_root(log_area_excess, &p, top, top - 700, top, 1e-7));
      if (panels > MOST_PANELS || isnan(whole))
        return NAN;
      p.level -= whole;
    }
    piece += end == rates->start[piece + 1];
    p.start = end;
  }
  return INFINITY;
}

/* Beyond this, a cumulative hazard leaves no chance that a double can hold. */
#define CERTAIN 750

double js_survival_between(const js_hazard *hazard, double from, double to) {
  const js_piecewise *rates = &hazard->baseline->rates;
  panel p = {
      .hazard = hazard, .degree = hazard->curves ? JS_MAX_DEGREE : hazard->degree, .start = from, .level = 1};
  double sum = 0;
  for (int piece = 0, panels = 0; p.start < to && sum < CERTAIN; panels++) {
    while (rates->start[piece + 1] <= p.start)
      piece++;
    p.rate = rates->rate[piece];
    double end = fmin(fmin(to, rates->start[piece + 1]), open_panel(&p));
    if (p.rate > 0) {
      end = fmin(end, p.start + panel_width(&p));
      sum += panels < MOST_PANELS ? area(&p, end - p.start) : NAN;
    }
    p.start = end;
  }
  return exp(-sum);
}

/* Between knots and bends, a straight path's cumulative hazard has a closed form. */
static double invert_bent_line(const js_hazard *hazard, double level) {
  const js_piecewise *rates = &hazard->baseline->rates;
  double start = 0;
  for (int piece = 0; start < INFINITY;) {
    double line[2] = {hazard->exponent[0] + hazard->exponent[1] * start, hazard->exponent[1]};
    double end = fmin(rates->start[piece + 1], add_bends(hazard->bends, start, line));
    double rate = rates->rate[piece] * exp(line[0]),
           needed = rate > 0 ? exponential_width(line[1], level / rate) : INFINITY;
    if (needed <= end - start)
      return start + needed;
    level -= rate > 0 ? rate * exponential_area(line[1], end - start) : 0;
    piece += end == rates->start[piece + 1];
    start = end;
  }
  return INFINITY;
}

double js_event_time(const js_hazard *hazard, double level, double horizon) {
  const js_baseline *baseline = hazard->baseline;
  int degree = hazard->degree;
  while (degree > 0 && hazard->exponent[degree] == 0)
    degree--;
  if (hazard->bends && degree <= 1 && baseline->shape == 1)
    return invert_bent_line(hazard, level);
  if (hazard->curves || hazard->bends || degree > 1 ||
      (baseline->shape != 1 && (degree == 1 || baseline->rates.count > 1)))
    return march(hazard, level, horizon);
  double slope = degree == 1 ? hazard->exponent[1] : 0;
  double time = js_piecewise_invert(&baseline->rates, slope, level * exp(-hazard->exponent[0]));
  return baseline->shape == 1 ? time : pow(time, 1 / baseline->shape);
}
