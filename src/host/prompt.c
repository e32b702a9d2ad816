/* Line editing, history and completion, through libedit's readline interface. */
#include "host/host.h"

#include <editline/readline.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

/* The state inside read_line, whose second argument is the completer. libedit passes no context. */
static lua_State *editing;

enum { COMPLETER = 2, CANDIDATES };

static char *next_candidate(const char *word, int index) {
  static int next;
  (void)word;
  next = index == 0 ? 1 : next + 1;
  char *candidate =
      lua_rawgeti(editing, CANDIDATES, next) == LUA_TSTRING ? strdup(lua_tostring(editing, -1)) : NULL;
  lua_pop(editing, 1);
  return candidate;
}

static int call_completer(lua_State *L) {
  lua_pushstring(L, lua_touserdata(L, 2));
  lua_pushlstring(L, rl_line_buffer, (size_t)lua_tointeger(L, 3));
  lua_rotate(L, 2, 2);
  lua_settop(L, 3);
  lua_call(L, 2, 1);
  return 1;
}

static char **complete(const char *word, int start, int end) {
  (void)end;
  rl_attempted_completion_over = 1;
  rl_completion_append_character = '\0';
  lua_settop(editing, COMPLETER);
  lua_pushcfunction(editing, call_completer);
  lua_pushvalue(editing, COMPLETER);
  lua_pushlightuserdata(editing, (void *)word);
  lua_pushinteger(editing, start);
  bool listed = lua_pcall(editing, 3, 1, 0) == LUA_OK && lua_istable(editing, CANDIDATES);
  return listed ? rl_completion_matches(word, next_candidate) : NULL;
}

/* (history file or nil) */
static int start_editing(lua_State *L) {
  static char breaks[] = " \t\n\"'`=<>;,|&{}()[]+-*/^%#~";
  (void)setlocale(LC_CTYPE, ""); /* for characters of several bytes; numbers keep the C locale */
  rl_basic_word_break_characters = rl_completer_word_break_characters = breaks;
  rl_attempted_completion_function = complete;
  using_history();
  stifle_history(1000);
  if (lua_isstring(L, 1))
    read_history(lua_tostring(L, 1));
  return 0;
}

/* (prompt, completer): a line, or nil at the end of input. The completer gets a word and the text before it.
 */
static int read_line(lua_State *L) {
  editing = L;
  char *line = readline(luaL_checkstring(L, 1));
  lua_pushstring(L, line);
  free(line);
  return 1;
}

/* (line, history file or nil) */
static int remember(lua_State *L) {
  add_history(luaL_checkstring(L, 1));
  if (lua_isstring(L, 2))
    write_history(lua_tostring(L, 2));
  return 0;
}

void host_open_prompt(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"start_editing", start_editing}, {"read_line", read_line}, {"remember", remember}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
