/* Least squares on a subject's visits so far, for x(t) = (1, t, ..., t^degree) and design matrix X:

     prediction(t) = x(t)' (X'X)^-1 X'y      theta(t) = x(t)' (X'X)^-1 x(t)

   In: a trial, and how far each subject is followed. Out: both polynomials after each visit, and the RSS. */
#include "survival/paths.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { TERMS = JS_MAX_DEGREE + 1, OVERHANG = 8 /* a vector may read past the last segment */ };

/* Welford's running moments, for the usual straight line. */
typedef struct {
  double mean_time, mean_value, time_time, time_value, value_value;
} line_state;

/* A QR factorisation, with the rotated values as an extra column, for any degree. */
typedef struct {
  double r[TERMS][TERMS + 1], rss;
} curve_state;

static size_t state_width(int degree) {
  return (degree == 1 ? sizeof(line_state) : sizeof(curve_state)) / sizeof(double);
}

static void lay(void *owner, js_arena *arena) {
  js_paths *paths = owner;
  size_t subjects = (size_t)paths->subjects;
  JS_TAKE(arena, paths->onset, subjects);
  JS_TAKE(arena, paths->progress, subjects);
  JS_TAKE(arena, paths->state, subjects * state_width(paths->degree));
  JS_TAKE(arena, paths->segments,
          (subjects + (size_t)paths->capacity) * (size_t)js_segment_width(paths->degree) + OVERHANG);
}

js_status js_paths_prepare(js_paths *paths, int subjects, int visits, int degree) {
  paths->subjects = subjects;
  paths->capacity = visits;
  paths->degree = degree;
  return js_arena_lay(&paths->arena, lay, paths);
}

JS_INLINE void write_absent(double *segment, int degree) {
  for (int field = JS_ORIGIN; field < js_segment_width(degree); field++)
    segment[field] = 0;
  segment[js_theta_field(degree)] = JS_ABSENT;
}

static double onset_of(const js_trial *trial, int subject, int degree) {
  for (int first = trial->first_visit[subject], j = first, distinct = 0; j < trial->first_visit[subject + 1];
       j++) {
    distinct += j == first || trial->visit_time[j] > trial->visit_time[j - 1];
    if (distinct > degree)
      return trial->visit_time[j];
  }
  return NAN;
}

void js_paths_restart(js_paths *paths) {
  paths->marker_origin = NAN;
  paths->opened = false;
}

void js_paths_start(js_paths *paths, const js_trial *trial) {
  paths->trial = trial;
  js_paths_restart(paths);
  for (int i = 0; i < trial->subjects; i++)
    paths->onset[i] = onset_of(trial, i, paths->degree);
}

static void open_segments(js_paths *paths) {
  const js_trial *trial = paths->trial;
  size_t subjects = (size_t)trial->subjects;
  memset(paths->progress, 0, subjects * sizeof *paths->progress);
  memset(paths->state, 0, subjects * state_width(paths->degree) * sizeof *paths->state);
  for (int i = 0; i < trial->subjects; i++) {
    double *segment = js_first_segment(paths, i);
    int first = trial->first_visit[i];
    write_absent(segment, paths->degree);
    segment[JS_UNTIL] = first < trial->first_visit[i + 1] ? trial->visit_time[first] : INFINITY;
  }
  paths->opened = true;
}

/* Givens rotations. Only the first `rank` rows can hold anything but rounding error. */
static void add_to_curve(curve_state *s, int terms, int rank, double time, double value) {
  double row[TERMS + 1] = {1};
  for (int j = 1; j < terms; j++)
    row[j] = row[j - 1] * time;
  row[terms] = value;
  for (int j = 0; j < terms && j < rank; j++) {
    double length = hypot(s->r[j][j], row[j]), cosine = s->r[j][j] / length, sine = row[j] / length;
    for (int k = j; k <= terms && length > 0; k++) {
      double above = s->r[j][k];
      s->r[j][k] = cosine * above + sine * row[k];
      row[k] = cosine * row[k] - sine * above;
    }
  }
  s->rss += row[terms] * row[terms];
}

/* With v(u) = R'^-1 x(time + u), the prediction is v'(rotated values) and theta is v'v. */
static void write_curve(const curve_state *s, int degree, double time, double *segment) {
  double v[TERMS][TERMS], *theta = segment + js_theta_field(degree);
  memset(segment + JS_PREDICTION, 0, (size_t)(js_segment_width(degree) - JS_PREDICTION) * sizeof *segment);
  for (int j = 0; j <= degree; j++) {
    double power[TERMS] = {0};
    power[j] = 1;
    js_polynomial_shift(power, degree, time, v[j]);
    for (int a = 0; a <= degree; a++) {
      for (int k = 0; k < j; k++)
        v[j][a] -= s->r[k][j] * v[k][a];
      v[j][a] /= s->r[j][j];
      segment[JS_PREDICTION + a] += v[j][a] * s->r[j][degree + 1];
    }
    for (int a = 0; a <= degree; a++)
      for (int b = 0; b <= degree; b++)
        theta[a + b] += v[j][a] * v[j][b];
  }
}

/* The visits of one subject that are still to be taken in. */
typedef struct {
  const double *time, *value;
  int count;
  double reach, origin;
  double *segment; /* the latest */
} feed;

/* Opens the segment that follows the next visit, and returns that visit. */
JS_INLINE int take_visit(feed *f, js_path_progress *at, int degree) {
  int j = at->visits++;
  at->distinct += j == 0 || f->time[j] > f->time[j - 1];
  at->last_value = f->value[j] - f->origin;
  f->segment += js_segment_width(degree);
  f->segment[JS_UNTIL] = at->visits < f->count ? f->time[at->visits] : INFINITY;
  return j;
}

static js_path_progress extend_line(feed f, js_path_progress at, line_state *state) {
  line_state s = *state;
  double slope = 0;
  while (f.segment[JS_UNTIL] <= f.reach) {
    double time_step = f.time[take_visit(&f, &at, 1)] - s.mean_time,
           value_step = at.last_value - s.mean_value;
    double share = 1.0 / at.visits, kept_step = time_step - share * time_step;
    s.time_time += kept_step * time_step;
    s.time_value += kept_step * value_step;
    s.value_value += (value_step - share * value_step) * value_step;
    double *theta = f.segment + js_theta_field(1);
    theta[0] = at.distinct > 1 ? share : JS_ABSENT;
    theta[1] = 0;
    theta[2] = at.distinct > 1 ? 1 / s.time_time : 0;
    f.segment[JS_PREDICTION + 1] = slope = s.time_value * theta[2];
    f.segment[JS_PREDICTION] = s.mean_value += share * value_step;
    f.segment[JS_ORIGIN] = s.mean_time += share * time_step;
  }
  at.rss = s.value_value < slope * s.time_value ? 0 : s.value_value - slope * s.time_value;
  *state = s;
  return at;
}

static js_path_progress extend_curve(feed f, js_path_progress at, curve_state *state, int degree) {
  while (f.segment[JS_UNTIL] <= f.reach) {
    double time = f.time[take_visit(&f, &at, degree)];
    f.segment[JS_ORIGIN] = time;
    add_to_curve(state, degree + 1, at.distinct, time - f.time[0], at.last_value);
    if (at.distinct > degree)
      write_curve(state, degree, time - f.time[0], f.segment);
    else
      write_absent(f.segment, degree);
  }
  at.rss = state->rss;
  return at;
}

static void extend_subject(js_paths *paths, int i, double reach) {
  const js_trial *trial = paths->trial;
  double *segment = js_last_segment(paths, i);
  if (segment[JS_UNTIL] > reach)
    return;
  int first = trial->first_visit[i];
  feed f = {trial->visit_time + first,
            trial->value + first,
            trial->first_visit[i + 1] - first,
            reach,
            paths->marker_origin,
            segment};
  void *state = paths->state + (size_t)i * state_width(paths->degree);
  js_path_progress at = paths->progress[i];
  paths->progress[i] =
      paths->degree == 1 ? extend_line(f, at, state) : extend_curve(f, at, state, paths->degree);
}

/* The mean first value, taken so that a constant marker becomes exactly 0. */
static double choose_origin(const js_trial *trial, const js_exposure *exposure) {
  double anchor = NAN, sum = 0;
  int count = 0;
  for (int i = 0; i < trial->subjects; i++) {
    int first = trial->first_visit[i];
    if (!exposure[i].entered || first == trial->first_visit[i + 1] ||
        trial->visit_time[first] > exposure[i].reach)
      continue;
    if (count++ == 0)
      anchor = trial->value[first];
    sum += trial->value[first] - anchor;
  }
  return anchor + sum / count;
}

void js_paths_centre(js_paths *paths, const js_exposure *exposure) {
  if (isnan(paths->marker_origin))
    paths->marker_origin = choose_origin(paths->trial, exposure);
}

void js_paths_extend(js_paths *paths, const js_exposure *exposure) {
  if (!paths->opened)
    open_segments(paths);
  for (int i = 0; i < paths->trial->subjects; i++)
    if (exposure[i].entered)
      extend_subject(paths, i, exposure[i].reach < DBL_MAX ? exposure[i].reach : DBL_MAX);
}
