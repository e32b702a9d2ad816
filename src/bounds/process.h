/* The standardised statistics of successive looks, and their chances of leaving a region.

   A general correlation is treated as the Markov chain with the same neighbouring correlations, times the
   ratio of the two box probabilities on one lattice. The lattice errors largely cancel, and a canonical
   matrix needs no lattice at all. */
#ifndef JS_BOUNDS_PROCESS_H
#define JS_BOUNDS_PROCESS_H

#include "bounds/box.h"
#include "bounds/chain.h"

typedef enum { JS_MARKOV_ONLY, JS_ROUGH, JS_FULL_ACCURACY } js_accuracy;

typedef struct {
  js_accuracy accuracy;
  js_stop stop;
  int looks;
  double departure; /* of the correlation from the Markov one; 0 when canonical */
  js_correlation actual, markov;
  js_box region;
  js_chain chain;
} js_process;

void js_process_start(js_process *process, js_accuracy accuracy, js_stop stop);
/* Adds a canonical look, with this correlation to the one before (ignored for the first). */
js_status js_process_add_canonical(js_process *process, double rho);
/* Adds a look with these correlations to all earlier ones. Never mix it with canonical looks. */
js_status js_process_add_correlated(js_process *process, const double *row);
/* Sets the region that goes on from the latest look. */
void js_process_restrict(js_process *process, js_region region);

/* The probability of reaching the latest look and lying on that side of x. */
double js_process_tail(const js_process *process, js_side side, double x);
/* The x with that tail probability: infinite if it is 0, or more than reaches the look. */
double js_process_bound(const js_process *process, js_side side, double probability);
/* The probability of reaching the latest look and lying within `radius` of `centre`. */
double js_process_within(const js_process *process, double centre, double radius);
/* The radius, up to `most`, with that probability. */
double js_process_radius(const js_process *process, double centre, double probability, double most);
/* How far a bound could be from its fully accurate value. */
double js_process_doubt(const js_process *process);

#endif
