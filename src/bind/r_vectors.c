/* The long vectors in R's serialised objects, which are big-endian. Places in the bytes count from 1. */
#include "bind/bind.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "io/time_zone.h"

enum { STRING_TYPE = 9, IS_ASCII = 1 << 18 };

typedef struct {
  const unsigned char *start, *at, *end;
  int count;
} span;

/* The arguments are (bytes, place, count). */
static span span_of(lua_State *L) {
  size_t length;
  const unsigned char *start = (const unsigned char *)luaL_checklstring(L, 1, &length);
  lua_Integer place = luaL_checkinteger(L, 2), count = luaL_checkinteger(L, 3);
  luaL_argcheck(L, place >= 1 && (size_t)place <= length + 1 && count >= 0 && count <= INT_MAX, 2,
                "out of range");
  return (span){start, start + place - 1, start + length, (int)count};
}

static uint64_t take_bits(span *s, int width) {
  uint64_t bits = 0;
  for (int i = 0; i < width; i++)
    bits = bits << 8 | *s->at++;
  return bits;
}

/* Also takes the type. Gives a list with false for NA. */
static int numbers(lua_State *L) {
  static const char *const types[] = {"integer", "integer64", "real", NULL};
  span s = span_of(L);
  int type = luaL_checkoption(L, 4, NULL, types), width = type == 0 ? 4 : 8;
  luaL_argcheck(L, (s.end - s.at) / width >= s.count, 3, "out of range");
  lua_createtable(L, s.count, 0);
  for (int i = 1; i <= s.count; i++) {
    uint64_t bits = type == 0 ? take_bits(&s, 4) : take_bits(&s, 8);
    double real;
    memcpy(&real, &bits, sizeof real);
    if (type == 2 ? isnan(real) : bits == (uint64_t)1 << (8 * width - 1))
      lua_pushboolean(L, false);
    else if (type == 2)
      lua_pushnumber(L, real);
    else
      lua_pushinteger(L, type == 0 ? (int32_t)bits : (int64_t)bits);
    lua_rawseti(L, -2, i);
  }
  return 1;
}

static void push_string(lua_State *L, const span *s, int32_t length, uint32_t flags) {
  if (length < 0) {
    lua_pushboolean(L, false);
    return;
  }
  bool is_plain = flags & IS_ASCII;
  if (!is_plain)
    lua_pushvalue(L, 4);
  lua_pushlstring(L, (const char *)s->at, (size_t)length);
  if (!is_plain) {
    lua_pushinteger(L, flags);
    lua_call(L, 2, 1);
  }
}

/* Gives the place after the strings, or nothing if they are damaged. With a function from a string's bytes
   and flags to UTF-8, it also gives them as a list, with false for NA. */
static int strings(lua_State *L) {
  span s = span_of(L);
  bool wanted = lua_isfunction(L, 4);
  if ((s.end - s.at) / 8 < s.count)
    return 0;
  lua_createtable(L, wanted ? s.count : 0, 0);
  for (int i = 1; i <= s.count; i++) {
    if (s.end - s.at < 8)
      return 0;
    uint32_t flags = (uint32_t)take_bits(&s, 4);
    int32_t length = (int32_t)take_bits(&s, 4);
    if ((flags & 255) != STRING_TYPE || length < -1 || length > s.end - s.at)
      return 0;
    if (wanted) {
      push_string(L, &s, length, flags);
      lua_rawseti(L, -2, i);
    }
    s.at += length > 0 ? length : 0;
  }
  lua_pushinteger(L, s.at - s.start + 1);
  lua_insert(L, -2);
  return 2;
}

/* (seconds from 1970, zone): the same on that zone's clocks, or nothing if it is unknown. */
static int local_times(lua_State *L) {
  int count = bind_length(L, 1, INT_MAX);
  const char *zone = luaL_checkstring(L, 2);
  double *seconds = bind_scratch(L, (size_t)count, sizeof *seconds);
  lua_pushvalue(L, 1);
  bind_pop_numbers(L, seconds, count);
  js_status status = js_to_local_time(zone, seconds, count);
  if (status == JS_INVALID)
    return 0;
  bind_check(L, status);
  bind_push_numbers(L, seconds, count);
  return 1;
}

void bind_open_r_vectors(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"r_numbers", numbers}, {"r_strings", strings}, {"local_times", local_times}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
