-- Keeps the totals of an experiment, or of each in a grid, in a file.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local stored = require "jointseq.base.stored"

---@class Tally
---@field done integer replicates
---@field totals number[]
---@field extras ExtraTotals?
---@field from_1_0 integer? the first replicates, if 1.0.0 ran them: the totals that it did not keep lack them
---@field from_1_1 integer? the same, if a release before 1.2.0 ran them

---@class Checkpoint
---@field tallies Tally[]
---@field path string?
---@field settings StudySettings[]
---@field saved number when it was last written
---@field pause number seconds between writes
local Checkpoint = {}
Checkpoint.__index = Checkpoint

---Version 2 has more totals at the end of each method's.
---@param document Document
local function widen_totals(document)
  for i, tally in ipairs(document.tallies) do
    local settings = document.settings[i]
    local methods, looks = #settings.methods, #(settings.at.times or settings.at.events)
    local totals = core.tally({ methods = methods, looks = looks }, {}, "")
    local old, new = #tally.totals // methods, #totals // methods
    for m = 0, methods - 1 do
      table.move(tally.totals, m * old + 1, (m + 1) * old, m * new + 1, totals)
    end
    tally.totals, tally.from_1_0 = totals, tally.done > 0 and tally.done or nil
  end
end

---@param document Document
local function mark_as_from_1_1(document)
  for _, tally in ipairs(document.tallies) do
    tally.from_1_1 = tally.done > 0 and tally.done or nil
  end
end

local FORMAT = stored.format("checkpoint", { widen_totals, mark_as_from_1_1 })

---Writes the file if it is due, or if `now`. Writing never takes more than a twentieth of the time.
---@param now boolean?
function Checkpoint:save(now)
  local started = core.seconds()
  if not self.path or not now and started - self.saved < self.pause then return end
  FORMAT:save(self.path, { settings = self.settings, tallies = self.tallies })
  self.saved = core.seconds()
  self.pause = math.max(0.5, 20 * (self.saved - started))
end

---The checksum of a script's method covers whatever of jointseq's own it holds, which differs between releases.
---@param before StudySettings
---@param now StudySettings
---@param path string
local function excuse_checksums(before, now, path)
  for m, method in ipairs(now.methods) do
    local old = before.methods[m]
    if plan.depends_on_release[method] and type(old) == "table" and old.sha256 ~= method.sha256 then
      errors.warn(("another release wrote %s, so its method '%s' is taken to be unchanged"):format(path, method.name))
      old.sha256 = method.sha256
    end
  end
end

---@param document Document
---@param settings StudySettings[]
---@param path string
local function check_same(document, settings, path)
  local other_release = document.version < FORMAT:version() or document.jointseq ~= core.versions.jointseq
  for i, before in ipairs(document.settings) do
    stored.add_defaults(before.model, models.options)
    stored.add_defaults(before.design, designs.options)
    before.fit = analyses.stored(before.fit)
    if settings[i] and settings[i].cox_variance and not before.cox_variance and document.tallies[i].from_1_1 then
      errors.warn(analyses.KEEPS_MODEL_VARIANCE:format(path))
      settings[i].cox_variance = nil
    end
    if other_release and settings[i] then excuse_checksums(before, settings[i], path) end
  end
  local change = difference(settings, document.settings, { relative = 1e-7 })
  if change then
    errors.fail(
      "the checkpoint %s is from other settings: %s is now %s, but was %s. Remove it to start afresh",
      path,
      #settings == 1 and change.path:gsub("^%[1%]%.", "") or "cell " .. change.path,
      change.found,
      change.expected
    )
  end
end

---@param path string?
---@param settings StudySettings[] of each experiment
---@return Checkpoint
return function(path, settings)
  local checkpoint = setmetatable({ path = path, settings = settings }, Checkpoint)
  local document = path and FORMAT:load(path)
  if document then check_same(document, settings, path) end
  checkpoint.tallies = lists.map(settings, function(_, i)
    local tally = document and document.tallies[i] or { done = 0, totals = {} }
    return lists.merge(tally, { totals = lists.map(tally.totals, function(x) return json.number(x) + 0.0 end) })
  end)
  checkpoint:save(true) -- a path that cannot be written is better found now than after the run
  return checkpoint
end
