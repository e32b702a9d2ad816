#include "estimators/support.h"

#include <math.h>
#include <string.h>

#include "numeric/linalg.h"

int js_place_of(const char *text, const char *const *list) {
  for (int place = 0; list[place]; place++)
    if (strcmp(list[place], text) == 0)
      return place;
  return -1;
}

const js_option *js_option_named(const js_settings *settings, const char *name) {
  for (int i = settings->count - 1; i >= 0; i--)
    if (strcmp(settings->options[i].name, name) == 0)
      return &settings->options[i];
  return NULL;
}

js_status js_read_number_option(const js_settings *settings, const char *name, double least, double most,
                                double *value) {
  const js_option *option = js_option_named(settings, name);
  if (!option)
    return JS_OK;
  if (option->text || option->count != 1 || option->values[0] < least || option->values[0] > most)
    return JS_INVALID;
  *value = option->values[0];
  return JS_OK;
}

js_status js_read_whole_option(const js_settings *settings, const char *name, int most, int *value) {
  double number = *value;
  JS_TRY(js_read_number_option(settings, name, 0, most, &number));
  *value = (int)number;
  return number == floor(number) ? JS_OK : JS_INVALID;
}

js_status js_read_choice(const js_settings *settings, const char *name, const char *const *choices,
                         int *place) {
  const js_option *option = js_option_named(settings, name);
  if (option)
    *place = option->text ? js_place_of(option->text, choices) : -1;
  return *place >= 0 ? JS_OK : JS_INVALID;
}

js_status js_read_variance(const js_settings *settings, bool *robust, bool *corrected) {
  int place = *robust;
  JS_TRY(js_read_choice(settings, "variance", (const char *const[]){"model", "robust", "corrected", NULL},
                        &place));
  *robust = place > 0;
  *corrected = place == 2;
  return JS_OK;
}

js_status js_read_robust(const js_settings *settings, bool *robust) {
  bool corrected;
  JS_TRY(js_read_variance(settings, robust, &corrected));
  return corrected ? JS_INVALID : JS_OK;
}

void js_give_coefficients(js_result *result, const double *coef, const double *model_variance,
                          js_sandwich *robust) {
  int treatment = result->treatment;
  result->coef = coef;
  result->eta = coef[treatment];
  result->variance = robust ? robust->matrix : model_variance;
  result->link = robust ? js_sandwich_link(robust, js_influence_on(robust, treatment))
                        : (js_link){.variance = model_variance[treatment * (result->terms + 1)]};
}

void js_put_variances(js_report *report, const double *model_variance, const js_sandwich *robust) {
  double support[JS_MAX_ORDER];
  int terms = robust->terms;
  for (int j = 0; j < terms; j++)
    support[j] = js_sandwich_support(robust, j);
  report->put(report, "model_variance", model_variance, terms * terms, terms);
  report->put(report, "robust_variance", robust->matrix, terms * terms, terms);
  report->put(report, "support", support, terms, JS_LIST);
}
