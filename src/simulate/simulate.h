/* Simulates trials into arrays that are reused from one replicate to the next. */
#ifndef JS_SIMULATE_SIMULATE_H
#define JS_SIMULATE_SIMULATE_H

#include "simulate/model.h"
#include "trial/cut.h"

/* The uniform words that decide a subject's fate. */
enum { JS_ENTRY_WORD, JS_ARM_WORD, JS_EVENT_WORD, JS_DROPOUT_WORD };

typedef struct {
  uint32_t fate[JS_BLOCK_WORDS];
  int group;
} js_subject_source;

/* One marker's planned visits. Values exist only where js_simulator_measure has reached. */
typedef struct {
  int marker, visits;
  const double *schedule;
  int *first_visit;
  double *visit_time, *value;
  int *measured;      /* by subject: the visits whose values have been drawn */
  double *next_visit; /* and the time of the first without, or NaN */
} js_planned_visits;

/* Zero it before js_simulator_prepare. */
typedef struct {
  js_arena arena;
  const js_model *model;
  js_drawer *draw;
  js_log_taker *negative_logs;
  js_event_timer *linear_event_times;
  js_trial_key key;
  bool has_no_visits; /* set it before js_simulator_prepare, for trials that will not be measured */
  js_trial trial;     /* with the first marker */
  js_marker marker[JS_MAX_MARKERS];
  js_planned_visits series[JS_MAX_MARKERS];
  double *entry, *time, *covariate, *path;
  int *event, *treatment;
  js_subject_source *source;
  int *due; /* scratch */
  js_sorter sorter;
} js_simulator;

static inline double *js_path_of(const js_simulator *simulator, size_t subject) {
  return simulator->path + subject * (size_t)js_model_coefficients(simulator->model);
}

js_status js_simulator_prepare(js_simulator *simulator, const js_model *model, int subjects, js_isa isa);
/* Draws everything but the marker values, of which an early stop or a Cox analysis needs few or none. */
js_status js_simulator_draw(js_simulator *simulator, js_trial_key key, js_stop stop);
/* Draws the values that fall within the exposures and are not drawn yet. */
js_status js_simulator_measure(js_simulator *simulator, const js_exposure *exposure);

#endif
