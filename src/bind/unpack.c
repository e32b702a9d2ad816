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

/* An error may unwind through Expat, as the parser holds all of its memory and Lua owns the parser. */
typedef struct {
  lua_State *L;
  XML_Parser parser;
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

static void on_start(void *context, const char *name, const char **attributes) {
  lua_State *L = ((xml_reader *)context)->L;
  lua_pushvalue(L, ON_START);
  lua_pushstring(L, local_name(name));
  lua_newtable(L);
  for (; *attributes; attributes += 2)
    bind_set_text(L, local_name(attributes[0]), attributes[1]);
  lua_call(L, 2, 0);
}

static void on_end(void *context, const char *name) {
  lua_State *L = ((xml_reader *)context)->L;
  lua_pushvalue(L, ON_END);
  lua_pushstring(L, local_name(name));
  lua_call(L, 1, 0);
}

static void on_text(void *context, const char *text, int length) {
  lua_State *L = ((xml_reader *)context)->L;
  lua_pushvalue(L, ON_TEXT);
  lua_pushlstring(L, text, (size_t)length);
  lua_call(L, 1, 0);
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
  lua_pushboolean(L, sound && r->XML_Parse(r->parser, text, (int)length, XML_TRUE) == XML_STATUS_OK);
  return 1;
}

void bind_open_unpack(lua_State *L) {
  static const luaL_Reg functions[] = {{"unpack", unpack}, {"parse_xml", parse_xml}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
