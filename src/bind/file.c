/* Files and folders. Every path passes the sandbox's check. Failures return nil and the reason. */
#include "bind/bind.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/file.h"
#include "io/lock.h"
#include "numeric/arena.h"

#define HANDLES_TYPE "jointseq.handles"
#define LARGEST_FILE ((size_t)16 << 30)
#define LARGEST_STREAM ((size_t)1 << 30)

static bool is_within(const char *path, const char *folder) {
  size_t length = strlen(folder);
  return strncmp(path, folder, length) == 0 && (path[length] == '/' || path[length] == '\0' || length == 1);
}

static bool is_allowed(lua_State *L, const char *path) {
  char resolved[PATH_MAX];
  bool allowed = lua_getfield(L, LUA_REGISTRYINDEX, BIND_FOLDERS_KEY) != LUA_TTABLE;
  if (!allowed && js_resolve_nearest(path, resolved) == 0)
    for (int i = 1; !allowed && i <= (int)lua_rawlen(L, -1); i++) {
      lua_rawgeti(L, -1, i);
      allowed = is_within(resolved, lua_tostring(L, -1));
      lua_pop(L, 1);
    }
  lua_pop(L, 1);
  return allowed;
}

static const char *checked_path(lua_State *L) {
  size_t length;
  const char *path = luaL_checklstring(L, 1, &length);
  if (strlen(path) != length)
    bind_fail(L, "a path cannot hold a NUL byte");
  if (!is_allowed(L, path))
    bind_fail(L, lua_pushfstring(L, "the sandbox does not allow '%s': it is not in a folder named by --allow",
                                 path));
  return path;
}

static int check_path(lua_State *L) {
  checked_path(L);
  return 0;
}

static int failure(lua_State *L, const char *reason) {
  lua_pushnil(L);
  lua_pushstring(L, reason);
  return 2;
}

typedef struct {
  FILE *file;
  DIR *folder;
  js_lock lock;
} handles;

static int release_handles(lua_State *L) {
  handles *open = luaL_checkudata(L, 1, HANDLES_TYPE);
  if (open->file)
    (void)fclose(open->file);
  if (open->folder)
    closedir(open->folder);
  js_lock_release(&open->lock);
  *open = (handles){0};
  return 0;
}

static handles *push_handles(lua_State *L) {
  handles *open = bind_new_owner(L, sizeof *open, HANDLES_TYPE, release_handles, NULL);
  lua_toclose(L, -1);
  return open;
}

static int read_file(lua_State *L) {
  const char *path = checked_path(L);
  handles *open = push_handles(L);
  struct stat status;
  open->file = fopen(path, "rbe");
  if (!open->file || fstat(fileno(open->file), &status) != 0)
    return failure(L, strerror(errno));
  if ((size_t)status.st_size > LARGEST_FILE)
    return failure(L, "the file is larger than the limit of 16 GiB");
  luaL_Buffer buffer;
  luaL_buffinit(L, &buffer);
  for (size_t wanted = (size_t)status.st_size + 1; !feof(open->file); wanted = 1 << 16) {
    char *room = luaL_prepbuffsize(&buffer, wanted);
    js_ask_for_huge_pages(room, wanted);
    luaL_addsize(&buffer, fread(room, 1, wanted, open->file));
    if (ferror(open->file))
      return failure(L, strerror(errno));
    if (luaL_bufflen(&buffer) > (size_t)status.st_size + LARGEST_STREAM)
      return failure(L, "a pipe or device gave more than the limit of 1 GiB");
  }
  luaL_pushresult(&buffer);
  return 1;
}

static int write_file(lua_State *L) {
  size_t length;
  const char *path = checked_path(L), *bytes = luaL_checklstring(L, 2, &length);
  int error = js_replace_file(path, bytes, length);
  lua_pushboolean(L, true);
  return error ? failure(L, strerror(error)) : 1;
}

/* (path, wait): a lock to close. A failure also says whether another process holds it. */
static int lock_file(lua_State *L) {
  const char *path = checked_path(L);
  bool wait = lua_toboolean(L, 2);
  handles *open = bind_new_owner(L, sizeof *open, HANDLES_TYPE, release_handles, NULL);
  int error = EINTR;
  while (error == EINTR && !js_stopped(bind_stop(L)))
    error = js_lock_take(&open->lock, path, wait);
  if (!error)
    return 1;
  failure(L, strerror(error));
  lua_pushboolean(L, error == EWOULDBLOCK);
  return 3;
}

/* "folder", "file", or nil if there is nothing there. */
static int file_kind(lua_State *L) {
  struct stat status;
  bool exists = stat(checked_path(L), &status) == 0;
  lua_pushstring(L, !exists ? NULL : S_ISDIR(status.st_mode) ? "folder" : "file");
  return 1;
}

static int list_folder(lua_State *L) {
  const char *path = checked_path(L);
  handles *open = push_handles(L);
  open->folder = opendir(path);
  if (!open->folder)
    return failure(L, strerror(errno));
  lua_newtable(L);
  int count = 0;
  for (const struct dirent *entry; (entry = readdir(open->folder)) != NULL;) {
    lua_pushstring(L, entry->d_name);
    lua_rawseti(L, -2, ++count);
  }
  return 1;
}

/* (folders): from now on, files must lie under these. */
static int confine(lua_State *L) {
  int count = bind_length(L, 1, INT_MAX);
  lua_createtable(L, count, 0);
  for (int i = 1; i <= count; i++) {
    char resolved[PATH_MAX];
    lua_rawgeti(L, 1, i);
    const char *folder = luaL_checkstring(L, -1);
    if (!realpath(folder, resolved))
      return failure(L, lua_pushfstring(L, "%s: %s", folder, strerror(errno)));
    lua_pop(L, 1);
    lua_pushstring(L, resolved);
    lua_rawseti(L, -2, i);
  }
  lua_setfield(L, LUA_REGISTRYINDEX, BIND_FOLDERS_KEY);
  lua_pushboolean(L, true);
  return 1;
}

static int is_terminal(lua_State *L) {
  lua_pushboolean(L, isatty((int)luaL_checkinteger(L, 1)));
  return 1;
}

void bind_open_file(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"check_path", check_path},   {"read_file", read_file},     {"write_file", write_file},
      {"file_kind", file_kind},     {"list_folder", list_folder}, {"confine", confine},
      {"is_terminal", is_terminal}, {"lock_file", lock_file},     {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
