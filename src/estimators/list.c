/* Every estimator, a line each. The first is the default. */
#include "estimators/estimator.h"

#define EACH_ESTIMATOR(X)                                                                                    \
  X(conditional_score)                                                                                       \
  X(likelihood)                                                                                              \
  X(last_value)                                                                                              \
  X(adjusted_cox)                                                                                            \
  X(cox)                                                                                                     \
  X(log_rank)

#define DECLARE(name) extern const js_estimator js_##name##_estimator;
#define ENTRY(name) &js_##name##_estimator,

EACH_ESTIMATOR(DECLARE)
const js_estimator *const js_estimators[] = {EACH_ESTIMATOR(ENTRY) NULL};

#define EACH_VARIANT(X) X(likelihood_with_law) X(blind_likelihood) X(last_value_by_time)

EACH_VARIANT(DECLARE)
const js_estimator *const js_variants[] = {EACH_VARIANT(ENTRY) NULL};
