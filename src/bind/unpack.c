/* Compressed files, and the XML inside workbooks. Each function's first arguments are (bytes, packing, most
   bytes, zip member). If the bytes cannot be unpacked, it gives nil and a word for what is wrong. */
#include "bind/sheet.h"

#include <string.h>

#include "io/unpack.h"
#include "io/worksheet.h"
#include "io/xml.h"

#define READER_TYPE "jointseq.unpacker"

typedef struct {
  lua_State *L;
  js_xml xml;
  js_worksheet worksheet;
  bool failed; /* a Lua handler has; its error is on top of the stack */
} reader;

static js_unpacking unpack_into(lua_State *L, js_consumer *consume, void *context) {
  static const char *const packings[] = {"deflate", "bzip2", "xz", "zstd", "zip", NULL};
  js_packed packed = {.packing = (js_packing)luaL_checkoption(L, 2, NULL, packings),
                      .member = luaL_optstring(L, 4, ""),
                      .most = (size_t)luaL_checkinteger(L, 3)};
  packed.bytes = luaL_checklstring(L, 1, &packed.length);
  js_unpacking result = js_unpack(packed, consume, context, bind_stop(L));
  bind_check(L, js_stopped(bind_stop(L)) ? JS_INTERRUPTED : JS_OK);
  return result;
}

static int push_failure(lua_State *L, js_unpacking result) {
  static const char *const problems[] = {NULL, "damaged", "too large", "no member", "no library", "not XML"};
  lua_pushnil(L);
  lua_pushstring(L, problems[result]);
  return 2;
}

typedef struct {
  char *into; /* NULL to count only */
  size_t count, room;
} copy;

static bool copy_piece(void *context, const char *piece, size_t length) {
  copy *c = context;
  size_t kept = length < c->room - c->count ? length : c->room - c->count;
  if (c->into)
    memcpy(c->into + c->count, piece, kept);
  c->count += kept;
  return kept == length;
}

/* Gives the unpacked bytes, or at most as many as a fifth argument says. Counting first costs a second pass,
   but a file that is too large then takes no memory. */
static int unpack(lua_State *L) {
  copy c = {.room = (size_t)luaL_optinteger(L, 5, LUA_MAXINTEGER)};
  js_unpacking result = unpack_into(L, copy_piece, &c);
  if (result != JS_UNPACKED && result != JS_DECLINED)
    return push_failure(L, result);
  luaL_Buffer buffer;
  lua_settop(L, 5);
  c = (copy){luaL_buffinitsize(L, &buffer, c.count), 0, c.count};
  unpack_into(L, copy_piece, &c);
  luaL_pushresultsize(&buffer, c.count);
  return 1;
}

static int release_reader(lua_State *L) {
  reader *r = luaL_checkudata(L, 1, READER_TYPE);
  js_xml_close(&r->xml);
  js_worksheet_free(&r->worksheet);
  return 0;
}

static reader *push_reader(lua_State *L) {
  reader *r = bind_new_owner(L, sizeof *r, READER_TYPE, release_reader, NULL);
  lua_toclose(L, -1);
  r->L = L;
  return r;
}

static bool feed(void *xml, const char *piece, size_t length) {
  return length == 0 || js_xml_feed(xml, piece, length);
}

static js_unpacking parse(lua_State *L, js_xml *xml) {
  js_status status = js_xml_open(xml);
  if (status == JS_INVALID)
    bind_fail(
        L,
        "reading a workbook needs the library Expat, which is not installed or was left out of this build");
  bind_check(L, status);
  js_unpacking result = unpack_into(L, feed, xml);
  result = result == JS_UNPACKED && !js_xml_feed(xml, "", 0) ? JS_DECLINED : result;
  js_xml_close(xml);
  return result;
}

enum { ON_START = 5, ON_END };

typedef struct {
  const char *element, **attributes;
} event;

static int call_handler(lua_State *L) {
  const event *e = lua_touserdata(L, 1);
  lua_pushstring(L, e->element);
  lua_newtable(L);
  for (const char **pair = e->attributes; pair && *pair; pair += 2)
    bind_set_text(L, js_xml_local_name(pair[0]), pair[1]);
  lua_call(L, 2, 0);
  return 0;
}

/* An error must not unwind through the libraries, so it is held back until they have returned. */
static bool deliver(reader *r, int handler, event e) {
  lua_pushcfunction(r->L, call_handler);
  lua_pushlightuserdata(r->L, &e);
  lua_pushvalue(r->L, handler);
  r->failed = lua_pcall(r->L, 2, 0, 0) != LUA_OK;
  return !r->failed;
}

static bool on_start(void *r, const char *element, const char **attributes) {
  return deliver(r, ON_START, (event){element, attributes});
}

static bool on_end(void *r, const char *element) {
  return deliver(r, ON_END, (event){element, NULL});
}

static bool pass_text(void *r, const char *text, size_t length) {
  (void)r, (void)text, (void)length;
  return true;
}

/* Also takes functions for the start and the end of each element. Gives true. */
static int walk_xml(lua_State *L) {
  lua_settop(L, ON_END);
  reader *r = push_reader(L);
  r->xml = (js_xml){.context = r, .start = on_start, .end = on_end, .text = pass_text};
  js_unpacking result = parse(L, &r->xml);
  if (r->failed)
    return lua_error(L);
  lua_pushboolean(L, true);
  return result == JS_UNPACKED ? 1 : push_failure(L, result);
}

enum { MEMBER = 4, SHEET, BOOK };

static js_unpacking read_part(lua_State *L, reader *r, const char *field) {
  lua_getfield(L, BOOK, field);
  lua_replace(L, MEMBER);
  r->xml = (js_xml){.context = &r->worksheet,
                    .start = js_worksheet_start,
                    .end = js_worksheet_end,
                    .text = js_worksheet_text};
  return parse(L, &r->xml);
}

/* Also takes a typed sheet and { strings, cells, styles, epoch, stale_formulas }, whose first two name the
   parts. Gives the merged ranges as bytes, or false and a problem with the cells. */
static int read_worksheet(lua_State *L) {
  js_sheet *sheet = bind_sheet(L, SHEET);
  luaL_argcheck(L, sheet->typed, SHEET, "not typed");
  reader *r = push_reader(L);
  js_worksheet *w = &r->worksheet;
  *w = (js_worksheet){.sheet = sheet,
                      .epoch = bind_number(L, BOOK, "epoch"),
                      .stale_formulas = bind_flag(L, BOOK, "stale_formulas")};
  lua_getfield(L, BOOK, "styles");
  w->styles = luaL_checklstring(L, -1, &w->style_count);
  js_unpacking result = read_part(L, r, "strings");
  if (result == JS_UNPACKED || result == JS_NO_MEMBER)
    result = read_part(L, r, "cells");
  if (w->status != JS_OK) {
    lua_pushboolean(L, false);
    bind_push_problem(L, sheet, w->status);
    return 2;
  }
  lua_pushlstring(L, w->merges.data, w->merge_count * sizeof(js_range));
  return result == JS_UNPACKED ? 1 : push_failure(L, result);
}

/* (sheet, header, merged ranges): any problem. */
static int fill_merged(lua_State *L) {
  size_t length;
  js_sheet *sheet = bind_sheet(L, 1);
  int header = bind_offset(L, 2, sheet->typed ? sheet->count : 0);
  const char *ranges = luaL_checklstring(L, 3, &length);
  js_status status = JS_OK;
  for (js_range range; length >= sizeof range && status == JS_OK;
       ranges += sizeof range, length -= sizeof range) {
    memcpy(&range, ranges, sizeof range);
    status = js_stopped(bind_stop(L)) ? JS_INTERRUPTED : js_fill_merged(sheet, header, range);
  }
  bind_push_problem(L, sheet, status);
  return 1;
}

void bind_open_unpack(lua_State *L) {
  static const luaL_Reg functions[] = {{"unpack", unpack},
                                       {"walk_xml", walk_xml},
                                       {"read_worksheet", read_worksheet},
                                       {"fill_merged", fill_merged},
                                       {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
