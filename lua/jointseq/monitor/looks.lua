-- Adds the looks that a call of js.monitor asks for to those already held.
local covariance = require "jointseq.fit.covariance"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local exports = require "jointseq.monitor.exports"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local rosters = require "jointseq.monitor.roster"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.data.trial"

---One call's progress through the looks that it asks for.
---@class Meeting
---@field held Held[] extended in place
---@field options MonitorOptions
---@field places (integer|false)[] of each look that was asked for, or false if it is not yet held
---@field look integer the latest of those, which the status is about
---@field warnings string[]
---@field data Data? of that look
local Meeting = {}
Meeting.__index = Meeting

local M = {}

local CUT_KINDS = { times = "time", events = "events", dates = "date" }

---A function for each look that is asked for, so that only one cut is in memory at a time.
---@param options MonitorOptions
---@return (fun(): Data?)[] which give nil for a look that is not yet due
local function requests(options)
  local all = options.data
  if not options.at then
    return lists.map(all, function(data)
      return function() return data end
    end)
  end
  local name, count = timing.plain(options.at), #timing.compile(options.at).looks
  if #all > 1 and #all ~= count then
    errors.fail("at%s must have an entry for each of the %d data sets; got %d", name and "." .. name or "", #all, count)
  end
  local function information_of(data)
    return (fits.run(data, options.analysis.fit, options.design.margin) or {}).information
  end
  return lists.build(count, function(k)
    return function()
      if name then return trial.cut(all[k] or all[1], CUT_KINDS[name], options.at[name][k]) end
      return timing.place(all[k] or all[1], options.at, k, information_of)
    end
  end)
end

---@param message string a format
function Meeting:warn(message, ...) table.insert(self.warnings, message:format(...)) end

---What the user must know, or accept, about how the subjects have changed since the last look.
---@param export Export
---@param look Held the new one
function Meeting:review(export, look)
  local k = #self.held
  local review, reason = exports.review(self.held[k], k, export), self.options.accept[k + 1]
  if review.grave and not reason then
    errors.fail(
      "look %d differs from look %d in ways that follow-up cannot explain: %s. Check the export, its ids and its "
        .. 'codes. If it is right, give accept = { [%d] = "the reason" }',
      k + 1,
      k,
      review.grave,
      k + 1
    )
  end
  look.data_warnings[#look.data_warnings + 1] = review.warning
  if review.grave then look.accepted = { changes = review.grave, reason = reason, unlinked = review.unlinked } end
end

---Where subjects cannot be matched, the looks before the break are linked to later ones as if canonically.
---@param held Held[]
---@return (number|false)[]
local function covariance_row(held)
  local links, k, first = lists.field(held, "link"), #held, 1
  for j, look in ipairs(held) do
    first = look.accepted and look.accepted.unlinked and j or first
  end
  local row = covariance.row(table.move(links, first, k, 1, {}), k - first + 1)
  local bridge = lists.filter(row, function(value) return value end)[1] or false
  return lists.join(lists.build(first - 1, function(j) return links[j] and bridge end), row)
end

---@param export Export
---@return integer
function Meeting:hold(export)
  local held, options, data, cut = self.held, self.options, export.data, export.cut
  rule.check_count(options.design, options.analysis.method, #held + 1)
  local look = {
    at = cut and cut.name,
    cut = cut and { kind = cut.kind, value = cut.value, time = cut.time, rule = cut.rule },
    roster = export.roster,
    inputs = data.inputs,
    subjects = data.subjects,
    events = data.events,
    data_warnings = { export.roster and exports.overrun(export) },
  }
  if held[1] and export.roster then self:review(export, look) end
  look.fit, look.reason = fits.run(data, options.analysis.fit, options.design.margin)
  if look.fit then
    look.estimate, look.link = look.fit.eta, fits.sources[look.fit].link
    look.warnings = lists.join(look.fit.warnings)
  end
  held[#held + 1] = look
  look.covariance = covariance_row(held)
  return #held
end

---@param k integer
---@param export Export
---@return integer k
function Meeting:repeat_look(k, export)
  local change = exports.difference(self.held[k], export)
  if change then
    self:warn("the data of look %d have changed: %s. The look stands as it was recorded", k, change)
  elseif not self.held[k].result then
    self:warn("the data of look %d were given twice, and count once", k)
  end
  return k
end

---@param export Export
---@return false
function Meeting:postpone(export)
  local overrun = exports.overrun(export)
  self:warn(
    "the look at %s is not yet held, as it adds no follow-up to look %d%s",
    export.cut.name,
    #self.held,
    overrun and ": " .. overrun or ""
  )
  return false
end

---The last held look that passes a test.
---@param test fun(look: Held): any
---@return integer?
function Meeting:latest(test)
  for k = #self.held, 1, -1 do
    if test(self.held[k]) then return k end
  end
end

---Finds the export's look, holding a new one only if it has follow-up that the last look did not have.
---@param export Export
---@param final boolean whether it is declared final
---@return integer|false
function Meeting:place(export, final)
  local last = self.held[#self.held]
  local k = self:latest(function(look) return exports.has_same_cut(look, export) end)
  if k then return self:repeat_look(k, export) end
  if not last then return self:hold(export) end
  local age, cut_later = exports.age(last, export), exports.is_cut_later(last, export)
  local cut_earlier = export.cut and last.cut and export.cut.kind == last.cut.kind and not cut_later
  if age == "newer" and not cut_earlier then return self:hold(export) end
  if age == "same" and cut_later then
    local ended = last.result and last.result.final
    return (export.complete or final and not ended) and self:hold(export) or self:postpone(export)
  end
  k = self:latest(function(look)
    local other_cut = look.cut and export.cut and look.cut.kind == export.cut.kind
    return not other_cut and not exports.is_cut_later(look, export) and exports.age(look, export) == "same"
  end)
  return k and self:repeat_look(k, export) or exports.refuse_as_older(last, #self.held, export)
end

---@param data Data
---@return Export
function Meeting:export_of(data)
  local about, fit = trial.about[data], self.options.analysis.fit
  local names = lists.join(fit.covariates or {}, fit.strata or {})
  local complete = about.simulated and about.cut and not about.cut.data_ends
  local export = { data = data, cut = about.cut, complete = complete, roster = rosters.of(data, names) }
  for _, look in ipairs(self.held) do
    if not look.roster then exports.recover_roster(look, export, names) end
  end
  return export
end

---@param i integer the first of the looks asked for whose conditions are not met
---@param count integer
function Meeting:stop_short(i, count)
  local message = ("look %d of at is not yet due: these data do not meet its conditions"):format(i)
  if not self.held[1] then errors.fail("%s", message) end
  self:warn("%s", message)
  self.look = self.look > 0 and self.look or #self.held
  for later = i, count do
    self.places[later] = false
  end
end

function Meeting:take_data()
  local options, wanted = self.options, requests(self.options)
  -- Rising cuts of one simulated trial need no guarding, and scripts monitor thousands of them.
  local trusted = options.at and timing.plain(options.at) and #options.data == 1
    and trial.about[options.data[1]].complete and not options.record
  for i, request in ipairs(wanted) do
    local data = request()
    if not data then return self:stop_short(i, #wanted) end
    local k = trusted and self:hold{ data = data, cut = trial.about[data].cut }
      or self:place(self:export_of(data), options.final and i == #wanted)
    self.places[i] = k
    if k and k >= self.look or not k and self.look < #self.held then
      self.look, self.data = k or #self.held, data
    end
  end
end

function Meeting:take_summaries()
  if self.options.at then errors.fail("at goes with data, not with estimates") end
  local held, looks = self.held, rule.looks_from(self.options, {})
  for k, look in ipairs(looks) do
    local recorded = held[k] and { estimate = held[k].estimate, covariance = held[k].covariance }
    local change = recorded and difference(look, recorded, { relative = 1e-12 })
    if change then
      errors.fail(
        "look %d is in the record with %s = %s; got %s. List every look, with the earlier ones as they were",
        k,
        change.path,
        change.expected,
        change.found
      )
    end
    held[k] = held[k] or look
  end
  self.places, self.look = lists.range(#looks), #looks
end

---@param look Held
---@param k integer
---@param name "final"|"spending_time"
---@param value any
local function declare(look, k, name, value)
  if look.result and value and look.result[name] ~= value then
    errors.fail(
      "look %d is in the record with %s = %s, and its bounds cannot change",
      k,
      name,
      format.value(look.result[name])
    )
  end
  if not look.result then look[name] = look[name] or value end
end

---@param held Held[] extended in place
---@param options MonitorOptions
---@return Meeting
function M.gather(held, options)
  local meeting = setmetatable({ held = held, options = options, places = {}, look = 0, warnings = {} }, Meeting)
  local from_data = schema.exactly_one(options, { "data", "estimates" }) == "data"
  if from_data and (options.information or options.covariance) then
    errors.fail("information and covariance go with estimates, not with data")
  end
  (from_data and meeting.take_data or meeting.take_summaries)(meeting)
  local places, times = meeting.places, options.spending_time
  if times and #times ~= #places then errors.fail("spending_time has %d entries, for %d looks", #times, #places) end
  for i, k in ipairs(places) do
    if k then
      declare(held[k], k, "final", options.final and i == #places)
      declare(held[k], k, "spending_time", times and times[i])
    end
  end
  return meeting
end

return M
