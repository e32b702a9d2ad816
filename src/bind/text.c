/* Encodings, numbers as text, checksums and JSON. */
#include "bind/bind.h"

#include <errno.h>
#include <iconv.h>
#include <jansson.h>
#include <sha2.h>

#include "io/number.h"

#define RESOURCES_TYPE "jointseq.text"

enum { DEEPEST_JSON = 50 };

typedef struct {
  bool converting;
  iconv_t converter;
  json_t *document;
} resources;

static int release_resources(lua_State *L) {
  resources *held = luaL_checkudata(L, 1, RESOURCES_TYPE);
  if (held->converting)
    iconv_close(held->converter);
  json_decref(held->document);
  *held = (resources){0};
  return 0;
}

static resources *push_resources(lua_State *L) {
  resources *held = bind_new_owner(L, sizeof *held, RESOURCES_TYPE, release_resources, NULL);
  lua_toclose(L, -1);
  return held;
}

/* (bytes, encoding): as much UTF-8 as could be made, and whether that is all. Nothing if the name is
   unknown. */
static int to_utf8(lua_State *L) {
  size_t left;
  char *in = (char *)luaL_checklstring(L, 1, &left);
  const char *encoding = luaL_checkstring(L, 2);
  resources *held = push_resources(L);
  held->converter = iconv_open("UTF-8", encoding);
  held->converting = (intptr_t)held->converter != -1;
  if (!held->converting)
    return 0;
  luaL_Buffer buffer;
  luaL_buffinit(L, &buffer);
  for (bool going = true; going && left > 0;) {
    size_t size = left + 16, room = size;
    char *out = luaL_prepbuffsize(&buffer, size);
    going = iconv(held->converter, &in, &left, &out, &room) != (size_t)-1 || errno == E2BIG;
    luaL_addsize(&buffer, size - room);
  }
  luaL_pushresult(&buffer);
  lua_pushboolean(L, left == 0);
  return 2;
}

static int number_text(lua_State *L) {
  char text[JS_NUMBER_TEXT];
  js_write_number(luaL_checknumber(L, 1), text);
  lua_pushstring(L, text);
  return 1;
}

/* (cell, decimal mark): its number, or nothing. */
static int text_number(lua_State *L) {
  double value = 0;
  bool valid = js_read_number(luaL_checkstring(L, 1), *luaL_checkstring(L, 2), &value);
  lua_pushnumber(L, value);
  return valid;
}

static int is_missing(lua_State *L) {
  lua_pushboolean(L, js_is_missing(luaL_checkstring(L, 1)));
  return 1;
}

static int sha256(lua_State *L) {
  size_t length;
  const char *bytes = luaL_checklstring(L, 1, &length);
  char digest[SHA256_DIGEST_STRING_LENGTH];
  lua_pushstring(L, SHA256Data((const uint8_t *)bytes, length, digest));
  return 1;
}

static void push_json(lua_State *L, json_t *value, int depth);

static void push_container(lua_State *L, json_t *container, int depth) {
  if (depth > DEEPEST_JSON)
    luaL_error(L, "it is nested too deeply");
  luaL_checkstack(L, LUA_MINSTACK, NULL);
  lua_newtable(L);
  for (size_t i = 0; i < json_array_size(container); i++) {
    push_json(L, json_array_get(container, i), depth + 1);
    lua_rawseti(L, -2, (lua_Integer)i + 1);
  }
  for (void *at = json_object_iter(container); at; at = json_object_iter_next(container, at)) {
    push_json(L, json_object_iter_value(at), depth + 1);
    lua_setfield(L, -2, json_object_iter_key(at));
  }
}

/* A null becomes false, which keeps its place in a list. */
static void push_json(lua_State *L, json_t *value, int depth) {
  if (json_is_object(value) || json_is_array(value))
    push_container(L, value, depth);
  else if (json_is_string(value))
    lua_pushlstring(L, json_string_value(value), json_string_length(value));
  else if (json_is_integer(value))
    lua_pushinteger(L, json_integer_value(value));
  else if (json_is_real(value))
    lua_pushnumber(L, json_real_value(value));
  else
    lua_pushboolean(L, json_is_true(value));
}

/* (text, place or nil): its value, or nil and the reason. From a place, one value is read, and the place
   after it is given too. */
static int parse_json(lua_State *L) {
  size_t length, flags = JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL;
  const char *text = luaL_checklstring(L, 1, &length);
  lua_Integer place = luaL_optinteger(L, 2, 1);
  luaL_argcheck(L, place >= 1 && (size_t)place <= length + 1, 2, "out of range");
  flags |= lua_isnoneornil(L, 2) ? 0 : JSON_DISABLE_EOF_CHECK | JSON_DECODE_ANY;
  resources *held = push_resources(L);
  json_error_t error;
  held->document = json_loadb(text + place - 1, length - (size_t)place + 1, flags, &error);
  if (held->document) {
    push_json(L, held->document, 0);
    if (!(flags & JSON_DECODE_ANY))
      return 1;
    lua_pushinteger(L, place + error.position);
    return 2;
  }
  lua_pushnil(L);
  lua_pushfstring(L, "line %d: %s", error.line, error.text);
  return 2;
}

void bind_open_text(lua_State *L) {
  static const luaL_Reg functions[] = {{"to_utf8", to_utf8},
                                       {"number_text", number_text},
                                       {"text_number", text_number},
                                       {"is_missing", is_missing},
                                       {"sha256", sha256},
                                       {"parse_json", parse_json},
                                       {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
