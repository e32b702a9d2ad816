/* Simulates trials into arrays that are reused from one replicate to the next. */
#ifndef JS_TRIAL_SIMULATE_H
#define JS_TRIAL_SIMULATE_H

#include "trial/cut.h"
#include "trial/model.h"

typedef struct {
  double path[JS_MAX_PATH_TERMS];
  js_stream noise;
  int measured; /* visits whose values have been drawn */
} js_marker_source;

/* Zero it before js_simulator_prepare. */
typedef struct {
  js_arena arena;
  const js_model *model;
  js_trial trial; /* lists every planned visit; values exist only where js_simulator_measure has reached */
  double *entry, *time, *covariate, *visit_time, *value;
  int *event, *treatment, *first_visit;
  js_stream *fate;
  js_marker_source *marker;
  js_sorter sorter;
} js_simulator;

js_status js_simulator_prepare(js_simulator *simulator, const js_model *model, int subjects);
/* Draws everything but the marker values, of which an early stop or a Cox analysis needs few or none. */
js_status js_simulator_draw(js_simulator *simulator, js_trial_key key, js_stop stop);
/* Draws the values that fall within the exposures and are not drawn yet. */
void js_simulator_measure(js_simulator *simulator, const js_exposure *exposure);

#endif
