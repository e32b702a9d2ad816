/* Fills sheets from each format. Functions that can meet a bad file return what is wrong with it, or nil. */
#include "bind/sheet.h"

#include <math.h>
#include <string.h>

#include "io/delimited.h"
#include "io/json_rows.h"
#include "io/statfile.h"

/* (most bytes) */
static int new_sheet(lua_State *L) {
  size_t budget = (size_t)luaL_checkinteger(L, 1);
  *bind_push_sheet(L) = (js_sheet){.typed = true, .budget = budget};
  return 1;
}

static js_sheet *typed_sheet(lua_State *L) {
  js_sheet *sheet = bind_sheet(L, 1);
  luaL_argcheck(L, sheet->typed, 1, "not typed");
  return sheet;
}

/* (sheet, names, rows): adds the header, and then that many rows for set_column to fill. */
static int start_table(lua_State *L) {
  js_sheet *sheet = typed_sheet(L);
  int width = bind_length(L, 2, INT_MAX), rows = (int)luaL_checkinteger(L, 3);
  js_status status = JS_OK;
  for (int j = 0; j < width && status == JS_OK; j++, lua_pop(L, 1)) {
    size_t length;
    lua_rawgeti(L, 2, j + 1);
    const char *name = luaL_checklstring(L, -1, &length);
    status = js_sheet_put_text(sheet, &sheet->open, j, JS_CELL_TEXT, name, length);
  }
  for (int r = 0; r <= rows && status == JS_OK; r++) {
    sheet->open.filled = width;
    status = js_sheet_end_row(sheet, r);
  }
  bind_push_problem(L, sheet, status);
  return 1;
}

enum { VALUES = 4, KEPT_TEXTS };

/* The value is on top of the stack. A text is kept once, however many cells have it. */
static js_status put_value(lua_State *L, js_sheet *sheet, js_row *row, int column, js_cell_kind kind) {
  double number = lua_type(L, -1) == LUA_TNUMBER ? lua_tonumber(L, -1) : NAN;
  if (lua_type(L, -1) != LUA_TSTRING)
    return js_sheet_put(sheet, row, column, isnan(number) ? JS_CELL_EMPTY : kind, number);
  lua_pushvalue(L, -1);
  if (lua_rawget(L, KEPT_TEXTS) == LUA_TNUMBER) {
    number = lua_tonumber(L, -1);
  } else {
    size_t length;
    const char *text = lua_tolstring(L, -2, &length);
    JS_TRY(js_sheet_keep_text(sheet, text, length, &number));
    lua_pushvalue(L, -2);
    lua_pushnumber(L, number);
    lua_rawset(L, KEPT_TEXTS);
  }
  return js_sheet_put(sheet, row, column, kind == JS_CELL_NUMBER ? JS_CELL_UNTYPED : JS_CELL_TEXT, number);
}

/* (sheet, column, kind, values by line): fills the rows under the first. What is false is empty. */
static int set_column(lua_State *L) {
  static const char *const kinds[] = {"empty", "number", "duration", "date", "boolean", "text", NULL};
  js_sheet *sheet = typed_sheet(L);
  int column = bind_offset(L, 2, INT_MAX);
  js_cell_kind kind = (js_cell_kind)luaL_checkoption(L, 3, NULL, kinds);
  js_status status = JS_OK;
  luaL_checktype(L, VALUES, LUA_TTABLE);
  lua_settop(L, VALUES);
  lua_newtable(L);
  for (int r = 1; r < sheet->count && status == JS_OK; r++, lua_settop(L, KEPT_TEXTS)) {
    js_row *row = js_sheet_row(sheet, r);
    int type = lua_rawgeti(L, VALUES, row->line);
    status = kind == JS_CELL_TEXT && type == LUA_TNUMBER ? JS_OK : put_value(L, sheet, row, column, kind);
  }
  bind_push_problem(L, sheet, status);
  return 1;
}

/* (text, delimiter, most rows): a sheet, and what stopped the reading if anything did. */
static int read_delimited(lua_State *L) {
  size_t length;
  const char *text = luaL_checklstring(L, 1, &length), *delimiter = luaL_checkstring(L, 2);
  int most_rows = lua_isnoneornil(L, 3) ? INT_MAX : bind_offset(L, 3, INT_MAX) + 1;
  js_sheet *sheet = bind_push_sheet(L);
  bind_push_problem(L, sheet, js_read_delimited(sheet, text, length, *delimiter, most_rows, bind_stop(L)));
  return 2;
}

/* (text, delimiter) */
static int count_rows(lua_State *L) {
  size_t length;
  const char *text = luaL_checklstring(L, 1, &length);
  lua_pushinteger(L, (lua_Integer)js_count_rows(text, length, *luaL_checkstring(L, 2)));
  return 1;
}

/* (sheet, bytes, format, encoding, most rows): the other sheets of js_stat_sheets, any problem, and the rows
   that the file says it has. */
static int read_stat_file(lua_State *L) {
  static const char *const formats[] = {"xpt", "sas7bdat", "dta", "sav", NULL};
  js_stat_source source = {.format = (js_stat_format)luaL_checkoption(L, 3, NULL, formats),
                           .encoding = luaL_optstring(L, 4, NULL),
                           .most_rows = bind_offset(L, 5, INT_MAX) + 1};
  source.bytes = luaL_checklstring(L, 2, &source.length);
  js_stat_sheets sheets = {.cells = typed_sheet(L)};
  sheets.columns = bind_push_sheet(L);
  sheets.labels = bind_push_sheet(L);
  bind_push_problem(L, sheets.cells, js_read_stat_file(&sheets, source, bind_stop(L)));
  lua_pushinteger(L, sheets.stated_rows);
  return 4;
}

/* (sheet, text, place, columns, separated, rows so far): any problem, the rows now read, and the place after
   them. */
static int read_json_rows(lua_State *L) {
  size_t length, width;
  js_sheet *sheet = typed_sheet(L);
  const char *text = luaL_checklstring(L, 2, &length), *columns = luaL_checklstring(L, 4, &width);
  lua_Integer place = luaL_checkinteger(L, 3);
  luaL_argcheck(L, place >= 1 && (size_t)place <= length + 1, 3, "out of range");
  js_json_rows rows = {text + place - 1,   text + length, columns, (int)width, (int)luaL_checkinteger(L, 6),
                       lua_toboolean(L, 5)};
  bind_push_problem(L, sheet, js_read_json_rows(sheet, &rows, bind_stop(L)));
  lua_pushinteger(L, rows.rows);
  lua_pushinteger(L, rows.at - text + 1);
  return 3;
}

void bind_open_formats(lua_State *L) {
  static const luaL_Reg functions[] = {{"new_sheet", new_sheet},           {"start_table", start_table},
                                       {"set_column", set_column},         {"read_delimited", read_delimited},
                                       {"count_rows", count_rows},         {"read_stat_file", read_stat_file},
                                       {"read_json_rows", read_json_rows}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
