#include "bounds/chain.h"

#include "numeric/normal.h"
#include "numeric/quadrature.h"
#include "numeric/runtime.h"
#include "numeric/sort.h"

/* Eight Gauss points integrate a normal curve over this many standard deviations to about 1e-9. */
#define PANEL_WIDTH 3.0
#define NEGLIGIBLE 8.0

_Static_assert(JS_GAUSS_POINTS % JS_MIXTURE_BLOCK == 0, "a grid must fill whole blocks");

void js_chain_start(js_chain *chain) {
  chain->add_curves = JS_BY_ISA(js_add_curves, js_widest_isa());
  chain->count = 1;
  chain->current = 0;
  for (int j = 0; j < JS_MIXTURE_BLOCK; j++)
    chain->mixture[0].mean[j] = chain->mixture[0].mass[j] = 0;
  chain->sd = chain->total = chain->mixture[0].mass[0] = 1;
  chain->extent = NEGLIGIBLE;
  chain->region = js_interval(-INFINITY, INFINITY);
}

typedef struct {
  int from, to;
} band;

/* The components that matter at x. Far out, the heavy ones lie well inside x, so the band widens. */
static band band_at(const js_chain *chain, double x) {
  const double *mean = chain->mixture[chain->current].mean;
  double radius = (NEGLIGIBLE + fabs(x) * chain->sd) * chain->sd;
  return (band){js_count_up_to(mean, chain->count, x - radius),
                js_count_up_to(mean, chain->count, x + radius)};
}

static double density_at(const js_chain *chain, band near, double x) {
  const double *mean = chain->mixture[chain->current].mean, *mass = chain->mixture[chain->current].mass;
  int from = near.from / JS_MIXTURE_BLOCK * JS_MIXTURE_BLOCK;
  return chain->add_curves(mean + from, mass + from, near.to - from, x, chain->sd) * JS_NORMAL_PEAK /
         chain->sd;
}

double js_chain_tail(const js_chain *chain, js_side side, double x, double *density) {
  const double *mean = chain->mixture[chain->current].mean, *mass = chain->mixture[chain->current].mass;
  *density = 0;
  if (isinf(x))
    return side * x > 0 ? 0 : chain->total;
  band near = band_at(chain, x),
       beyond = side == JS_ABOVE ? (band){near.to, chain->count} : (band){0, near.from};
  double tail = 0, scale = side / chain->sd;
  for (int j = near.from; j < near.to; j++)
    tail += mass[j] * js_normal_above((x - mean[j]) * scale);
  for (int j = beyond.from; j < beyond.to; j++)
    tail += mass[j];
  *density = density_at(chain, near, x);
  return tail;
}

/* With no region to keep to, each component simply spreads. */
static void spread(js_chain *chain, double rho) {
  for (int j = 0; j < chain->count; j++)
    chain->mixture[chain->current].mean[j] *= rho;
  chain->sd = sqrt(rho * rho * chain->sd * chain->sd + (1 - rho) * (1 + rho));
}

/* A finite bound is kept however far out it is, since the next look may spend as little as this one. */
static double integration_limit(js_chain *chain, double bound) {
  if (isinf(bound))
    return copysign(chain->extent, bound);
  bound = fmax(-JS_NORMAL_LIMIT, fmin(JS_NORMAL_LIMIT, bound));
  chain->extent = fmax(chain->extent, fabs(bound));
  return bound;
}

typedef struct {
  double rho, scale, total;
  int count;
} grid;

static js_status add_nodes(js_chain *chain, grid *next, double lower, double upper) {
  double panels = upper > lower ? ceil((upper - lower) / (PANEL_WIDTH * next->scale)) : 0;
  if (!(next->count + panels * JS_GAUSS_POINTS <= JS_CHAIN_NODES))
    return JS_LOOKS_TOO_CLOSE;
  double width = (upper - lower) / fmax(panels, 1);
  for (int j = 0; j < (int)panels * JS_GAUSS_POINTS; j++, next->count++) {
    int panel = j / JS_GAUSS_POINTS, point = j % JS_GAUSS_POINTS;
    double x = lower + width * (panel + js_gauss_node[point]);
    chain->mixture[!chain->current].mean[next->count] = next->rho * x;
    next->total += chain->mixture[!chain->current].mass[next->count] =
        width * js_gauss_weight[point] * density_at(chain, band_at(chain, x), x);
  }
  return JS_OK;
}

static js_status regrid(js_chain *chain, double rho) {
  js_region region = chain->region;
  double lower = integration_limit(chain, region.lower), upper = integration_limit(chain, region.upper);
  double sd = sqrt((1 - rho) * (1 + rho));
  grid next = {.rho = rho, .scale = 1 / hypot(1 / chain->sd, rho / sd)};
  if (js_has_hole(region)) {
    JS_TRY(add_nodes(chain, &next, lower, fmin(upper, region.hole_lower)));
    lower = fmax(lower, region.hole_upper);
  }
  JS_TRY(add_nodes(chain, &next, lower, upper));
  chain->count = next.count;
  chain->current = !chain->current;
  chain->sd = sd;
  chain->total = next.total;
  return JS_OK;
}

js_status js_chain_advance(js_chain *chain, double rho) {
  if (js_is_everything(chain->region))
    spread(chain, rho);
  else
    JS_TRY(regrid(chain, rho));
  chain->region = js_interval(-INFINITY, INFINITY);
  return JS_OK;
}
