/* The joint model by maximum likelihood.

     measurement = X(t) + N(0, sigma^2)      X(t) = b . (1, t, t^2)      b = mean + slope_effect Z e_1 + L u
     hazard = rate(t) exp(gamma X(t) + eta Z + covariates)               u is standard normal

   The rate is constant between knots, in each stratum. The likelihood is the product over subjects of the
   integral over u. Since L and not the covariance L L' is the parameter, a singular covariance is an ordinary
   point. Everything here is in standard units: the marker has mean 0 and variance 1, and mean follow-up is 1.

   cohort.c lays out a look's subjects, start.c guesses the parameters, grid.c chooses the quadrature,
   posterior_kernels.c gives the score and information, maximise.c climbs, and estimator.c returns to the
   data's units. */
#ifndef JS_LIKELIHOOD_LIKELIHOOD_H
#define JS_LIKELIHOOD_LIKELIHOOD_H

#include <math.h>

#include "estimators/likelihood/grid.h"
#include "estimators/support.h"
#include "survival/partial.h"

enum {
  JS_MOST_HAZARD_PIECES = 20,
  JS_MOST_RATES = 1000, /* over all strata; the information is a dense matrix */
  JS_CHUNK = 1024       /* subjects. Chunks are summed in order, so threads cannot change a result */
};

/* Parameters, in order: gamma; eta and the covariates; then these. */
typedef struct {
  int mean, slope_effect, root, log_sigma, log_rates; /* where each starts; L is by rows */
  int count;
} js_places;

/* A subject's likelihood depends on the parameters only through these, in order: gamma; log sigma; the mean
   of b; L; the rest of the log hazard; and the log rate of each piece. */
enum { JS_BASIC_GAMMA, JS_BASIC_SIGMA, JS_BASIC_MEAN };
static inline int js_basic_offset(int terms) {
  return JS_BASIC_MEAN + terms + terms * (terms + 1) / 2;
}

/* A parameter moves one of those, by 1 or else by a column of the subject's. */
typedef struct {
  int basic, column;
} js_source;

/* Subjects of one stratum, by falling follow-up. Its slots are padded to whole vectors with empty subjects.
 */
typedef struct {
  int position, count, slot, stratum;
} js_chunk;

typedef struct js_likelihood js_likelihood;

/* A chunk's totals are its log likelihood, the sums for the grid's swings, its score and the lower triangle
   of its information. They cover the parameters before the rates, and then its own stratum's rates. */
enum { JS_TOTAL_SWINGS = 1, JS_TOTAL_SCORE = JS_TOTAL_SWINGS + JS_MOST_PATH_TERMS };

/* Writes those totals. `lanes` is scratch, of JS_PADDING times their size. */
typedef void js_chunk_adder(const js_likelihood *l, const js_chunk *chunk, double *lanes, double *totals);
js_chunk_adder js_add_chunk_portable, js_add_chunk_avx2, js_add_chunk_avx512;

/* Zero it before use. */
struct js_likelihood {
  js_arena arena; /* laid out at each look */
  js_partial cox; /* orders the subjects, and checks and starts the hazard's coefficients */
  const js_trial *trial;
  js_chunk_adder *add_chunk;
  js_stop stop;
  int threads;
  bool pooled;                        /* the arms are ignored */
  int terms;                          /* of the path */
  double given_sigma2;                /* NaN to estimate it */
  int given_knots;                    /* -1 to choose them */
  double knot[JS_MOST_HAZARD_PIECES]; /* in the data's units */

  /* The look. */
  double centre, spread, unit; /* of the marker; of time */
  int pieces, strata, chunks, slots, measurements;
  bool has_spare_visits; /* some subject has more than its path needs */
  double edge[JS_MOST_HAZARD_PIECES + 1];
  js_places at;
  js_source source[JS_MAX_ORDER + 16 + JS_MOST_HAZARD_PIECES];
  js_chunk *chunk;
  double *piece_events, *piece_exposure; /* by stratum and piece */

  /* By slot. A subject's measurements enter through the sums of t^k, of t^k y and of y^2. */
  double *time, *event, *column, *time_sums, *value_sums, *squares;
  double *mode;   /* of b, by term */
  double *scores; /* of the last evaluation, by basic quantity */

  /* The search. */
  bool in_haste; /* a simulation, which ends on a longer step */
  js_grid grid;
  double *theta, *previous, *step;
  double upper[JS_MOST_PATH_TERMS][JS_MOST_PATH_TERMS];    /* L Q, which is upper triangular */
  double rotation[JS_MOST_PATH_TERMS][JS_MOST_PATH_TERMS]; /* Q */
  double log_likelihood, *score, *information, *factor;
  double *totals, *lanes, *scratch;
  bool *is_held; /* by parameter: it is given, or on the edge of its range */
  bool sigma_at_floor, met_ridge, tried_arc;
  struct {
    bool known;
    double gamma, eta, shift, sigma, slope_effect;
    double mean[JS_MOST_PATH_TERMS], root[JS_MOST_PATH_TERMS][JS_MOST_PATH_TERMS];
  } last; /* this trial's latest fit, in the data's units */
};

static inline int js_chunk_parameters(const js_likelihood *l) {
  return l->at.log_rates + l->pieces;
}
static inline int js_triangle(int row, int column) {
  return row * (row + 1) / 2 + column;
}
static inline size_t js_chunk_totals(const js_likelihood *l) {
  int count = js_chunk_parameters(l);
  return JS_TOTAL_SCORE + (size_t)count + (size_t)js_triangle(count, 0);
}
/* A row of one of the arrays by slot. */
static inline double *js_slot_row(const js_likelihood *l, double *array, int row) {
  return array + (size_t)row * (size_t)l->slots;
}
/* The standard unit of a path's coefficient. */
static inline double js_term_unit(const js_likelihood *l, int term) {
  return l->spread / (term == 0 ? 1 : term == 1 ? l->unit : l->unit * l->unit);
}
/* Without spare visits, only the hazard and uneven visit times tell errors from differences in paths. */
static inline bool js_sigma_is_vague(const js_likelihood *l) {
  return !l->has_spare_visits && isnan(l->given_sigma2);
}
/* The parameter that a chunk's p-th is. */
static inline int js_parameter_of(const js_likelihood *l, const js_chunk *chunk, int p) {
  return p < l->at.log_rates ? p : p + chunk->stratum * l->pieces;
}

/* Call after js_partial_fit. */
js_status js_take_cohort(js_likelihood *l, const js_exposure *exposure, js_result *result);
/* Makes room for any look that has no strata, so that replicates need not allocate. */
js_status js_reserve_cohort(js_likelihood *l, int subjects);
void js_guess_parameters(js_likelihood *l);
void js_remember_parameters(js_likelihood *l);
/* On success `factor` is the Cholesky factor of the information, which like `scores` is from just before the
   last step. */
js_status js_maximise_likelihood(js_likelihood *l, js_result *result);

#endif
