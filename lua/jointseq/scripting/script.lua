-- Loads and runs a user's code.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local settings = require "jointseq.base.settings"

local M = {}

---@param text string
---@param name string as `load` takes it
---@param environment Map?
---@return function
function M.load_text(text, name, environment)
  local code = text:gsub("^\xEF\xBB\xBF", ""):gsub("^#", "--")
  local chunk, problem = load(code, name, "t", environment or _G)
  settings.script = { name = name:sub(2), text = text }
  return chunk or error(problem, 0)
end

---Modules beside the file can be required.
---@param path string
---@param environment Map?
---@return function
function M.load_file(path, environment)
  local file, problem = io.open(path, "rb") -- not through the sandbox's check: the user named this file
  local text, read_problem = (file or errors.fail("cannot open %s", problem)):read("a")
  file:close()
  package.path = (path:match("^(.*)/") or ".") .. "/?.lua;" .. package.path
  return M.load_text(text or errors.fail("cannot read %s: %s", path, read_problem), "@" .. path, environment)
end

---An error's message, and the user's own calls that led to it if there is more than one.
---@param problem any
---@return string
function M.explain(problem)
  local calls = {}
  for level = 2, 40 do
    local frame = debug.getinfo(level, "Sl")
    if frame and frame.currentline > 0 and not frame.source:find("^@jointseq/") then
      calls[#calls + 1] = ("\n  from %s:%d"):format(frame.short_src, frame.currentline)
    end
  end
  return errors.text(problem) .. (#calls > 1 and table.concat(calls) or "")
end

---@param chunk function
function M.run(chunk, ...)
  local ok, problem = xpcall(chunk, M.explain, ...)
  if not ok then error(problem, 0) end
end

---@return boolean
function M.is_interactive() return core.is_terminal(0) end

return M
