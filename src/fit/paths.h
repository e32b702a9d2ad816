/* Each subject's least-squares path after each visit. It does not depend on the cut, so looks share it. */
#ifndef JS_FIT_PATHS_H
#define JS_FIT_PATHS_H

#include "numeric/polynomial.h"
#include "trial/cut.h"

/* A segment is what holds between two visits: the prediction and theta as polynomials in t - origin. */
enum { JS_UNTIL, JS_ORIGIN, JS_PREDICTION };
static inline int js_theta_field(int degree) {
  return JS_PREDICTION + degree + 1;
}
static inline int js_segment_width(int degree) {
  return js_theta_field(degree) + 2 * degree + 1;
}

/* Theta of a subject who is not at risk. Its weight underflows to exactly 0, so the sums need no mask. */
#define JS_ABSENT 1e300

typedef struct {
  int visits, distinct; /* taken in so far */
  double rss, last_value;
} js_path_progress;

/* Zero it before js_paths_prepare. */
typedef struct {
  js_arena arena;
  const js_trial *trial;
  int degree, subjects, capacity;
  double marker_origin; /* subtracted from every value; NaN until one is seen */
  js_path_progress *progress;
  double *state;    /* running least squares */
  double *segments; /* for each subject, one before its first visit and one after each */
} js_paths;

/* Makes room for trials of this size. */
js_status js_paths_prepare(js_paths *paths, int subjects, int visits, int degree);
void js_paths_start(js_paths *paths, const js_trial *trial);
/* Takes in the visits within the exposures. Successive cuts must not go back in time. */
void js_paths_extend(js_paths *paths, const js_exposure *exposure);

static inline double *js_first_segment(const js_paths *paths, int subject) {
  size_t index = (size_t)paths->trial->first_visit[subject] + (size_t)subject;
  return paths->segments + index * (size_t)js_segment_width(paths->degree);
}

static inline double *js_last_segment(const js_paths *paths, int subject) {
  return js_first_segment(paths, subject) +
         (ptrdiff_t)paths->progress[subject].visits * js_segment_width(paths->degree);
}

static inline bool js_has_path(const js_paths *paths, int subject) {
  return paths->progress[subject].distinct > paths->degree;
}

#endif
