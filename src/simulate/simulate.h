/* Simulates trials into arrays that are reused from one replicate to the next. */
#ifndef JS_SIMULATE_SIMULATE_H
#define JS_SIMULATE_SIMULATE_H

#include "simulate/model.h"
#include "trial/cut.h"

/* The uniform words that decide a subject's fate. */
enum { JS_ENTRY_WORD, JS_ARM_WORD, JS_EVENT_WORD, JS_DROPOUT_WORD };

typedef struct {
  uint32_t fate[JS_BLOCK_WORDS];
  double path[JS_MAX_PATH_TERMS];
  int group;
  int measured; /* visits whose values have been drawn */
} js_subject_source;

/* Zero it before js_simulator_prepare. */
typedef struct {
  js_arena arena;
  const js_model *model;
  js_drawer *draw;
  js_log_taker *negative_logs;
  js_event_timer *linear_event_times;
  js_trial_key key;
  js_trial trial; /* lists every planned visit; values exist only where js_simulator_measure has reached */
  double *entry, *time, *covariate, *visit_time, *value;
  int *event, *treatment, *first_visit;
  js_subject_source *source;
  double *next_visit; /* the time of each subject's first visit without a value, or NaN */
  int *due;           /* scratch */
  js_sorter sorter;
} js_simulator;

js_status js_simulator_prepare(js_simulator *simulator, const js_model *model, int subjects, js_isa isa);
/* Draws everything but the marker values, of which an early stop or a Cox analysis needs few or none. */
js_status js_simulator_draw(js_simulator *simulator, js_trial_key key, js_stop stop);
/* Draws the values that fall within the exposures and are not drawn yet. */
js_status js_simulator_measure(js_simulator *simulator, const js_exposure *exposure);

#endif
