#include "bind/vector.h"

#include <math.h>
#include <string.h>

#include "bind/trial.h"

#define VECTOR_TYPE "jointseq.vector"

enum { LONGEST = JS_MAX_VISITS };

double *bind_new_vector(lua_State *L, int length) {
  double *entries = lua_newuserdatauv(L, (size_t)length * sizeof *entries, 0);
  luaL_setmetatable(L, VECTOR_TYPE);
  return entries;
}

static void copy_list(lua_State *L, int list) {
  int length = bind_length(L, list, LONGEST);
  double *entries = bind_new_vector(L, length);
  for (int i = 0; i < length; i++, lua_pop(L, 1)) {
    if (lua_rawgeti(L, list, i + 1) != LUA_TNUMBER)
      bind_fail(L,
                lua_pushfstring(L, "a vector must hold numbers; [%d] is a %s", i + 1, luaL_typename(L, -1)));
    entries[i] = lua_tonumber(L, -1);
  }
  lua_replace(L, list);
}

bind_vector bind_to_vector(lua_State *L, int index) {
  if (lua_istable(L, index))
    copy_list(L, index);
  double *entries = luaL_testudata(L, index, VECTOR_TYPE);
  if (!entries)
    bind_fail(
        L, lua_pushfstring(L, "expected a vector or a list of numbers; got a %s", luaL_typename(L, index)));
  return (bind_vector){entries, (int)(lua_rawlen(L, index) / sizeof *entries)};
}

typedef enum { ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LEAST, GREATEST, AT_MOST } operation;

/* Unlike fmin and fmax, these keep a NaN, so that it cannot pass unseen. */
static inline double operate(operation op, double a, double b) {
  switch (op) {
  case ADD:
    return a + b;
  case SUBTRACT:
    return a - b;
  case MULTIPLY:
    return a * b;
  case DIVIDE:
    return a / b;
  case POWER:
    return b == 2 ? a * a : pow(a, b);
  case LEAST:
    return a < b || isnan(a) ? a : b;
  case GREATEST:
    return a > b || isnan(a) ? a : b;
  default:
    return isunordered(a, b) ? NAN : (double)(a <= b);
  }
}

/* A number stands for as many entries as there need be, which its length of -1 shows. */
static bind_vector operand(lua_State *L, int index, double *number) {
  if (lua_type(L, index) != LUA_TNUMBER)
    return bind_to_vector(L, index);
  *number = lua_tonumber(L, index);
  return (bind_vector){number, -1};
}

/* (a, b), entry by entry. The operation is the upvalue. */
static int combine(lua_State *L) {
  operation op = (operation)lua_tointeger(L, lua_upvalueindex(1));
  if (lua_istable(L, 2) && lua_getmetatable(L, 2))
    bind_fail(L, "a vector and a matrix cannot be combined entry by entry; for their product, use dot");
  double numbers[2];
  bind_vector a = operand(L, 1, &numbers[0]), b = operand(L, 2, &numbers[1]);
  if (a.length >= 0 && b.length >= 0 && a.length != b.length)
    bind_fail(L, lua_pushfstring(L, "the vectors must have one length; got %d and %d", a.length, b.length));
  int length = a.length >= 0 ? a.length : b.length >= 0 ? b.length : 1;
  ptrdiff_t step_a = a.length >= 0, step_b = b.length >= 0;
  double *result = bind_new_vector(L, length);
  for (int i = 0; i < length; i++)
    result[i] = operate(op, a.at[i * step_a], b.at[i * step_b]);
  return 1;
}

static int negate(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1);
  double *result = bind_new_vector(L, v.length);
  for (int i = 0; i < v.length; i++)
    result[i] = -v.at[i];
  return 1;
}

static int length_of(lua_State *L) {
  lua_pushinteger(L, bind_to_vector(L, 1).length);
  return 1;
}

/* As in a list, a place outside gives nil. The upvalue has the methods. */
static int get(lua_State *L) {
  if (lua_type(L, 2) != LUA_TNUMBER) {
    lua_rawget(L, lua_upvalueindex(1));
    return 1;
  }
  bind_vector v = bind_to_vector(L, 1);
  lua_Integer place = lua_tointeger(L, 2);
  if (place < 1 || place > v.length)
    return 0;
  lua_pushnumber(L, v.at[place - 1]);
  return 1;
}

static int set(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1);
  lua_Integer place = lua_type(L, 2) == LUA_TNUMBER ? lua_tointeger(L, 2) : 0;
  if (place < 1 || place > v.length || lua_type(L, 3) != LUA_TNUMBER)
    bind_fail(L, lua_pushfstring(L, "this vector takes only numbers, at places from 1 to %d", v.length));
  v.at[place - 1] = lua_tonumber(L, 3);
  return 0;
}

/* (values): a new vector. Or (length, number). */
static int new_vector(lua_State *L) {
  if (lua_isinteger(L, 1)) {
    lua_Integer length = lua_tointeger(L, 1);
    double value = luaL_checknumber(L, 2);
    luaL_argcheck(L, length >= 0 && length <= LONGEST, 1, "out of range");
    double *entries = bind_new_vector(L, (int)length);
    for (int i = 0; i < length; i++)
      entries[i] = value;
    return 1;
  }
  bind_vector v = bind_to_vector(L, 1);
  memcpy(bind_new_vector(L, v.length), v.at, (size_t)v.length * sizeof *v.at);
  return 1;
}

static int to_list(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1);
  bind_push_numbers(L, v.at, v.length);
  return 1;
}

static int sum(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1);
  double total = 0;
  for (int i = 0; i < v.length; i++)
    total += v.at[i];
  lua_pushnumber(L, total);
  return 1;
}

/* (vector): the running results of the operation that is the upvalue. */
static int accumulate(lua_State *L) {
  operation op = (operation)lua_tointeger(L, lua_upvalueindex(1));
  bind_vector v = bind_to_vector(L, 1);
  double *result = bind_new_vector(L, v.length);
  for (int i = 0; i < v.length; i++)
    result[i] = i == 0 ? v.at[0] : operate(op, result[i - 1], v.at[i]);
  return 1;
}

/* (vector, places, number): each entry that many places later, with the number in the gap. */
static int shift(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1);
  lua_Integer by = luaL_checkinteger(L, 2);
  double filler = luaL_checknumber(L, 3), *result = bind_new_vector(L, v.length);
  for (int i = 0; i < v.length; i++)
    result[i] = by <= i && by > i - v.length ? v.at[i - by] : filler;
  return 1;
}

/* (vector, places) */
static int take(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1), places = bind_to_vector(L, 2);
  double *result = bind_new_vector(L, places.length);
  for (int i = 0; i < places.length; i++)
    result[i] = v.at[bind_place(L, places, i, v.length)];
  return 1;
}

int bind_place(lua_State *L, bind_vector places, int i, int most) {
  double place = places.at[i];
  if (!(place >= 1 && place <= most) || place != floor(place))
    bind_fail(
        L, lua_pushfstring(L, "places[%d] must be a whole number from 1 to %d; got %f", i + 1, most, place));
  return (int)place - 1;
}

/* (vector): the places of its entries, from the least. Ties keep their order. */
static int order(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1);
  js_sorter sorter = bind_sorter(L, v.length);
  for (int i = 0; i < v.length; i++) {
    if (!isfinite(v.at[i]))
      bind_fail(L, lua_pushfstring(L, "only finite numbers can be sorted; [%d] is not one", i + 1));
    sorter.items[i] = (js_keyed){v.at[i], i};
  }
  js_sort(&sorter, sorter.items, v.length);
  double *places = bind_new_vector(L, v.length);
  for (int i = 0; i < v.length; i++)
    places[i] = sorter.items[i].index + 1;
  return 1;
}

/* (a, b) */
static int dot(lua_State *L) {
  bind_vector a = bind_to_vector(L, 1), b = bind_to_vector(L, 2);
  if (a.length != b.length)
    bind_fail(L, lua_pushfstring(L, "the vectors must have one length; got %d and %d", a.length, b.length));
  lua_pushnumber(L, js_dot(a.at, b.at, a.length));
  return 1;
}

/* (values, rising places, length): a vector with the values at those places, and 0 elsewhere. */
static int scatter(lua_State *L) {
  bind_vector v = bind_to_vector(L, 1), places = bind_to_vector(L, 2);
  lua_Integer length = luaL_checkinteger(L, 3);
  luaL_argcheck(L, places.length == v.length && length >= 0 && length <= LONGEST, 2, "out of range");
  double *result = memset(bind_new_vector(L, (int)length), 0, (size_t)length * sizeof *result);
  for (int i = 0; i < v.length; i++)
    result[bind_place(L, places, i, (int)length)] = v.at[i];
  return 1;
}

static void set_operation(lua_State *L, const char *name, lua_CFunction function, operation op) {
  lua_pushinteger(L, op);
  lua_pushcclosure(L, function, 1);
  lua_setfield(L, -2, name);
}

static void push_metatable(lua_State *L, int methods) {
  static const char *const events[] = {"__add", "__sub", "__mul", "__div", "__pow"};
  static const luaL_Reg others[] = {
      {"__unm", negate}, {"__len", length_of}, {"__newindex", set}, {"__plain", to_list}, {NULL, NULL}};
  luaL_newmetatable(L, VECTOR_TYPE);
  luaL_setfuncs(L, others, 0);
  for (int op = ADD; op <= POWER; op++)
    set_operation(L, events[op], combine, (operation)op);
  lua_pushvalue(L, methods);
  lua_pushcclosure(L, get, 1);
  lua_setfield(L, -2, "__index");
}

void bind_open_vectors(lua_State *L) {
  static const luaL_Reg functions[] = {{"new", new_vector}, {"list", to_list},    {"sum", sum},
                                       {"shift", shift},    {"take", take},       {"order", order},
                                       {"dot", dot},        {"scatter", scatter}, {NULL, NULL}};
  lua_newtable(L);
  luaL_setfuncs(L, functions, 0);
  set_operation(L, "min", combine, LEAST);
  set_operation(L, "max", combine, GREATEST);
  set_operation(L, "at_most", combine, AT_MOST);
  set_operation(L, "cumsum", accumulate, ADD);
  set_operation(L, "cumprod", accumulate, MULTIPLY);
  set_operation(L, "cummin", accumulate, LEAST);
  set_operation(L, "cummax", accumulate, GREATEST);
  lua_newtable(L);
  push_metatable(L, lua_gettop(L));
  lua_setfield(L, -3, "metatable");
  lua_setfield(L, -2, "methods");
  lua_setfield(L, -2, "vector");
}
