/* Prints each instruction set's time for a subject-event pair, in a direct evaluation of the score, and for
   a subject and node of the likelihood. */
#include <math.h>
#include <stdio.h>
#include <time.h>

#include "estimators/likelihood/likelihood.h"
#include "exp_loop.h"
#include "oracle.h"
#include "samples.h"

enum { ROUNDS = 300, EXPONENTIALS = 4096 };

static const double coef[] = {0.03, -0.5};
static volatile double sink;

typedef struct {
  const oracle *scalar;
  js_joint joint;
  js_fitter likelihood;
  js_isa isa;
  bool libmvec;
  double x[EXPONENTIALS];
} work;

static void run_oracle(work *w) {
  sink = oracle_evaluate(w->scalar, coef, 10, NULL).u[0];
}
static void run_score(work *w) {
  sink = w->joint.score.equations.evaluate(&w->joint.score.equations);
}
static void run_likelihood(work *w) {
  const js_likelihood *l = w->likelihood.state;
  l->add_chunk(l, l->chunk, l->inputs, l->lanes, l->totals);
}
static void run_exp(work *w) {
  sink = JS_BY_ISA(exp_loop, w->isa)(w->x, EXPONENTIALS, w->libmvec);
}

static double nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return 1e9 * (double)now.tv_sec + (double)now.tv_nsec;
}

static double best_time(void (*run)(work *), work *w) {
  double best = INFINITY;
  for (int round = 0; round < ROUNDS; round++) {
    double start = nanoseconds();
    run(w);
    best = fmin(best, nanoseconds() - start);
  }
  return best;
}

/* With the score and the information. A node takes an exponential for each piece of the hazard that it
   reaches. */
static double node_time(work *w, const sample *s) {
  js_settings settings = {.isa = w->isa, .details = true};
  if (js_fitter_prepare(&w->likelihood, js_estimator_named(js_estimators, "likelihood"), &s->trial,
                        s->trial.first_visit[s->trial.subjects], &settings) != JS_OK)
    return NAN;
  js_fitter_start(&w->likelihood, &s->trial, false);
  if (js_fitter_fit(&w->likelihood, s->exposure) != JS_OK)
    return NAN;
  const js_likelihood *l = w->likelihood.state;
  int nodes = js_grid_rule(&l->grid, 0)->count * js_grid_rule(&l->grid, 1)->count;
  return best_time(run_likelihood, w) / (l->chunk->count * nodes);
}

static void report(work *w, const sample *s, double oracle_time) {
  double pairs = 0;
  if (sample_fit(s,
                 (js_score_options){
                     .degree = 1, .sigma2 = 10, .fixed = coef, .isa = w->isa, .route = JS_ROUTE_DIRECT},
                 &w->joint) != JS_OK)
    return;
  for (int e = 0; e < w->joint.score.look.risk.times; e++)
    pairs += w->joint.score.look.risk.set[e].survivors + w->joint.score.look.risk.set[e].deaths;
  double score_time = best_time(run_score, w), floor[2];
  for (int library = 0; library <= 1; library++) {
    w->libmvec = library;
    floor[library] = best_time(run_exp, w) / EXPONENTIALS;
  }
  printf("%-9s %11.2f %13.2f %14.2f %17.1f %22.1f\n", js_isa_name(w->isa), score_time / pairs, floor[0],
         floor[1], oracle_time / score_time, node_time(w, s));
}

int main(void) {
  static work w;
  sample *s = sample_new(paper_model(), 365, 1, 4, 0, 1);
  oracle *scalar = oracle_new(&s->trial, 1);
  w.scalar = scalar;
  for (int i = 0; i < EXPONENTIALS; i++)
    w.x[i] = sin(i);
  double oracle_time = best_time(run_oracle, &w);
  puts("           ns a pair  ns, bare exp  libmvec's exp  gain over oracle  ns a subject and node");
  for (int isa = 0; isa <= (int)js_widest_isa(); isa++) {
    w.isa = (js_isa)isa;
    report(&w, s, oracle_time);
  }
  js_joint_free(&w.joint);
  js_fitter_free(&w.likelihood);
  oracle_free(scalar);
  sample_free(s);
  return 0;
}
