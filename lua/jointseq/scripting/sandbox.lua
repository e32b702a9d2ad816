-- --sandbox: takes from a script's globals what could reach outside the allowed folders.
-- jointseq's own modules keep their private copies, and reach files only through the check in C.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local settings = require "jointseq.base.settings"

local M = {}

local MEBIBYTE = 1 << 20
local THREAD_STACK = 8 * MEBIBYTE

---@param name string
---@return function
local function forbidden(name)
  return function() errors.fail("the sandbox does not allow %s", name) end
end

---Checks the first `paths` arguments. One that is a file, or left out, names no path.
---@param open function
---@param paths integer
---@return function
local function confined(open, paths)
  return function(...)
    for i = 1, paths do
      local path = select(i, ...)
      if type(path) == "string" or type(path) == "number" then core.check_path(path) end
    end
    return open(...)
  end
end

---Compiled chunks can corrupt the interpreter, so only text loads.
local function confine_loading()
  function _G.load(chunk, name, _, ...) return load(chunk, name, "t", ...) end
  _G.loadfile = confined(function(path, _, ...) return loadfile(path, "t", ...) end, 1)
  _G.dofile = confined(function(path) return assert(loadfile(path, "t"))() end, 1)
  package.searchers[2], package.searchers[3], package.searchers[4] =
    function(name)
      for template in package.path:gmatch("[^;]+") do
        local path = template:gsub("%?", (name:gsub("%.", "/"):gsub("%%", "%%%%")))
        if pcall(core.check_path, path) and core.file_kind(path) then return assert(loadfile(path, "t", _G)), path end
      end
      return "no Lua file for it in the folders that the sandbox allows"
    end, nil, nil
end

local function confine_files()
  for _, name in ipairs{ "open", "lines", "input", "output" } do
    _G.io[name] = confined(io[name], 1)
  end
  _G.os.remove, _G.os.rename = confined(os.remove, 1), confined(os.rename, 2)
end

local function remove_escapes()
  for _, name in ipairs{
    "io.popen",
    "io.tmpfile",
    "os.execute",
    "os.getenv",
    "os.setlocale",
    "os.tmpname",
    "package.loadlib",
    "package.searchpath",
  } do
    local library, field = name:match("(.*)%.(.*)")
    _G[library][field] = forbidden(name)
  end
  for name in pairs(debug) do
    _G.debug[name] = name == "traceback" and debug.traceback or forbidden("debug." .. name)
  end
  -- jointseq's modules call methods of strings and files, so a script must not replace them.
  for _, value in ipairs{ "", io.stdout } do
    local metatable = debug.getmetatable(value)
    metatable.__index, metatable.__metatable = lists.merge(metatable.__index), "protected by the sandbox"
  end
end

---@param folders string[]
function M.confine(folders)
  local confining, problem = core.confine(folders)
  if not confining then errors.fail("cannot allow %s", problem) end
  confine_loading()
  confine_files()
  remove_escapes()
  settings.allowed = folders
end

---@param host Host
---@param options { allow: string[]?, memory: integer?, time: number? }
---@param threads integer
function M.enter(host, options, threads)
  M.confine(options.allow or {})
  assert(host.limit((options.memory or 2048) * MEBIBYTE + threads * THREAD_STACK, options.time or 3600))
end

return M
