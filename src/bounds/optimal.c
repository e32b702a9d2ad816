/* Costs are multiplied by likelihood ratios against effect 1/2, so one random walk serves every effect. */
#include "bounds/optimal.h"

#include "numeric/normal.h"
#include "numeric/quadrature.h"
#include "numeric/root.h"

#define MIDDLE 0.5
/* In standard deviations of a step; eight Gauss points then err by about 1e-9, as in chain.c. */
#define PANEL_WIDTH 3.0
/* No bound lies further than this many standard deviations from where the two decisions cost the same. */
#define REACH 12.0

enum { MOST_NODES = 2048 };

/* The scores that go on from a look, and the expected cost at each quadrature node times its weight. */
typedef struct {
  double lower, upper;
  int count;
  double score[MOST_NODES], cost[MOST_NODES];
} stage;

typedef struct {
  const js_bayes_problem *problem;
  const stage *next;
  double information, step; /* at this look, and gained by the next */
  double side;              /* of the bound that is sought: 1 or -1 */
} look;

static double likelihood_ratio(double effect, double score, double information) {
  return exp((effect - MIDDLE) * (score - (effect + MIDDLE) * information / 2));
}

static double cost_of_stopping(const look *at, double score) {
  return fmin(at->problem->reject_cost * likelihood_ratio(0, score, at->information),
              at->problem->accept_cost * likelihood_ratio(1, score, at->information));
}

static double cost_of_going_on(const look *at, double score) {
  const js_bayes_problem *p = at->problem;
  const stage *next = at->next;
  double sd = sqrt(at->step), later = 0;
  double cost = p->reject_cost * likelihood_ratio(0, score, at->information) *
                    js_normal_above((next->upper - score) / sd) +
                p->accept_cost * likelihood_ratio(1, score, at->information) *
                    js_normal_above((score + at->step - next->lower) / sd);
  for (int i = 0; i < p->effects; i++)
    cost += p->weight[i] * at->step * likelihood_ratio(p->effect[i], score, at->information);
  for (int j = 0; j < next->count; j++) {
    double x = (next->score[j] - score - MIDDLE * at->step) / sd;
    later += next->cost[j] * exp(-x * x / 2);
  }
  return cost + later * JS_NORMAL_PEAK / sd;
}

static double regret(void *context, double outward, double *slope) {
  const look *at = context;
  double score = at->side * outward;
  *slope = NAN;
  return cost_of_going_on(at, score) - cost_of_stopping(at, score);
}

static double find_bound(look *at, double side, double even) {
  double from = side * even, reach = REACH * sqrt(at->information + at->step);
  at->side = side;
  return side * js_root(regret, at, from + reach / 8, from, from + reach, 1e-11);
}

/* `earlier_step` is the information gained by this look, which the grid must also resolve. */
static js_status fill(look *at, double earlier_step, stage *now) {
  double panels = ceil((now->upper - now->lower) * sqrt(1 / earlier_step + 1 / at->step) / PANEL_WIDTH);
  if (!(panels * JS_GAUSS_POINTS <= MOST_NODES))
    return JS_LOOKS_TOO_CLOSE;
  now->count = (int)panels * JS_GAUSS_POINTS;
  for (int j = 0; j < now->count; j++) {
    int panel = j / JS_GAUSS_POINTS, point = j % JS_GAUSS_POINTS;
    double width = (now->upper - now->lower) / panels;
    now->score[j] = now->lower + width * (panel + js_gauss_node[point]);
    now->cost[j] = width * js_gauss_weight[point] * cost_of_going_on(at, now->score[j]);
  }
  return JS_OK;
}

js_status js_bayes_bounds(const js_bayes_problem *problem, double *lower, double *upper) {
  stage stages[2];
  const double *information = problem->information;
  for (int k = problem->looks - 1; k >= 0; k--) {
    stage *now = &stages[k % 2];
    bool last = k == problem->looks - 1;
    look at = {problem, &stages[(k + 1) % 2], information[k], last ? 0 : information[k + 1] - information[k],
               1};
    double even = log(problem->reject_cost / problem->accept_cost) + information[k] / 2;
    now->lower = now->upper = even;
    now->count = 0;
    if (!last && cost_of_going_on(&at, even) < cost_of_stopping(&at, even)) {
      now->lower = find_bound(&at, -1, even);
      now->upper = find_bound(&at, 1, even);
      JS_TRY(fill(&at, information[k] - (k > 0 ? information[k - 1] : 0), now));
    }
    lower[k] = now->lower / sqrt(information[k]);
    upper[k] = now->upper / sqrt(information[k]);
  }
  return JS_OK;
}
