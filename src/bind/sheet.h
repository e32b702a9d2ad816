/* What the bindings of sheets share. */
#ifndef JS_BIND_SHEET_H
#define JS_BIND_SHEET_H

#include "bind/bind.h"
#include "io/sheet.h"

js_sheet *bind_sheet(lua_State *L, int index);
js_sheet *bind_push_sheet(lua_State *L);
/* An argument from 1 to `count`, less 1. */
int bind_offset(lua_State *L, int argument, int count);
/* Pushes the sheet's problem after JS_INVALID, or nil after JS_OK. Raises for any other status. */
void bind_push_problem(lua_State *L, const js_sheet *sheet, js_status status);

#endif
