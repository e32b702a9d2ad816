#include "samples.h"

#include <math.h>
#include <stdlib.h>

js_model paper_model(void) {
  js_model model = {.gamma = 0.03,
                    .eta = -0.5,
                    .sigma2 = 10,
                    .degree = 1,
                    .mean = {6, 3},
                    .root = {3.5, 0, 0, 2.5},
                    .baseline = {{1, {0, INFINITY}, {1 / 5.5}}, 1},
                    .accrual = {1, {0, 2}, {0.5}},
                    .dropout = 0.022,
                    .allocation = 0.5,
                    .visits = 25};
  for (int j = 0; j < model.visits; j++)
    model.schedule[j] = j <= 5 ? j / 20.0 : (j - 4) / 4.0;
  return model;
}

static js_status spend_square(void *context, js_error_kind kind, double t, int look, double *spent) {
  (void)context, (void)look;
  *spent = (kind == JS_ALPHA ? 0.025 : 0.1) * t * t;
  return JS_OK;
}

void paper_study(js_study *study) {
  *study = (js_study){.model = paper_model(),
                      .subjects = 365,
                      .seed = 1,
                      .looks = 5,
                      .counted_arm = -1,
                      .counted_column = -1,
                      .isa = js_widest_isa(),
                      .plan = {.looks = 5,
                               .alpha = 0.025,
                               .beta = 0.1,
                               .delta = 0.5,
                               .max_information = 46.2472,
                               .futility = true,
                               .binding = true,
                               .spend = spend_square},
                      .fits = 1,
                      .fit = {{.estimator = js_estimators[0], .settings = {.isa = js_widest_isa()}}},
                      .analyses = 1,
                      .analysis = {{.method = JS_CANONICAL}}};
  for (int k = 0; k < study->looks; k++) {
    study->timing[k] = (js_look_timing){NAN, 39 * (k + 1), NAN, NAN, NAN, NAN};
  }
}

sample *sample_new(js_model model, int subjects, uint32_t replicate, double end, double grain, int strata) {
  sample *s = calloc(1, sizeof *s);
  if (!s)
    abort();
  s->model = model;
  s->exposure = calloc((size_t)subjects, sizeof *s->exposure);
  s->stratum = calloc((size_t)subjects, sizeof *s->stratum);
  js_simulator *simulator = &s->simulator;
  if (js_simulator_prepare(simulator, &s->model, subjects, js_widest_isa()) != JS_OK ||
      js_simulator_draw(simulator, (js_trial_key){1, replicate}, NULL) != JS_OK)
    abort();
  for (int i = 0; i < subjects; i++) {
    double available = fmax(0, end - simulator->entry[i]), time = fmin(simulator->time[i], available);
    simulator->event[i] &= simulator->time[i] <= available;
    simulator->time[i] = grain > 0 ? grain * ceil(time / grain) : time;
    s->stratum[i] = i % strata;
  }
  s->trial = simulator->trial;
  s->trial.stratum = strata > 1 ? s->stratum : NULL;
  js_cut_apply(&s->trial, (js_cut){INFINITY, JS_KEEP_ALL}, s->exposure);
  js_simulator_measure(simulator, s->exposure);
  return s;
}

void sample_free(sample *s) {
  js_arena_free(&s->simulator.arena);
  free(s->exposure);
  free(s->stratum);
  free(s);
}

js_status sample_fit(const sample *s, js_score_options options, js_joint *joint) {
  JS_TRY(js_joint_prepare(joint, &s->trial, s->trial.first_visit[s->trial.subjects], options));
  js_joint_start(joint, &s->trial, false);
  JS_TRY(js_joint_fit(joint, s->exposure));
  if (options.variance != JS_MODEL_VARIANCE)
    js_sandwich_link(&joint->robust, js_influence_on(&joint->robust, JS_TREATMENT_TERM));
  return JS_OK;
}
