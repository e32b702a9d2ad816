/* Vectors for scripts: doubles in a userdata, so that Lua counts and frees their memory. */
#ifndef JS_BIND_VECTOR_H
#define JS_BIND_VECTOR_H

#include "bind/bind.h"

typedef struct {
  double *at;
  int length;
} bind_vector;

/* Pushes one whose entries are undefined. */
double *bind_new_vector(lua_State *L, int length);
/* The vector at an absolute index. A list of numbers is replaced there by a copy; anything else raises. */
bind_vector bind_to_vector(lua_State *L, int index);
/* Entry i of some places, which must be from 1 to `most`, as an offset. */
int bind_place(lua_State *L, bind_vector places, int i, int most);

#endif
