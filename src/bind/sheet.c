/* The cells of a data file. Rows and columns count from 1. */
#include "bind/trial.h"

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
  const char *text = js_sheet_cell(sheet, r, 0);
  lua_newtable(L);
  for (int column = 1; column <= js_sheet_row(sheet, r)->filled; column++, text += strlen(text) + 1) {
    lua_pushstring(L, text);
    lua_rawseti(L, -2, column);
  }
  lua_pushinteger(L, js_sheet_row(sheet, r)->line);
  return 2;
}

/* sheet:ragged(header, least, most): the first later row with too few cells or text past the most, and its
   cell count. */
static int ragged(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  lua_Integer least = luaL_checkinteger(L, 3), most = luaL_checkinteger(L, 4);
  for (int r = offset_of(L, 2, sheet->count) + 1; r < sheet->count; r++) {
    const js_row *at = js_sheet_row(sheet, r);
    if (at->cells < least || at->filled > most) {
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

/* sheet:cell(r, column) */
static int one_cell(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  lua_pushstring(L, js_sheet_cell(sheet, offset_of(L, 2, sheet->count), offset_of(L, 3, INT_MAX)));
  return 1;
}

/* Every cell, each ended by a NUL. */
static int bytes(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  lua_pushlstring(L, sheet->text.data, sheet->used);
  return 1;
}

/* Also takes a count. */
static int has_more_distinct(lua_State *L) {
  column_view view = column_of(L);
  int most = offset_of(L, 4, INT_MAX) + 1;
  bool more = false;
  if (view.count > most)
    bind_check(L, js_sheet_has_more_distinct(view.sheet, view.first, view.column, most, &more));
  lua_pushboolean(L, more);
  return 1;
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

enum { MARK = 4, TIME_COLUMN, VALUE_COLUMN, SUBJECT_OF, TRANSFORM, MISSING };

static bool read_cell(lua_State *L, const char *cell, double *value) {
  *value = NAN;
  return js_is_missing(cell) || js_read_number(cell, *lua_tostring(L, MARK), value);
}

static bool transform(lua_State *L, double *value) {
  lua_pushvalue(L, TRANSFORM);
  lua_pushnumber(L, *value);
  bool done = lua_pcall(L, 1, 1, 0) == LUA_OK && lua_type(L, -1) == LUA_TNUMBER;
  *value = lua_tonumber(L, -1);
  lua_pop(L, 1);
  return done && isfinite(*value);
}

/* Also takes the mark, the columns of times and values, the subjects by id, and a transform or nil. Gives the
   measurements, and the places of the rows that are none. Gives nothing if a cell needs a rule or an error.
   No column is made into a Lua list, which for millions of rows would double the time and the memory. */
static int read_visits(lua_State *L) {
  column_view ids = column_of(L), times = ids, values = ids;
  times.column = offset_of(L, TIME_COLUMN, INT_MAX);
  values.column = offset_of(L, VALUE_COLUMN, INT_MAX);
  luaL_checkstring(L, MARK);
  lua_settop(L, TRANSFORM);
  lua_newtable(L);
  bind_visits *visits = bind_new_visits(L, ids.count);
  for (int i = 0, subject = 0, others = 0; i < ids.count; i++) {
    double *time = &visits->time[visits->count], *value = &visits->value[visits->count];
    if (i == 0 || strcmp(cell_at(ids, i), cell_at(ids, i - 1)) != 0) {
      lua_getfield(L, SUBJECT_OF, cell_at(ids, i));
      subject = (int)lua_tointeger(L, -1);
      lua_pop(L, 1);
    }
    if (!read_cell(L, cell_at(times, i), time) || !read_cell(L, cell_at(values, i), value))
      return 0;
    if (subject == 0 || isnan(*time) || isnan(*value)) {
      lua_pushinteger(L, i + 1);
      lua_rawseti(L, MISSING, ++others);
    } else if (lua_isnil(L, TRANSFORM) || transform(L, value)) {
      visits->subject[visits->count++] = subject;
    } else {
      return 0;
    }
  }
  lua_pushvalue(L, MISSING);
  return 2;
}

static void push_problem(lua_State *L, const js_sheet *sheet, js_status status) {
  bind_check(L, status == JS_INVALID ? JS_OK : status);
  lua_pushstring(L, status == JS_OK ? NULL : sheet->problem);
}

static js_status add_value(lua_State *L, js_sheet *sheet) {
  char number[JS_NUMBER_TEXT];
  size_t length = 0;
  if (lua_type(L, -1) == LUA_TNUMBER && !lua_isinteger(L, -1)) {
    js_write_number(lua_tonumber(L, -1), number);
    return js_sheet_add_cell(sheet, number, isnan(lua_tonumber(L, -1)) ? 0 : strlen(number));
  }
  const char *text = lua_isstring(L, -1) ? lua_tolstring(L, -1, &length) : "";
  if (length > JS_MAX_FIELD_BYTES || memchr(text, '\0', length))
    return js_sheet_refuse(sheet, 0, "a field is longer than the limit of 1 MiB, or holds a NUL byte");
  return js_sheet_add_cell(sheet, text, length);
}

/* sheet:add_row(values, count, line): any problem. What is neither text nor a number is an empty cell. */
static int add_row(lua_State *L) {
  js_sheet *sheet = sheet_of(L);
  js_status status = JS_OK;
  luaL_checktype(L, 2, LUA_TTABLE);
  for (lua_Integer j = 1, count = luaL_checkinteger(L, 3); j <= count && status == JS_OK; j++) {
    lua_rawgeti(L, 2, j);
    status = add_value(L, sheet);
    lua_pop(L, 1);
  }
  push_problem(L, sheet, status == JS_OK ? js_sheet_end_row(sheet, (int)luaL_checkinteger(L, 4)) : status);
  return 1;
}

/* sheet:keep(header, places): drops the rows under the header but those at these rising places. */
static int keep(lua_State *L) {
  js_sheet *sheet = sheet_of(L);
  int first = offset_of(L, 2, sheet->count) + 1, count = bind_length(L, 3, sheet->count - first);
  js_row *all = (js_row *)sheet->rows.data + first;
  for (int i = 0; i < count; i++) {
    lua_rawgeti(L, 3, i + 1);
    all[i] = all[offset_of(L, -1, sheet->count - first)];
    lua_pop(L, 1);
  }
  sheet->count = first + count;
  return 0;
}

static js_sheet *push_sheet(lua_State *L) {
  static const luaL_Reg methods[] = {
      {"rows", rows},          {"row", row},         {"ragged", ragged},
      {"texts", texts},        {"numbers", numbers}, {"find_mark", find_mark},
      {"cell", one_cell},      {"bytes", bytes},     {"has_more_distinct", has_more_distinct},
      {"add_row", add_row},    {"keep", keep},       {"visits", read_visits},
      {"free", release_sheet}, {NULL, NULL}};
  return bind_new_owner(L, sizeof(js_sheet), SHEET_TYPE, release_sheet, methods);
}

static int new_sheet(lua_State *L) {
  push_sheet(L);
  return 1;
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

/* (text, delimiter) */
static int count_rows(lua_State *L) {
  size_t length;
  const char *text = luaL_checklstring(L, 1, &length);
  lua_pushinteger(L, (lua_Integer)js_count_rows(text, length, *luaL_checkstring(L, 2)));
  return 1;
}

/* (bytes, format, encoding, most rows): the sheets of js_stat_sheets, any problem, and the rows that the
   file says it has. */
static int read_stat_file(lua_State *L) {
  static const char *const formats[] = {"xpt", "sas7bdat", "dta", "sav", NULL};
  js_stat_source source = {.format = (js_stat_format)luaL_checkoption(L, 2, NULL, formats),
                           .encoding = luaL_optstring(L, 3, NULL),
                           .most_rows = offset_of(L, 4, INT_MAX) + 1};
  source.bytes = luaL_checklstring(L, 1, &source.length);
  js_stat_sheets sheets = {.cells = push_sheet(L)};
  sheets.columns = push_sheet(L);
  sheets.labels = push_sheet(L);
  push_problem(L, sheets.cells, js_read_stat_file(&sheets, source, bind_stop(L)));
  lua_pushinteger(L, sheets.stated_rows);
  return 5;
}

void bind_open_sheet(lua_State *L) {
  static const luaL_Reg functions[] = {{"read_delimited", read_delimited},
                                       {"read_stat_file", read_stat_file},
                                       {"count_rows", count_rows},
                                       {"new_sheet", new_sheet},
                                       {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
