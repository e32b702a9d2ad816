-- Finds which looks a call of js.monitor asks for, and holds the new ones. What it cannot tell, it refuses.
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local exports = require "jointseq.monitor.exports"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local looks = require "jointseq.monitor.look"
local reviews = require "jointseq.monitor.review"
local rule = require "jointseq.design.rule"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.trial.trial"

---@class MonitorOptions
---@field data Data[]?
---@field at At?
---@field final boolean
---@field spending_time number[]?
---@field ignore_futility boolean
---@field accept table<integer, string>
---@field record string?

---One call's progress through the looks that it asks for.
---@class Meeting
---@field held Held[] those in the record, and then the new ones
---@field recorded integer
---@field protocol Protocol
---@field options MonitorOptions
---@field count integer of the looks that are asked for
---@field places (integer|false)[] of each of them so far, or false if it is not yet held
---@field look integer the latest of those, which the status is about
---@field warnings string[]
---@field data Data? of that look
---@field difference string? between those data and the ones that it was held on
local Meeting = {}
Meeting.__index = Meeting

local M = {}

local CUT_KINDS = { times = "time", events = "events", dates = "date" }

---@param message string a format
function Meeting:warn(message, ...) table.insert(self.warnings, message:format(...)) end

---The data of the i-th look that is asked for, or nil if it is not yet due.
---@param i integer
---@param k integer the number that it has, or would have
---@return Data?
function Meeting:request(i, k)
  local at, data, protocol = self.options.at, self.options.data[i] or self.options.data[1], self.protocol
  if not at then return data end
  local name = timing.plain(at)
  if name then return trial.cut(data, CUT_KINDS[name], at[name][i]) end
  local before = looks.last_with_data(table.move(self.held, 1, k - 1, 1, {}))
  return timing.place(data, at, i, before and exports.time_of(before), function(cut)
    return (fits.run(cut, protocol.analysis.fit, { margin = protocol.design.margin }) or {}).information
  end)
end

---Other subjects need a reason. What else js.record would refuse is a warning here, as released scripts must go on.
---@param export Export
---@param final boolean
---@return Accepted? accepted, string[] warnings
function Meeting:review(export, final)
  local k, review = #self.held + 1, looks.review(export, self.protocol, self.held, final)
  local reason, grave =
    self.options.accept[k], lists.filter(review.problems, function(each) return each.of_subjects end)
  if grave[1] and not reason then
    errors.fail(
      "look %d differs from look %d in ways that follow-up cannot explain: %s. Check the export, its ids and its "
        .. 'codes. If it is right, give accept = { [%d] = "the reason" }',
      k,
      select(2, looks.last_with_data(self.held)),
      reviews.words(grave),
      k
    )
  end
  if reason and review.problems[1] then
    return { changes = reviews.words(review.problems), reason = reason, unlinked = review.unlinked }, review.warnings
  end
  local is_simulation = export.complete and not self.options.record
  return nil, lists.join(is_simulation and {} or lists.field(review.problems, "text"), review.warnings)
end

---@param export Export
---@param final boolean?
---@return integer
function Meeting:hold(export, final)
  local held, protocol, accepted, warnings = self.held, self.protocol, nil, {}
  rule.check_count(protocol.design, protocol.analysis.method, #held + 1)
  if export.roster then accepted, warnings = self:review(export, final) end
  local look = looks.from_export(export, protocol, held, accepted)
  look.data_warnings, held[#held + 1] = warnings, look
  if look.reason and self.options.record then
    self:warn("look %d is recorded with no estimate. If that is a slip, mend it after js.record's withdraw", #held)
  end
  return #held
end

---@param k integer
---@param export Export
---@return integer k, string? difference
function Meeting:repeat_look(k, export)
  local look = self.held[k]
  local change = look.skipped and "its meeting was skipped" or exports.difference(look, export)
  if change then
    self:warn("%s", exports.changed_words(k, change))
  elseif not look.result then
    self:warn("the data of look %d were given twice, and count once", k)
  end
  return k, change
end

---@param export Export
---@param last Held
---@return false, string? difference
function Meeting:postpone(export, last)
  local overrun = exports.overrun(export)
  self:warn(
    "the look at %s is not yet held, as it adds no follow-up to look %d%s",
    export.cut.name,
    #self.held,
    overrun and ": " .. overrun or ""
  )
  return false, exports.difference(last, export)
end

---The last look on data that passes a test.
---@param test fun(look: Held): any
---@return integer?
function Meeting:latest(test)
  for k = #self.held, 1, -1 do
    if self.held[k].subjects and test(self.held[k]) then return k end
  end
end

---Whether entry i of a list follows entries that were the record's first looks, and the record has a look i.
---@param i integer
---@return boolean
function Meeting:is_in_step(i)
  return self.count > 1 and i <= self.recorded and (i == 1 or self.places[i - 1] == i - 1)
end

---The recorded look that entry i of `at` is, by its conditions or its position. It needs no data.
---@param i integer
---@return integer?
function Meeting:known_by_conditions(i)
  local at = self.options.at
  if not at or timing.plain(at) then return nil end
  if self:is_in_step(i) and self.count > self.recorded then return i end
  for k = (self.places[i - 1] or 0) + 1, self.recorded do
    if (self.held[k].cut or {}).rule == timing.rule(at, i) then return k end
  end
end

---The same by the cut, or else by position. A look that was held uncut can be known only by position.
---@param i integer
---@param export Export
---@return integer?
function Meeting:known_by_cut(i, export)
  local k = self:latest(function(look) return exports.has_same_cut(look, export) end)
  if k or not (self.options.at and self:is_in_step(i)) then return k end
  if self.count > self.recorded then return i end
  local last = looks.last_with_data(self.held)
  return (i > 1 and not self.held[i].cut or not last or exports.age(last, export) ~= "newer") and i or nil
end

---Raises if an export with new follow-up could as well be a recorded look with its late reports.
---@param i integer
---@param export Export
---@param last Held
function Meeting:refuse_if_unsure(i, export, last)
  local k = not exports.is_cut_later(last, export) and exports.ends_no_later(last, export) and #self.held
    or not self.options.at and self:is_in_step(i) and not (export.cut and self.held[i].cut) and i
  if k and self.options.record then
    errors.fail(
      "these data may be a new look, or look %d with reports that came late, and only a person can tell. Number the "
        .. "look with js.record{ file = %s, ... }:hold{ look = ... }",
      k,
      format.value(self.options.record)
    )
  end
end

---Finds the export's look by its follow-up, and holds a new one only if that has grown.
---@param i integer
---@param export Export
---@return integer|false k, string? difference
function Meeting:place(i, export)
  local final, last, last_k = self.options.final and i == self.count, looks.last_with_data(self.held)
  if not last then return self:hold(export, final) end
  local age, cut_later = exports.age(last, export), exports.is_cut_later(last, export)
  local cut_earlier = export.cut and last.cut and export.cut.kind == last.cut.kind and not cut_later
  if age == "newer" and not cut_earlier then
    self:refuse_if_unsure(i, export, last)
    return self:hold(export, final)
  end
  if age == "same" and cut_later then
    local ended = last.result and last.result.final
    if export.complete or final and not ended then return self:hold(export, final) end
    return self:postpone(export, last)
  end
  local k = self:latest(function(look)
    local other_cut = look.cut and export.cut and look.cut.kind == export.cut.kind
    return not other_cut and not exports.is_cut_later(look, export) and exports.age(look, export) == "same"
  end)
  return self:repeat_look(k or errors.fail("%s", exports.older_words(last, last_k, export)), export)
end

---@param i integer the first of the looks asked for whose conditions are not met
function Meeting:stop_short(i)
  local message = ("look %d of at is not yet due: these data do not meet its conditions"):format(i)
  if not self.held[1] then errors.fail("%s", message) end
  self:warn("%s", message)
  self.look = self.look > 0 and self.look or #self.held
  for later = i, self.count do
    self.places[later] = false
  end
end

---@param i integer
---@param data Data
---@param known integer?
---@return integer|false k, string? difference
function Meeting:number(i, data, known)
  local options = self.options
  -- Rising cuts of one simulated trial need no guarding, and scripts monitor thousands of them.
  if options.at and #options.data == 1 and trial.about[options.data[1]].complete and not options.record then
    return self:hold{ data = data, cut = trial.about[data].cut }
  end
  local export = looks.export(data, self.protocol, self.held)
  known = known or self:known_by_cut(i, export)
  if known then return self:repeat_look(known, export) end
  return self:place(i, export)
end

function Meeting:take_data()
  local all, at = self.options.data, self.options.at
  self.count = at and #timing.compile(at).looks or #all
  if #all > 1 and #all ~= self.count then
    local name = timing.plain(at)
    errors.fail(
      "at%s must have an entry for each of the %d data sets; got %d",
      name and "." .. name or "",
      #all,
      self.count
    )
  end
  for i = 1, self.count do
    local known = self:known_by_conditions(i)
    local data = self:request(i, known or self:is_in_step(i) and i or #self.held + 1)
    if not data then return self:stop_short(i) end
    local k, change = self:number(i, data, known)
    self.places[i] = k
    if k and k >= self.look or not k and self.look < #self.held then
      self.look, self.data, self.difference = k or #self.held, data, change
    end
  end
end

function Meeting:take_summaries()
  if self.options.at then errors.fail("at goes with data, not with estimates") end
  local held, given = self.held, rule.looks_from(self.options, {})
  for k, look in ipairs(given) do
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
  self.places, self.look = lists.range(#given), #given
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

---@param recorded Held[]
---@param protocol Protocol
---@param options MonitorOptions
---@return Meeting
function M.gather(recorded, protocol, options)
  local held, from_data = lists.join(recorded), options.data ~= nil
  local meeting = { held = held, recorded = #held, protocol = protocol, options = options }
  meeting = setmetatable(lists.merge(meeting, { places = {}, look = 0, warnings = {} }), Meeting)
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
