/* When simulated subjects are seen, and what is measured. */
#ifndef JS_SIMULATE_VISITS_H
#define JS_SIMULATE_VISITS_H

#include "simulate/simulate.h"

/* Fills first_visit and visit_time. The first visit is always held on time, and no other is moved before
   it. */
void js_plan_visits(js_simulator *simulator);

#endif
