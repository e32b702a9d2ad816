/* The cells of a data file. Rows and columns count from 1. */
#include "bind/sheet.h"

#include <math.h>
#include <string.h>

#include "bind/trial.h"

#define SHEET_TYPE "jointseq.sheet"

js_sheet *bind_sheet(lua_State *L, int index) {
  return luaL_checkudata(L, index, SHEET_TYPE);
}

static js_sheet *sheet_of(lua_State *L) {
  return bind_sheet(L, 1);
}

static void push_text(lua_State *L, js_cell cell) {
  char room[JS_NUMBER_TEXT];
  lua_pushstring(L, js_cell_text(cell, room));
}

int bind_offset(lua_State *L, int argument, int count) {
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
  int r = bind_offset(L, 2, sheet->count);
  lua_newtable(L);
  for (int column = 0; column < js_sheet_row(sheet, r)->filled; column++) {
    push_text(L, js_sheet_cell(sheet, r, column));
    lua_rawseti(L, -2, column + 1);
  }
  lua_pushinteger(L, js_sheet_row(sheet, r)->line);
  return 2;
}

/* sheet:ragged(header, least, most): the first later row with too few cells or text past the most, and its
   cell count. */
static int ragged(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  lua_Integer least = luaL_checkinteger(L, 3), most = luaL_checkinteger(L, 4);
  for (int r = bind_offset(L, 2, sheet->count) + 1; r < sheet->count; r++) {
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
  int first = bind_offset(L, 2, sheet->count) + 1;
  return (column_view){sheet, first, sheet->count - first, bind_offset(L, 3, INT_MAX)};
}

static js_cell cell_at(column_view view, int i) {
  return js_sheet_cell(view.sheet, view.first + i, view.column);
}

static const char *const kinds[] = {"empty",   "number", "duration", "date",
                                    "boolean", "text",   "untyped",  "error"};

/* sheet:cell(r, column, decimal mark): its text, its kind, and its number if it has one. */
static int one_cell(lua_State *L) {
  const js_sheet *sheet = sheet_of(L);
  js_cell cell = js_sheet_cell(sheet, bind_offset(L, 2, sheet->count), bind_offset(L, 3, INT_MAX));
  double value;
  bool is_number = js_cell_number(cell, *luaL_optstring(L, 4, "."), &value) && !isnan(value);
  push_text(L, cell);
  lua_pushstring(L, kinds[cell.kind]);
  if (is_number)
    lua_pushnumber(L, value);
  return is_number ? 3 : 2;
}

/* The place of the first cell of each kind, by the kind's name. */
static int first_of_each_kind(lua_State *L) {
  column_view view = column_of(L);
  int first[JS_CELL_ERROR + 1] = {0};
  for (int i = view.count - 1; i >= 0; i--)
    first[cell_at(view, i).kind] = i + 1;
  lua_newtable(L);
  for (int kind = 0; kind <= JS_CELL_ERROR; kind++)
    if (first[kind] > 0)
      bind_set_integer(L, kinds[kind], first[kind]);
  return 1;
}

/* The days of a column of date cells, to the second, with NaN for the others. */
static int days(lua_State *L) {
  column_view view = column_of(L);
  lua_createtable(L, view.count, 0);
  for (int i = 0; i < view.count; i++) {
    js_cell cell = cell_at(view, i);
    double seconds = round(cell.number * 86400), day = floor(seconds / 86400);
    lua_pushnumber(L, cell.kind == JS_CELL_DATE ? day + (seconds - day * 86400) / 86400 : NAN);
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

/* Also takes some places. Gives a typed sheet of the header and those cells alone. */
static int pick(lua_State *L) {
  column_view view = column_of(L);
  int count = bind_length(L, 4, INT_MAX);
  js_sheet *picked = bind_push_sheet(L);
  *picked = (js_sheet){.typed = true, .budget = SIZE_MAX};
  for (int i = 0; i <= count; i++, lua_pop(L, 1)) {
    lua_rawgeti(L, 4, i);
    js_cell cell = cell_at(view, i == 0 ? -1 : bind_offset(L, -1, view.count));
    bind_check(L, cell.kind >= JS_CELL_TEXT
                      ? js_sheet_put_text(picked, &picked->open, 0, cell.kind, cell.text, strlen(cell.text))
                      : js_sheet_put(picked, &picked->open, 0, cell.kind, cell.number));
    picked->open.filled = 1;
    bind_check(L, js_sheet_end_row(picked, i));
  }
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
  int most = bind_offset(L, 4, INT_MAX) + 1;
  bool more = false;
  if (view.count > most)
    bind_check(L, js_sheet_has_more_distinct(view.sheet, view.first, view.column, most, &more));
  lua_pushboolean(L, more);
  return 1;
}

static bool is_same(js_cell a, js_cell b) {
  return a.kind == b.kind && (a.text && b.text ? strcmp(a.text, b.text) == 0 : a.number == b.number);
}

static int texts(lua_State *L) {
  column_view view = column_of(L);
  lua_createtable(L, view.count, 0);
  for (int i = 0; i < view.count; i++) {
    js_cell cell = cell_at(view, i);
    if (i > 0 && is_same(cell, cell_at(view, i - 1)))
      lua_rawgeti(L, -1, i);
    else
      push_text(L, cell);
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
    double value;
    if (!js_cell_number(cell_at(view, i), mark, &value)) {
      lua_pushnil(L);
      lua_pushinteger(L, i + 1);
      return 2;
    }
    lua_pushnumber(L, value);
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

/* Also takes a mark. Gives the place of a number that holds it, if any, and whether it must be decimal
   there. */
static int find_mark(lua_State *L) {
  column_view view = column_of(L);
  char mark = *luaL_checkstring(L, 4);
  int found = -1;
  bool certain = false;
  for (int i = 0; i < view.count && !certain; i++) {
    double value;
    const char *cell = cell_at(view, i).text;
    if (cell && strchr(cell, mark) && js_read_number(cell, mark, &value)) {
      certain = !js_could_be_grouped(cell, mark);
      found = found < 0 || certain ? i : found;
    }
  }
  lua_pushinteger(L, found + 1);
  lua_pushboolean(L, certain);
  return found < 0 ? 0 : 2;
}

enum { MARK = 4, TIME_COLUMN, VALUE_COLUMN, SUBJECT_OF, TRANSFORM, MISSING };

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
  times.column = bind_offset(L, TIME_COLUMN, INT_MAX);
  values.column = bind_offset(L, VALUE_COLUMN, INT_MAX);
  char mark = *luaL_checkstring(L, MARK), room[JS_NUMBER_TEXT];
  lua_settop(L, TRANSFORM);
  lua_newtable(L);
  bind_visits *visits = bind_new_visits(L, ids.count);
  for (int i = 0, subject = 0, others = 0; i < ids.count; i++) {
    double *time = &visits->time[visits->count], *value = &visits->value[visits->count];
    if (i == 0 || !is_same(cell_at(ids, i), cell_at(ids, i - 1))) {
      lua_getfield(L, SUBJECT_OF, js_cell_text(cell_at(ids, i), room));
      subject = (int)lua_tointeger(L, -1);
      lua_pop(L, 1);
    }
    if (!js_cell_number(cell_at(times, i), mark, time) || !js_cell_number(cell_at(values, i), mark, value))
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

void bind_push_problem(lua_State *L, const js_sheet *sheet, js_status status) {
  bind_check(L, status == JS_INVALID ? JS_OK : status);
  lua_pushstring(L, status == JS_OK ? NULL : sheet->problem);
}

/* sheet:keep(header, places): drops the rows under the header but those at these rising places. */
static int keep(lua_State *L) {
  js_sheet *sheet = sheet_of(L);
  int first = bind_offset(L, 2, sheet->count) + 1, count = bind_length(L, 3, sheet->count - first);
  js_row *all = (js_row *)sheet->rows.data + first;
  for (int i = 0; i < count; i++) {
    lua_rawgeti(L, 3, i + 1);
    all[i] = all[bind_offset(L, -1, sheet->count - first)];
    lua_pop(L, 1);
  }
  sheet->count = first + count;
  return 0;
}

js_sheet *bind_push_sheet(lua_State *L) {
  static const luaL_Reg methods[] = {{"rows", rows},
                                     {"row", row},
                                     {"ragged", ragged},
                                     {"texts", texts},
                                     {"numbers", numbers},
                                     {"days", days},
                                     {"kinds", first_of_each_kind},
                                     {"find_mark", find_mark},
                                     {"cell", one_cell},
                                     {"bytes", bytes},
                                     {"has_more_distinct", has_more_distinct},
                                     {"pick", pick},
                                     {"keep", keep},
                                     {"visits", read_visits},
                                     {"free", release_sheet},
                                     {NULL, NULL}};
  return bind_new_owner(L, sizeof(js_sheet), SHEET_TYPE, release_sheet, methods);
}
