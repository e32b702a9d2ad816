/* Line editing, history and completion, through libedit's readline interface. */
#include "host/host.h"

#define NO_EDITOR "the prompt needs the library libedit, which is not installed or was left out of this build"

#ifdef JS_EDIT_LIBRARY
#include <editline/readline.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "io/library.h"

/* Loaded only for the prompt, as it and its own libraries would slow the start of every script. */
static struct {
  JS_POINTER(readline);
  JS_POINTER(rl_completion_matches);
  JS_POINTER(using_history);
  JS_POINTER(stifle_history);
  JS_POINTER(read_history);
  JS_POINTER(add_history);
  JS_POINTER(write_history);
  JS_POINTER(rl_line_buffer);
  JS_POINTER(rl_attempted_completion_over);
  JS_POINTER(rl_completion_append_character);
  JS_POINTER(rl_basic_word_break_characters);
  JS_POINTER(rl_completer_word_break_characters);
  JS_POINTER(rl_attempted_completion_function);
} edit;

static void load_editor(lua_State *L) {
  const js_symbol symbols[] = {JS_SYMBOL(edit, readline),
                               JS_SYMBOL(edit, rl_completion_matches),
                               JS_SYMBOL(edit, using_history),
                               JS_SYMBOL(edit, stifle_history),
                               JS_SYMBOL(edit, read_history),
                               JS_SYMBOL(edit, add_history),
                               JS_SYMBOL(edit, write_history),
                               JS_SYMBOL(edit, rl_line_buffer),
                               JS_SYMBOL(edit, rl_attempted_completion_over),
                               JS_SYMBOL(edit, rl_completion_append_character),
                               JS_SYMBOL(edit, rl_basic_word_break_characters),
                               JS_SYMBOL(edit, rl_completer_word_break_characters),
                               JS_SYMBOL(edit, rl_attempted_completion_function)};
  if (!js_load_library(JS_EDIT_LIBRARY, symbols, sizeof symbols / sizeof *symbols))
    bind_fail(L, NO_EDITOR);
}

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
  lua_pushlstring(L, *edit.rl_line_buffer, (size_t)lua_tointeger(L, 3));
  lua_rotate(L, 2, 2);
  lua_settop(L, 3);
  lua_call(L, 2, 1);
  return 1;
}

static char **complete(const char *word, int start, int end) {
  (void)end;
  *edit.rl_attempted_completion_over = 1;
  *edit.rl_completion_append_character = '\0';
  lua_settop(editing, COMPLETER);
  lua_pushcfunction(editing, call_completer);
  lua_pushvalue(editing, COMPLETER);
  lua_pushlightuserdata(editing, (void *)word);
  lua_pushinteger(editing, start);
  bool listed = lua_pcall(editing, 3, 1, 0) == LUA_OK && lua_istable(editing, CANDIDATES);
  return listed ? edit.rl_completion_matches(word, next_candidate) : NULL;
}

/* (history file or nil) */
static int start_editing(lua_State *L) {
  static char breaks[] = " \t\n\"'`=<>;,|&{}()[]+-*/^%#~";
  load_editor(L);
  (void)setlocale(LC_CTYPE, ""); /* for characters of several bytes; numbers keep the C locale */
  *edit.rl_basic_word_break_characters = *edit.rl_completer_word_break_characters = breaks;
  *edit.rl_attempted_completion_function = complete;
  edit.using_history();
  edit.stifle_history(1000);
  if (lua_isstring(L, 1))
    edit.read_history(lua_tostring(L, 1));
  return 0;
}

/* (prompt, completer): a line, or nil at the end of input. The completer gets a word and the text before
   it. */
static int read_line(lua_State *L) {
  editing = L;
  char *line = edit.readline(luaL_checkstring(L, 1));
  lua_pushstring(L, line);
  free(line);
  return 1;
}

/* (line, history file or nil) */
static int remember(lua_State *L) {
  edit.add_history(luaL_checkstring(L, 1));
  if (lua_isstring(L, 2))
    edit.write_history(lua_tostring(L, 2));
  return 0;
}

void host_open_prompt(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"start_editing", start_editing}, {"read_line", read_line}, {"remember", remember}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}

#else
static int start_editing(lua_State *L) {
  bind_fail(L, NO_EDITOR);
}

void host_open_prompt(lua_State *L) {
  lua_pushcfunction(L, start_editing);
  lua_setfield(L, -2, "start_editing");
}
#endif
