/* Trials that Lua owns. */
#ifndef JS_BIND_TRIAL_H
#define JS_BIND_TRIAL_H

#include "bind/bind.h"

/* Pushes a copy of what the exposures show. With `late`, measurements after a subject's follow-up but
   before the cut are copied too, so that they are still reported as left out. */
void bind_push_cut(lua_State *L, const js_trial *trial, js_cut cut, const js_exposure *exposure, bool late);

/* Reads a list of trials that have the same subjects and a marker each. Writes those markers, and returns the
   first trial. */
const js_trial *bind_markers(lua_State *L, int list, js_marker markers[JS_MAX_MARKERS], int *count);

js_sorter bind_sorter(lua_State *L, int capacity);
/* Pushes memory for the list `covariates`, of columns, in the table at `t`, and gives them to the trial. */
void bind_covariates(lua_State *L, int t, js_trial *trial);

/* Gives the trial the list `stratum` of the table at `t`, and returns the exposures of all but its
   `excluded`. It pushes their memory. */
js_exposure *bind_cohort(lua_State *L, int t, js_trial *trial);
/* Pushes a trial of the subjects at these offsets, with any repeats. `arms`, unless NULL, replaces theirs. */
void bind_push_subjects(lua_State *L, const js_trial *trial, const int *subject, int count, const int *arms);

/* Pushes the memory for the exposures at a cut, and fills it. */
js_exposure *bind_exposure(lua_State *L, const js_trial *trial, js_cut cut);

/* Measurements in any order, before they are sorted into a trial. */
typedef struct {
  int count;
  int *subject; /* from 1 */
  double *time, *value;
} bind_visits;

/* Pushes room for so many, with none in it yet. */
bind_visits *bind_new_visits(lua_State *L, int room);

#endif
