/* Compressed files, and the XML inside workbooks. */
#include "bind/bind.h"

#include <expat.h>
#include <string.h>

#include "io/library.h"
#include "io/unpack.h"

/* (bytes, packing, most bytes, zip member): the unpacked bytes, or nil and a word for what is wrong. */
static int unpack(lua_State *L) {
  static const char *const packings[] = {"deflate", "bzip2", "xz", "zip", NULL};
  static const char *const problems[] = {NULL, "damaged", "too large", "no member", "no library"};
  js_packed packed = {.packing = (js_packing)luaL_checkoption(L, 2, NULL, packings),
                      .member = luaL_optstring(L, 4, "")};
  packed.bytes = luaL_checklstring(L, 1, &packed.length);
  size_t count;
  js_unpacking result = js_unpack(packed, NULL, (size_t)luaL_checkinteger(L, 3), &count, bind_stop(L));
  luaL_Buffer buffer;
  if (result == JS_UNPACKED) {
    result = js_unpack(packed, luaL_buffinitsize(L, &buffer, count), count, &count, bind_stop(L));
    luaL_pushresultsize(&buffer, count);
  }
  bind_check(L, js_stopped(bind_stop(L)) ? JS_INTERRUPTED : JS_OK);
  if (result == JS_UNPACKED)
    return 1;
  lua_pushnil(L);
  lua_pushstring(L, problems[result]);
  return 2;
}

#define XML_TYPE "jointseq.xml"
#define NAMESPACE_END '|'

typedef struct {
  lua_State *L;
  XML_Parser parser;
  bool failed; /* the error is then on top of the stack */
  JS_POINTER(XML_ParserCreateNS);
  JS_POINTER(XML_ParserFree);
  JS_POINTER(XML_SetUserData);
  JS_POINTER(XML_SetElementHandler);
  JS_POINTER(XML_SetCharacterDataHandler);
  JS_POINTER(XML_SetStartDoctypeDeclHandler);
  JS_POINTER(XML_Parse);
  JS_POINTER(XML_StopParser);
} xml_reader;

enum { ON_START = 2, ON_END, ON_TEXT };

static int release_reader(lua_State *L) {
  xml_reader *r = luaL_checkudata(L, 1, XML_TYPE);
  if (r->parser)
    r->XML_ParserFree(r->parser);
  r->parser = NULL;
  return 0;
}

static const char *local_name(const char *name) {
  const char *end = strrchr(name, NAMESPACE_END);
  return end ? end + 1 : name;
}

typedef struct {
  const char *text, **attributes;
  size_t length;
} event;

static int call_handler(lua_State *L) {
  const event *e = lua_touserdata(L, 1);
  lua_pushlstring(L, e->text, e->length);
  if (e->attributes)
    lua_newtable(L);
  for (const char **pair = e->attributes; pair && *pair; pair += 2)
    bind_set_text(L, local_name(pair[0]), pair[1]);
  lua_call(L, e->attributes ? 2 : 1, 0);
  return 0;
}

/* Expat cannot free a parser that was left in a handler, so an error is held back until it has returned. */
static void deliver(xml_reader *r, int handler, event e) {
  if (r->failed)
    return;
  lua_pushcfunction(r->L, call_handler);
  lua_pushlightuserdata(r->L, &e);
  lua_pushvalue(r->L, handler);
  r->failed = lua_pcall(r->L, 2, 0, 0) != LUA_OK;
  if (r->failed)
    r->XML_StopParser(r->parser, XML_FALSE);
}

static void on_start(void *context, const char *name, const char **attributes) {
  deliver(context, ON_START, (event){local_name(name), attributes, strlen(local_name(name))});
}

static void on_end(void *context, const char *name) {
  deliver(context, ON_END, (event){local_name(name), NULL, strlen(local_name(name))});
}

static void on_text(void *context, const char *text, int length) {
  deliver(context, ON_TEXT, (event){text, NULL, (size_t)length});
}

/* No workbook has a document type, and its entities could expand without end. */
static void on_doctype(void *context, const char *name, const char *system, const char *public, int subset) {
  const xml_reader *r = context;
  (void)name, (void)system, (void)public, (void)subset;
  r->XML_StopParser(r->parser, XML_FALSE);
}

/* (text, on start, on end, on text): whether it is well formed. Names come without their namespaces. */
static int parse_xml(lua_State *L) {
  enum { PIECE = 1 << 20 };
  size_t length;
  const char *text = luaL_checklstring(L, 1, &length);
  xml_reader *r = bind_new_owner(L, sizeof *r, XML_TYPE, release_reader, NULL);
  const js_symbol symbols[] = {JS_SYMBOL(*r, XML_ParserCreateNS),
                               JS_SYMBOL(*r, XML_ParserFree),
                               JS_SYMBOL(*r, XML_SetUserData),
                               JS_SYMBOL(*r, XML_SetElementHandler),
                               JS_SYMBOL(*r, XML_SetCharacterDataHandler),
                               JS_SYMBOL(*r, XML_SetStartDoctypeDeclHandler),
                               JS_SYMBOL(*r, XML_Parse),
                               JS_SYMBOL(*r, XML_StopParser)};
  if (!js_load_library("libexpat.so.1", symbols, sizeof symbols / sizeof *symbols))
    bind_fail(L, "reading a workbook needs the library Expat, which is not installed");
  r->L = L;
  r->parser = r->XML_ParserCreateNS(NULL, NAMESPACE_END);
  bind_check(L, r->parser ? JS_OK : JS_NO_MEMORY);
  r->XML_SetUserData(r->parser, r);
  r->XML_SetElementHandler(r->parser, on_start, on_end);
  r->XML_SetCharacterDataHandler(r->parser, on_text);
  r->XML_SetStartDoctypeDeclHandler(r->parser, on_doctype);
  bool sound = true;
  for (; sound && length > PIECE; text += PIECE, length -= PIECE)
    sound = r->XML_Parse(r->parser, text, PIECE, XML_FALSE) == XML_STATUS_OK;
  sound = sound && r->XML_Parse(r->parser, text, (int)length, XML_TRUE) == XML_STATUS_OK;
  if (r->failed)
    return lua_error(L);
  lua_pushboolean(L, sound);
  return 1;
}

void bind_open_unpack(lua_State *L) {
  static const luaL_Reg functions[] = {{"unpack", unpack}, {"parse_xml", parse_xml}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
