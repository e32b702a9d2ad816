-- Keeps the totals of an experiment, or of each in a grid, in a file.
local core = require "jointseq.core"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"

---@class Tally
---@field done integer replicates
---@field totals number[]

---@class Checkpoint
---@field tallies Tally[]
---@field path string?
---@field settings table[]
---@field saved number when it was last written
---@field pause number seconds between writes
local Checkpoint = {}
Checkpoint.__index = Checkpoint

---Writes the file if it is due, or if `now`. Writing never takes more than a twentieth of the time.
---@param now boolean?
function Checkpoint:save(now)
  local started = core.seconds()
  if not self.path or not now and started - self.saved < self.pause then return end
  files.save(self.path, "checkpoint", { settings = self.settings, tallies = self.tallies })
  self.saved = core.seconds()
  self.pause = math.max(0.5, 20 * (self.saved - started))
end

---@param path string?
---@param settings table[] of each experiment
---@return Checkpoint
return function(path, settings)
  local checkpoint = setmetatable({ path = path, settings = settings }, Checkpoint)
  local stored = path and files.load(path, "checkpoint")
  local change = stored and difference(settings, stored.settings, { relative = 1e-7 })
  if change then
    errors.fail(
      "the checkpoint %s is from other settings: %s is now %s, but was %s. Remove it to start afresh",
      path,
      #settings == 1 and change.path:gsub("^%[1%]%.", "") or "cell " .. change.path,
      change.found,
      change.expected
    )
  end
  checkpoint.tallies = lists.map(settings, function(_, i)
    local tally = stored and stored.tallies[i] or { done = 0, totals = {} }
    return { done = tally.done, totals = lists.map(tally.totals, function(total) return json.number(total) + 0.0 end) }
  end)
  checkpoint:save(true) -- a path that cannot be written is better found now than after the run
  return checkpoint
end
