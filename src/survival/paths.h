/* Each subject's least-squares path after each visit. It does not depend on the cut, so looks share it. */
#ifndef JS_SURVIVAL_PATHS_H
#define JS_SURVIVAL_PATHS_H

#include "numeric/polynomial.h"
#include "trial/cut.h"

/* A segment is what holds between two visits: the prediction and theta as polynomials in t - origin. */
enum { JS_UNTIL, JS_ORIGIN, JS_PREDICTION };
static inline int js_theta_field(int degree) {
  return JS_PREDICTION + degree + 1;
}
/* Rounded up to be even, so that a straight line's segment fills one cache line. */
static inline int js_segment_width(int degree) {
  return (js_theta_field(degree) + 2 * degree + 2) / 2 * 2;
}

/* Theta of a subject who is not at risk. Its weight underflows to exactly 0, so the sums need no mask. */
#define JS_ABSENT 1e300

typedef struct {
  int visits, distinct; /* taken in so far */
  double rss, last_value;
} js_path_progress;

/* A subject's whole path at one look. */
typedef struct {
  double rss, last_value;
  int spare_visits; /* beyond those that the path needs */
} js_path_summary;

/* Zero it before js_paths_prepare. */
typedef struct {
  js_arena arena;
  const js_trial *trial;
  int degree, subjects, capacity;
  double marker_origin; /* subtracted from every value; NaN until js_paths_centre */
  double *onset;        /* the time of the visit that completes a subject's first path, or NaN */
  bool opened;          /* the rest is filled only for trials that need it */
  js_path_progress *progress;
  double *state;    /* running least squares */
  double *segments; /* for each subject, one before its first visit and one after each */
} js_paths;

/* Makes room for trials of this size. */
js_status js_paths_prepare(js_paths *paths, int subjects, int visits, int degree);
void js_paths_start(js_paths *paths, const js_trial *trial);
/* Forgets the values taken in, and keeps what depends on the visit times alone. */
void js_paths_restart(js_paths *paths);
/* Chooses the marker's origin, unless an earlier look has. Someone must have a visit within the exposures. */
void js_paths_centre(js_paths *paths, const js_exposure *exposure);
/* Takes in the visits within the exposures. Successive cuts must not go back in time. */
void js_paths_extend(js_paths *paths, const js_exposure *exposure);

static inline int js_first_segment_index(const js_paths *paths, int subject) {
  return paths->trial->first_visit[subject] + subject;
}

static inline double *js_segment_at(const js_paths *paths, int index, int degree) {
  return paths->segments + (size_t)index * (size_t)js_segment_width(degree);
}

static inline double *js_first_segment(const js_paths *paths, int subject) {
  return js_segment_at(paths, js_first_segment_index(paths, subject), paths->degree);
}

static inline double *js_last_segment(const js_paths *paths, int subject) {
  return js_first_segment(paths, subject) +
         (ptrdiff_t)paths->progress[subject].visits * js_segment_width(paths->degree);
}

static inline js_path_summary js_paths_summary(const js_paths *paths, int subject) {
  const js_path_progress *at = &paths->progress[subject];
  return (js_path_summary){at->rss, at->last_value, at->visits - paths->degree - 1};
}

#endif
