/* The cells of a data file. Rows and columns count from 1. */
#include "bind/bind.h"

#include <math.h>
#include <string.h>

#include "io/delimited.h"
#include "io/number.h"
#include "io/statfile.h"

#define SHEET_TYPE "jointseq.sheet"

static js_sheet *sheet_of(lua_State *L) {
  return luaL_checkudata(L, 1, SHEET_TYPE);
}

static int offset_of(lua_State *L, int argument, int count) {
  lua_Integer index = luaL_checkinteger(L, argument);
  luaL_argcheck(L, index >= 1 && index <= count, argument, "out of range");
  return (int)index - 1;
}

static int release_sheet(lua_State *L) {
  js_sheet_free(sheet_of(L));
  return 0;
}

static int rows(lua_State *L) {
  lua_pushinteger(L, sheet_of(L)->count);
  return 1;
}

/* sheet:row(r): its cells up to the last that is not empty, and its line. */
static int row(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  int r = offset_of(L, 2, sheet->count);
  const char *cell = js_sheet_cell(sheet, r, 0);
  lua_newtable(L);
  for (int column = 1; column <= js_sheet_row(sheet, r)->filled; column++, cell += strlen(cell) + 1) {
    lua_pushstring(L, cell);
    lua_rawseti(L, -2, column);
  }
  lua_pushinteger(L, js_sheet_row(sheet, r)->line);
  return 2;
}

/* sheet:ragged(header): the first later row with too few cells or text past the header's, and its cell count.
 */
static int ragged(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  int header = offset_of(L, 2, sheet->count), width = js_sheet_row(sheet, header)->filled;
  for (int r = header + 1; r < sheet->count; r++) {
    const js_row *at = js_sheet_row(sheet, r);
    if (at->cells < width || at->filled > width) {
      lua_pushinteger(L, r + 1);
      lua_pushinteger(L, at->cells);
      return 2;
    }
  }
  return 0;
}

/* The cells of a column under the header row. The arguments are (sheet, header, column). */
typedef struct {
  const js_sheet *sheet;
  int first, count, column;
} column_view;

static column_view column_of(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  int first = offset_of(L, 2, sheet->count) + 1;
  return (column_view){sheet, first, sheet->count - first, offset_of(L, 3, INT_MAX)};
}

static const char *cell_at(column_view view, int i) {
  return js_sheet_cell(view.sheet, view.first + i, view.column);
}

static int texts(lua_State *L) {
  column_view view = column_of(L);
  lua_createtable(L, view.count, 0);
  for (int i = 0; i < view.count; i++) {
    lua_pushstring(L, cell_at(view, i));
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

/* Also takes the decimal mark. Gives NaN for what is missing, or nil and the place of what is no number. */
static int numbers(lua_State *L) {
  column_view view = column_of(L);
  char mark = *luaL_checkstring(L, 4);
  lua_createtable(L, view.count, 0);
  for (int i = 0; i < view.count; i++) {
    double value = NAN;
    const char *cell = cell_at(view, i);
    if (!js_is_missing(cell) && !js_read_number(cell, mark, &value)) {
      lua_pushnil(L);
      lua_pushinteger(L, i + 1);
      return 2;
    }
    lua_pushnumber(L, value);
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

/* Also takes a mark. Gives the place of a number that holds it, if any, and whether it must be decimal there.
 */
static int find_mark(lua_State *L) {
  column_view view = column_of(L);
  char mark = *luaL_checkstring(L, 4);
  int found = -1;
  bool certain = false;
  for (int i = 0; i < view.count && !certain; i++) {
    double value;
    const char *cell = cell_at(view, i);
    if (strchr(cell, mark) && js_read_number(cell, mark, &value)) {
      certain = !js_could_be_grouped(cell, mark);
      found = found < 0 || certain ? i : found;
    }
  }
  lua_pushinteger(L, found + 1);
  lua_pushboolean(L, certain);
  return found < 0 ? 0 : 2;
}

static js_sheet *push_sheet(lua_State *L) {
  static const luaL_Reg methods[] = {{"rows", rows},   {"row", row},         {"ragged", ragged},
                                     {"texts", texts}, {"numbers", numbers}, {"find_mark", find_mark},
                                     {NULL, NULL}};
  return bind_new_owner(L, sizeof(js_sheet), SHEET_TYPE, release_sheet, methods);
}

static void push_problem(lua_State *L, const js_sheet *sheet, js_status status) {
  bind_check(L, status == JS_INVALID ? JS_OK : status);
  lua_pushstring(L, status == JS_OK ? NULL : sheet->problem);
}

/* (text, delimiter, most rows): a sheet, and what stopped the reading if anything did. */
static int read_delimited(lua_State *L) {
  size_t length;
  const char *text = luaL_checklstring(L, 1, &length), *delimiter = luaL_checkstring(L, 2);
  int most_rows = lua_isnoneornil(L, 3) ? INT_MAX : offset_of(L, 3, INT_MAX) + 1;
  js_sheet *sheet = push_sheet(L);
  push_problem(L, sheet, js_read_delimited(sheet, text, length, *delimiter, most_rows, bind_stop(L)));
  return 2;
}

/* (bytes, format, encoding): a sheet of cells, one of value labels, and any problem. */
static int read_stat_file(lua_State *L) {
  static const char *const formats[] = {"xpt", "sas7bdat", "dta", "sav", NULL};
  js_stat_source source = {.format = (js_stat_format)luaL_checkoption(L, 2, NULL, formats),
                           .encoding = luaL_optstring(L, 3, NULL)};
  source.bytes = luaL_checklstring(L, 1, &source.length);
  js_sheet *cells = push_sheet(L), *labels = push_sheet(L);
  push_problem(L, cells, js_read_stat_file(cells, labels, source, bind_stop(L)));
  return 3;
}

void bind_open_sheet(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"read_delimited", read_delimited}, {"read_stat_file", read_stat_file}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
