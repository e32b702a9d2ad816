/* Plots as PDF or PNG. */
#include "io/picture.h"

#include "bind/bind.h"

#define PICTURE_TYPE "jointseq.picture"

enum { LARGEST_SIDE = 10000 };

static int release_picture(lua_State *L) {
  js_buffer_free(&((js_picture *)luaL_checkudata(L, 1, PICTURE_TYPE))->bytes);
  return 0;
}

/* (svg, width, height, whether PDF): the file's bytes. */
static int render(lua_State *L) {
  size_t length;
  const char *svg = luaL_checklstring(L, 1, &length);
  double width = luaL_checknumber(L, 2), height = luaL_checknumber(L, 3);
  bool as_pdf = lua_toboolean(L, 4);
  if (!(width >= 1 && height >= 1 && width <= LARGEST_SIDE && height <= LARGEST_SIDE))
    bind_fail(L, "the plot is too large for PDF or PNG");
  js_picture *picture = bind_new_owner(L, sizeof *picture, PICTURE_TYPE, release_picture, NULL);
  lua_toclose(L, -1);
  const char *problem = js_render(svg, length, width, height, as_pdf, picture);
  if (problem)
    bind_fail(L, problem);
  lua_pushlstring(L, picture->bytes.data, picture->length);
  return 1;
}

void bind_open_picture(lua_State *L) {
  lua_pushcfunction(L, render);
  lua_setfield(L, -2, "render");
}
