-- Whole files.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"

local M = {}

---@param path string
---@return string
function M.read(path)
  local bytes, problem = core.read_file(path)
  return bytes or errors.fail("cannot read %s: %s", path, problem)
end

---@param path string
---@param bytes string
function M.write(path, bytes)
  local written, problem = core.write_file(path, bytes)
  if not written then errors.fail("cannot write %s: %s", path, problem) end
end

---Keeps other jointseq processes from the file until the result is closed.
---@param path string
---@return any
function M.lock(path)
  local lock, problem, busy = core.lock_file(path, false)
  if busy then
    io.stderr:write("jointseq: waiting for another process to finish with ", path, "\n")
    lock, problem = core.lock_file(path, true)
  end
  return lock or errors.fail("cannot write %s: %s", path, problem)
end

return M
