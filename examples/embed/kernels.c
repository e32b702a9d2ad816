/* How do I fit a trial and find its first bound from C, with no Lua? */
#include <jointseq/jointseq.h>
#include <stdio.h>

static double spend_square(double t, double total, void *context) {
  (void)context;
  return total * t * t;
}

static js_status analyse(js_workspace *workspace) {
  static const double time[] = {1, 1, 1, 2, 2, 2}, visit_time[6] = {0}, value[] = {0, 0, 2, 0, 0, 0};
  static const int event[] = {1, 1, 1, 0, 0, 0}, treatment[] = {0, 1, 1, 0, 1, 1},
                   first_visit[] = {0, 1, 2, 3, 4, 5, 6};
  js_trial trial = {.subjects = 6,
                    .time = time,
                    .event = event,
                    .treatment = treatment,
                    .first_visit = first_visit,
                    .visit_time = visit_time,
                    .value = value};
  js_fit_options options = js_fit_defaults();
  options.degree = 0;
  options.sigma2 = 1.442695;
  js_estimate fit;
  js_status status = js_fit_joint(workspace, &trial, options, &fit);
  if (status != JS_OK)
    return status;

  js_design design = {
      .looks = 5, .sided = 1, .alpha = 0.025, .max_information = 45, .efficacy = spend_square};
  double information = 1 / (fit.se * fit.se), upper, lower;
  status = js_bounds(workspace, &design, 1, &information, NULL, &upper, &lower);
  if (status == JS_OK)
    printf("eta %.4f, z %.3f, bound %.3f\n", fit.eta, -fit.eta / fit.se, upper);
  return status;
}

int main(void) {
  js_workspace *workspace = js_workspace_new();
  js_status status = workspace ? analyse(workspace) : JS_NO_MEMORY;
  js_workspace_free(workspace);
  if (status != JS_OK)
    (void)fprintf(stderr, "%s\n", js_status_text(status));
  return status != JS_OK;
}
