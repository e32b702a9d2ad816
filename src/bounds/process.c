#include "bounds/process.h"

#include "numeric/normal.h"
#include "numeric/root.h"

/* The chain's correlations are kept within what its grids resolve; the lattice makes up the difference. */
#define LEAST_RHO 0.05
#define GREATEST_RHO 0.9996
#define ROUNDING 1e-10

void js_process_start(js_process *process, js_accuracy accuracy, js_stop stop) {
  process->accuracy = accuracy;
  process->stop = stop;
  process->looks = 0;
  process->departure = 0;
  js_chain_start(&process->chain);
}

js_status js_process_add_canonical(js_process *process, double rho) {
  if (js_stopped(process->stop))
    return JS_INTERRUPTED;
  return process->looks++ == 0 ? JS_OK : js_chain_advance(&process->chain, rho);
}

js_status js_process_add_correlated(js_process *process, const double *row) {
  int k = process->looks;
  if (k == JS_MAX_CORRELATED_LOOKS)
    return JS_INVALID;
  double rho = k > 0 ? fmax(LEAST_RHO, fmin(GREATEST_RHO, row[k - 1])) : 1;
  process->actual.cell[k][k] = process->markov.cell[k][k] = 1;
  for (int j = 0; j < k; j++) {
    double markov = process->markov.cell[k][j] = rho * process->markov.cell[k - 1][j];
    process->actual.cell[k][j] = row[j];
    /* Crossing probabilities move with the angle between two looks, not with its cosine. */
    process->departure += fabs(acos(fmax(-1, fmin(1, row[j]))) - acos(markov));
  }
  if (!js_correlation_is_valid(&process->actual, k + 1))
    return JS_NOT_POSITIVE_DEFINITE;
  process->region.side[k] = js_interval(-INFINITY, INFINITY);
  return js_process_add_canonical(process, rho);
}

void js_process_restrict(js_process *process, js_region region) {
  process->chain.region = region;
  if (process->looks <= JS_MAX_CORRELATED_LOOKS)
    process->region.side[process->looks - 1] = region;
}

static bool needs_lattice(const js_process *process) {
  return process->departure > ROUNDING && process->accuracy != JS_MARKOV_ONLY && !js_stopped(process->stop);
}

static js_lattice lattice_for(const js_process *process) {
  if (process->accuracy == JS_ROUGH)
    return JS_LATTICE_251;
  if (process->departure < 0.02)
    return JS_LATTICE_2039;
  return process->looks <= 5 || process->departure < 0.2 ? JS_LATTICE_16381 : JS_LATTICE_65521;
}

static double corrected_tail(const js_process *process, js_side side, double x, double markov_tail) {
  js_box box = process->region;
  box.side[process->looks - 1] = side == JS_ABOVE ? js_interval(x, INFINITY) : js_interval(-INFINITY, x);
  double actual = js_box_probability(&process->actual, box, process->looks, lattice_for(process));
  double markov = js_box_probability(&process->markov, box, process->looks, lattice_for(process));
  /* Where the two differ widely, so do their lattice errors, and the ratio only adds the chain's. */
  return markov > 0.2 * actual && markov > 0 ? markov_tail * (actual / markov) : actual;
}

double js_process_tail(const js_process *process, js_side side, double x) {
  double density, tail = js_chain_tail(&process->chain, side, x, &density);
  return needs_lattice(process) && side * x < INFINITY ? corrected_tail(process, side, x, tail) : tail;
}

typedef struct {
  const js_process *process;
  js_side side;
  double log_probability;
  bool corrected;
  double last_distance, last_excess;
} search;

/* Tails are log-concave, so Newton's method on their logarithm converges from outside. */
static double log_shortfall(void *context, double distance, double *slope) {
  search *s = context;
  double density, x = s->side * distance, tail = js_chain_tail(&s->process->chain, s->side, x, &density);
  double excess =
      s->log_probability - log(s->corrected ? corrected_tail(s->process, s->side, x, tail) : tail);
  *slope = density / tail;
  if (s->corrected) {
    if (isfinite(s->last_excess))
      *slope = (excess - s->last_excess) / (distance - s->last_distance);
    s->last_distance = distance;
    s->last_excess = excess;
  }
  return js_stopped(s->process->stop) ? 0 : excess;
}

double js_process_bound(const js_process *process, js_side side, double probability) {
  if (!(probability > 0))
    return side * (double)INFINITY;
  double reaching = process->chain.total, distance = js_normal_critical(probability);
  if (probability > reaching / 4 && probability >= js_process_tail(process, side, -side * (double)INFINITY))
    return -side * (double)INFINITY;
  if (process->looks == 1)
    return side * distance;
  search s = {process, side, log(probability), false, NAN, NAN};
  if (probability < reaching)
    distance = js_root(log_shortfall, &s, distance, -JS_NORMAL_LIMIT, JS_NORMAL_LIMIT, 1e-6);
  s.corrected = needs_lattice(process);
  if (s.corrected)
    distance = js_root(log_shortfall, &s, distance, -JS_NORMAL_LIMIT, JS_NORMAL_LIMIT, 1e-4);
  return side * distance;
}

double js_process_within(const js_process *process, double centre, double radius) {
  js_side side = centre > 0 ? JS_ABOVE : JS_BELOW; /* the smaller tails lose fewer digits */
  if (!(radius > 0))
    return 0;
  return fmax(0, js_process_tail(process, side, centre - side * radius) -
                     js_process_tail(process, side, centre + side * radius));
}

typedef struct {
  const js_process *process;
  double centre, probability;
} hole;

static double hole_excess(void *context, double radius, double *slope) {
  const hole *h = context;
  double left, right;
  js_chain_tail(&h->process->chain, JS_BELOW, h->centre - radius, &left);
  js_chain_tail(&h->process->chain, JS_BELOW, h->centre + radius, &right);
  *slope = left + right;
  return js_stopped(h->process->stop) ? 0 : js_process_within(h->process, h->centre, radius) - h->probability;
}

double js_process_radius(const js_process *process, double centre, double probability, double most) {
  hole h = {process, centre, probability};
  if (!(probability > 0 && most > 0))
    return 0;
  if (probability >= js_process_within(process, centre, most))
    return most;
  return js_root(hole_excess, &h, fmin(1, most / 2), 0, fmin(most, JS_NORMAL_LIMIT),
                 needs_lattice(process) ? 1e-4 : 1e-7);
}

double js_process_doubt(const js_process *process) {
  static const double per_departure[] = {[JS_MARKOV_ONLY] = 1, [JS_ROUGH] = 0.03, [JS_FULL_ACCURACY] = 0};
  return per_departure[process->accuracy] * process->departure;
}
