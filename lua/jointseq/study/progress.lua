-- A line on a terminal that shows how far a long run has come.
local core = require "jointseq.core"

---@class Progress
---@field label string
---@field total integer
---@field done integer
---@field resumed integer trials that an earlier run did
---@field started number
---@field shown boolean?
local Progress = {}
Progress.__index = Progress

local QUIET_SECONDS = 0.5
local STANDARD_ERROR = 2

---@param seconds number
---@return string
local function duration(seconds)
  local whole = math.ceil(seconds)
  if whole < 60 then return whole .. " s" end
  if whole < 3600 then return ("%d min %d s"):format(whole // 60, whole % 60) end
  return ("%d h %d min"):format(whole // 3600, whole % 3600 // 60)
end

---@param count integer
function Progress:skip(count)
  self.done, self.resumed = self.done + count, self.resumed + count
end

---@param count integer
function Progress:advance(count)
  self.done = self.done + count
  local elapsed = core.seconds() - self.started
  if elapsed < QUIET_SECONDS or not core.is_terminal(STANDARD_ERROR) then return end
  local left = elapsed * (self.total - self.done) / (self.done - self.resumed)
  io.stderr:write(
    ("\r\27[K%s: %d of %d trials (%d%%), %s left"):format(
      self.label,
      self.done,
      self.total,
      100 * self.done // self.total,
      duration(left)
    )
  )
  self.shown = true
end

function Progress:__close()
  if self.shown then io.stderr:write("\r\27[K") end
end

---@param label string
---@param total integer
---@return Progress
return function(label, total)
  return setmetatable({ label = label, total = total, done = 0, resumed = 0, started = core.seconds() }, Progress)
end
