/* The joint model of trial/joint.h by maximum likelihood.

   The rate is constant between knots, in each stratum. Given a subject's measurements its coefficients b are
   normal, and its log hazard depends on them only through one polynomial in time. So the likelihood is that
   of the measurements, times an integral over that polynomial's terms, however many markers there are.

   Everything here is in standard units: each marker has mean 0 and variance 1, and mean follow-up is 1.

   cohort.c lays out a look's subjects, start.c guesses the parameters, and maximise.c climbs. At each step,
   inputs.c turns the parameters into what a chunk of subjects depends on, chunk_kernels.c differentiates by
   that, and grid.c chooses the quadrature. estimator.c returns to the data's units. */
#ifndef JS_LIKELIHOOD_LIKELIHOOD_H
#define JS_LIKELIHOOD_LIKELIHOOD_H

#include <math.h>

#include "estimators/likelihood/grid.h"
#include "estimators/support.h"
#include "survival/partial.h"

enum {
  JS_MOST_HAZARD_PIECES = 20,
  JS_MOST_SEGMENTS = JS_MOST_HAZARD_PIECES + JS_MOST_BENDS,
  JS_MOST_RATES = 1000, /* over all strata; the information is a dense matrix */
  JS_CHUNK = 1024       /* subjects. Chunks are summed in order, so threads cannot change a result */
};

/* In standard units: a diagonal entry of L that is this small makes the covariance singular. */
#define JS_SINGULAR_ROOT 1e-3

/* Subjects of one stratum and arm, by falling follow-up. Its slots are padded to whole vectors with empty
   subjects. */
typedef struct {
  int count, slot, stratum, arm;
} js_chunk;

/* A chunk's likelihood depends on the parameters only through these inputs. Each field is where a kind
   starts, and the first kind is the markers' means in the chunk's arm. */
typedef struct {
  int centre;     /* the polynomial in the log hazard, for b = 0 */
  int log_sigma;  /* by marker */
  int covariance; /* the lower triangle of L L', with its diagonal halved */
  int gamma;      /* each gamma and gamma', as they act on b alone */
  int covariates;
  int bends;     /* the change of the log hazard's slope at each bend; then, with gamma', its step there */
  int log_rates; /* of the chunk's stratum */
  int count;
} js_inputs;

/* An input is a sum of these: a factor times one parameter, or times two. */
typedef struct {
  int input, first, second; /* `second` is -1 if there is none */
  double factor;
  bool treated_only;
} js_monomial;

/* The time between two knots or bends, over which the log hazard is a polynomial. */
typedef struct {
  double start, end;
  int piece, bends; /* that have been passed */
} js_segment;

typedef struct js_likelihood js_likelihood;

/* A chunk's totals are its log likelihood, the sums for the grid's swings, and by its inputs the score and
   the lower triangle of the Hessian. */
enum { JS_TOTAL_SWINGS = 1, JS_TOTAL_SCORE = JS_TOTAL_SWINGS + JS_MOST_PATH_TERMS };

/* Writes those totals, and the subjects' modes and scores. `lanes` is scratch, of JS_PADDING times their
   size. */
typedef void js_chunk_adder(const js_likelihood *l, const js_chunk *chunk, const double *input, double *lanes,
                            double *totals);
js_chunk_adder js_add_chunk_portable, js_add_chunk_avx2, js_add_chunk_avx512;

typedef struct {
  double given_sigma2; /* NaN to estimate it */
  double centre, spread;
  int measurements;
  bool has_spare_visits; /* some subject has more than its path needs */
  bool sigma_at_floor;
} js_marker_survey;

/* Zero it before use. */
struct js_likelihood {
  js_arena arena; /* laid out at each look */
  js_partial cox; /* orders the subjects, and checks and starts the hazard's coefficients */
  const js_trial *trial;
  js_settings settings;
  js_chunk_adder *add_chunk;
  int threads;
  int given_knots, given_bends;                                  /* -1 knots to choose them */
  double knot[JS_MOST_HAZARD_PIECES], given_bend[JS_MOST_BENDS]; /* in the data's units */

  /* The look. */
  js_joint_shape shape; /* with the bends that it can estimate */
  js_places at;
  js_inputs in;
  js_marker_survey marker[JS_MAX_MARKERS];
  double unit;                /* of time */
  double bend[JS_MOST_BENDS]; /* in that unit */
  unsigned kept_bends;        /* a bit for each given one */
  double last_measured;       /* in the data's units: the time that every marker reaches in both arms */
  int pieces, segments, strata, chunks, slots, monomials;
  double edge[JS_MOST_HAZARD_PIECES + 1];
  js_segment segment[JS_MOST_SEGMENTS];
  js_monomial *monomial;
  js_chunk *chunk;
  double *piece_events, *piece_exposure; /* by stratum and piece */
  double *scale, *shift;                 /* by parameter: in the data's units it is theta * scale + shift */

  /* By slot, in rows. */
  int *position; /* in the risk sets, or -1 for padding */
  double *time, *event, *covariate;
  double *sums;   /* by marker: see js_marker_sums */
  double *mode;   /* of the quadrature, by term */
  double *scores; /* of the last evaluation, by input */

  /* The search. */
  bool loose_tolerance; /* for a simulation, which ends on a longer step */
  js_grid grid;
  double *theta, *previous, *step, *rival;
  double root[JS_MOST_COEFFICIENTS][JS_MOST_COEFFICIENTS]; /* L at theta, with its rows by coefficient */
  double log_likelihood, *score, *information, *factor;
  double *inputs, *totals, *lanes, *chain, *scratch;
  bool *is_held; /* by parameter: it is given, or on the edge of its range */
  int evaluations;
  bool met_ridge, tried_boundary;
  double highest_failure; /* the log likelihood at which a search of this look ended without converging */
  struct {
    bool known;
    unsigned kept_bends;
    double rate_shift; /* from the crude rates */
    double parameter[JS_MAX_ORDER + 2 * JS_MAX_MARKERS * JS_MOST_MEAN_TERMS +
                     JS_MOST_COEFFICIENTS * JS_MOST_COEFFICIENTS];
  } last; /* this trial's latest fit, in the data's units, but for the rates */
};

static inline size_t js_chunk_totals(const js_likelihood *l) {
  return JS_TOTAL_SCORE + (size_t)l->in.count + (size_t)js_triangle(l->in.count, 0);
}
/* A row of one of the arrays by slot. */
static inline double *js_slot_row(const js_likelihood *l, double *array, int row) {
  return array + (size_t)row * (size_t)l->slots;
}

/* A subject's measurements y of one marker enter through sums, for the `columns` terms x of its mean: the
   lower triangle of x x', then x y, then y^2. */
static inline int js_sum_rows(int columns) {
  return js_triangle(columns + 1, 0);
}
/* The sum of the product of two terms. Term number `columns` is y. */
static inline double *js_marker_sums(const js_likelihood *l, int marker, int columns, int j, int k) {
  return js_slot_row(l, l->sums,
                     marker * js_sum_rows(columns) + (j > k ? js_triangle(j, k) : js_triangle(k, j)));
}

/* Without spare visits, only the hazard and uneven visit times tell errors from differences in paths. */
static inline bool js_sigma_is_vague(const js_likelihood *l) {
  for (const js_marker_survey *m = l->marker; m < l->marker + l->shape.markers; m++)
    if (!m->has_spare_visits && isnan(m->given_sigma2))
      return true;
  return false;
}
static inline int js_arm_at(const js_likelihood *l, int position) {
  return l->shape.blind ? 0 : (int)l->cox.risk.z[position];
}
static inline double js_in_data_units(const js_likelihood *l, int p) {
  return l->theta[p] * l->scale[p] + l->shift[p];
}

/* Positions are in order of follow-up, so in a large trial each subject's visits are cache misses. */
static inline void js_prefetch_visits(const js_risk *risk, js_marker marker, int position) {
  enum { AHEAD = 8 };
  if (position + 2 * AHEAD >= risk->count)
    return;
  int first = marker.first_visit[risk->subject[position + AHEAD]];
  __builtin_prefetch(marker.first_visit + risk->subject[position + 2 * AHEAD]);
  __builtin_prefetch(marker.visit_time + first);
  __builtin_prefetch(marker.value + first);
}

/* survey.c. Call after js_partial_fit. It sets the standard units and the bends. */
js_status js_survey_markers(js_likelihood *l, js_result *result);

/* cohort.c */
js_status js_take_cohort(js_likelihood *l, const js_exposure *exposure, js_result *result);
/* Makes room for any look that has no strata, so that replicates need not allocate. */
js_status js_reserve_cohort(js_likelihood *l, int subjects);

/* inputs.c. The first sets `at`, `in` and `monomials` from the shape; the second fills the monomials and
   units. */
void js_count_inputs(js_likelihood *l);
void js_list_inputs(js_likelihood *l);
void js_find_inputs(const js_likelihood *l, const js_chunk *chunk, double *input);
/* Adds a chunk's score and Hessian by its inputs to the score and information by the parameters. */
void js_add_by_chain_rule(js_likelihood *l, const js_chunk *chunk, const double *score,
                          const double *hessian);
/* Writes how the inputs move when the parameters move from `previous` in a direction. */
void js_move_inputs(const js_likelihood *l, const js_chunk *chunk, const double *direction, double *move);

/* start.c */
void js_guess_parameters(js_likelihood *l, bool guesses_gamma);
void js_remember_parameters(js_likelihood *l);

/* maximise.c. On success `factor` is the Cholesky factor of the information, which like `scores` is from
   `previous`, just before the last step. */
js_status js_maximise_likelihood(js_likelihood *l, js_result *result);
/* Whether the search that has just ended showed signs of another maximum. */
bool js_may_have_two_maxima(js_likelihood *l);

#endif
