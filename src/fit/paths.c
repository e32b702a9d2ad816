#include "fit/paths.h"

#include <math.h>
#include <string.h>

enum { TERMS = JS_MAX_DEGREE + 1 };

/* Welford's running moments, for the usual straight line. */
typedef struct {
  double mean_time, mean_value, time_time, time_value, value_value;
} line_state;

/* A QR factorisation, with the rotated values as an extra column, for any degree. */
typedef struct {
  double r[TERMS][TERMS + 1], rss;
} curve_state;

static size_t state_width(int degree) { return (degree == 1 ? sizeof(line_state) : sizeof(curve_state)) / sizeof(double); }

static void lay(void *owner, js_arena *arena) {
  js_paths *paths = owner;
  size_t subjects = (size_t)paths->subjects;
  JS_TAKE(arena, paths->progress, subjects);
  JS_TAKE(arena, paths->state, subjects * state_width(paths->degree));
  JS_TAKE(arena, paths->segments, (subjects + (size_t)paths->capacity) * (size_t)js_segment_width(paths->degree));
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

void js_paths_start(js_paths *paths, const js_trial *trial) {
  size_t subjects = (size_t)trial->subjects;
  paths->trial = trial;
  paths->marker_origin = NAN;
  memset(paths->progress, 0, subjects * sizeof *paths->progress);
  memset(paths->state, 0, subjects * state_width(paths->degree) * sizeof *paths->state);
  for (int i = 0; i < trial->subjects; i++) {
    double *segment = js_first_segment(paths, i);
    int first = trial->first_visit[i];
    write_absent(segment, paths->degree);
    segment[JS_UNTIL] = first < trial->first_visit[i + 1] ? trial->visit_time[first] : INFINITY;
  }
}

JS_INLINE void add_to_line(line_state *s, double share, double time, double value) {
  double time_step = time - s->mean_time, value_step = value - s->mean_value, kept = 1 - share;
  s->mean_time += share * time_step;
  s->mean_value += share * value_step;
  s->time_time += kept * time_step * time_step;
  s->time_value += kept * time_step * value_step;
  s->value_value += kept * value_step * value_step;
}

JS_INLINE void write_line(const line_state *s, double share, double *segment) {
  double precision = 1 / s->time_time, slope = s->time_value * precision;
  double rss = s->value_value - slope * s->time_value, *theta = segment + js_theta_field(1);
  segment[JS_ORIGIN] = s->mean_time;
  segment[JS_RSS] = rss < 0 ? 0 : rss;
  segment[JS_PREDICTION] = s->mean_value;
  segment[JS_PREDICTION + 1] = slope;
  theta[0] = share;
  theta[1] = 0;
  theta[2] = precision;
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
  segment[JS_RSS] = s->rss;
}

JS_INLINE void extend_subject(js_paths *paths, int i, double reach, int degree) {
  const js_trial *trial = paths->trial;
  const double *time = trial->visit_time + trial->first_visit[i], *values = trial->value + trial->first_visit[i];
  int count = trial->first_visit[i + 1] - trial->first_visit[i], width = js_segment_width(degree);
  void *state = paths->state + (size_t)i * state_width(degree);
  js_path_progress at = paths->progress[i];
  double *segment = js_first_segment(paths, i) + (ptrdiff_t)at.visits * width;
  while (at.visits < count && time[at.visits] <= reach) {
    int j = at.visits++;
    double value = values[j] - paths->marker_origin, share = 1.0 / at.visits;
    at.distinct += j == 0 || time[j] != time[j - 1];
    segment += width;
    segment[JS_UNTIL] = at.visits < count ? time[at.visits] : INFINITY;
    segment[JS_ORIGIN] = time[j];
    if (degree == 1)
      add_to_line(state, share, time[j], value);
    else
      add_to_curve(state, degree + 1, at.distinct, time[j] - time[0], value);
    if (at.distinct <= degree)
      write_absent(segment, degree);
    else if (degree == 1)
      write_line(state, share, segment);
    else
      write_curve(state, degree, time[j] - time[0], segment);
  }
  paths->progress[i] = at;
}

/* The mean first value, taken so that a constant marker becomes exactly 0. NaN if there is none yet. */
static double choose_origin(const js_trial *trial, const js_exposure *exposure) {
  double anchor = NAN, sum = 0;
  int count = 0;
  for (int i = 0; i < trial->subjects; i++) {
    int first = trial->first_visit[i];
    if (!exposure[i].entered || first == trial->first_visit[i + 1] || trial->visit_time[first] > exposure[i].reach)
      continue;
    if (count++ == 0)
      anchor = trial->value[first];
    sum += trial->value[first] - anchor;
  }
  return count > 0 ? anchor + sum / count : NAN;
}

void js_paths_extend(js_paths *paths, const js_exposure *exposure) {
  if (isnan(paths->marker_origin))
    paths->marker_origin = choose_origin(paths->trial, exposure);
  for (int i = 0; i < paths->trial->subjects; i++)
    if (exposure[i].entered && paths->degree == 1)
      extend_subject(paths, i, exposure[i].reach, 1);
    else if (exposure[i].entered)
      extend_subject(paths, i, exposure[i].reach, paths->degree);
}
