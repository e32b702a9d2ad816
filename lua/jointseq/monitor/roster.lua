-- Who was in a look's data, and how one export differs from another.
local cells = require "jointseq.read.cells"
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local measurements = require "jointseq.monitor.measurements"
local trial = require "jointseq.trial.trial"

---Lists by subject. With dates, `entry` is a day number and `time` is in days, whatever the export's own unit.
---@class Roster
---@field id string[]
---@field arm integer[]
---@field entry number[]
---@field time number[]
---@field event integer[]
---@field marker integer[] a hash of the measurements
---@field covariates integer[]? a hash of the covariates and strata that the fit uses
---@field measurements MarkerSummary[]? left out by 1.1.0, as are the fields below
---@field unit string?
---@field calendar { origin: number, unit: string, first_day: integer, timed: boolean? }?
---@field labels { treated: string?, control: string? }?

---Lists of ids, each for one way in which a later roster departs from an earlier one.
---@class Changes
---@field gone string[]
---@field added string[]
---@field arm string[]
---@field entry string[]
---@field event string[] within the earlier follow-up
---@field longer string[]
---@field shorter string[]
---@field marker string[]
---@field covariates string[]
---@field gain number the follow-up that the shared subjects have gained in all
---@field scale number the later roster's times over the earlier one's, which is 1 unless their unit has changed

local M = {}

---@param about About
---@param names string[]
---@return integer[]?
local function covariate_hashes(about, names)
  if #names == 0 then return nil end
  local columns = lists.map(names, function(name) return about.covariate(name, true) end)
  return lists.map(about.ids, function(_, i)
    local values = lists.map(columns, function(column) return cells.code_key(column[i]) end)
    return tonumber(core.sha256(table.concat(values, "\n")):sub(1, 8), 16)
  end)
end

---@param data Data
---@param names string[] the covariates and strata in use
---@return Roster
function M.of(data, names)
  local about = trial.about[data]
  local columns, days = core.columns(about.handle, true), about.calendar and dates.DAYS_IN[about.calendar.unit] or 1
  return {
    id = lists.map(about.ids, function(id) return tostring(id) end),
    arm = columns.treatment,
    entry = lists.map(columns.entry, function(entry) return trial.calendar_time(about, entry) end),
    time = lists.map(columns.time, function(time) return time * days end),
    event = columns.event,
    marker = measurements.hashes(about),
    covariates = covariate_hashes(about, names),
    measurements = measurements.summaries(about, days),
    unit = about.unit,
    calendar = about.calendar,
    labels = { treated = about.labels.treated, control = about.labels.control },
  }
end

---Each id's place.
---@param roster Roster
---@return table<string, integer>
function M.places(roster)
  local places = {}
  for i, id in ipairs(roster.id) do
    places[id] = i
  end
  return places
end

---The factor by which nearly all the shared events' times have changed, or else 1.
---@param before Roster
---@param after Roster
---@return number
local function scale_between(before, after)
  local places, ratios = M.places(after), {}
  for i, id in ipairs(before.id) do
    local j = places[id]
    if j and before.event[i] == 1 and after.event[j] == 1 and before.time[i] > 0 then
      ratios[#ratios + 1] = after.time[j] / before.time[i]
    end
  end
  local median = lists.quantile(ratios, 0.5)
  local near = lists.filter(ratios, function(ratio) return math.abs(ratio / median - 1) < 0.02 end)
  return #near >= math.max(3, 0.8 * #ratios) and math.abs(math.log(median)) > 0.5 and median or 1
end

---The later roster with its times in the earlier one's unit.
---@param before Roster
---@param after Roster
---@return Roster after, number scale
function M.in_same_unit(before, after)
  local scale = scale_between(before, after)
  local function rescaled(times) return lists.map(times, function(time) return time / scale end) end
  if scale == 1 then return after, 1 end
  local entry = after.calendar and after.entry or rescaled(after.entry)
  return lists.merge(after, { time = rescaled(after.time), entry = entry }), scale
end

---How far apart two of its times must be to differ, and the calendar time at which its follow-up ends.
---@param roster Roster
---@return number slack, number ends
function M.extent(roster)
  local ends = -math.huge
  for i, time in ipairs(roster.time) do
    ends = math.max(ends, roster.entry[i] + time)
  end
  return trial.rounding(roster.time), ends
end

---@param before Roster
---@param i integer
---@param after Roster
---@param j integer
---@param slack number
---@return table<string, boolean>
local function differences(before, i, after, j, slack)
  local gain = after.time[j] - before.time[i]
  local had_event = before.event[i] == 1
  return {
    arm = before.arm[i] ~= after.arm[j],
    entry = math.abs(before.entry[i] - after.entry[j]) > slack,
    event = had_event and (after.event[j] == 0 or math.abs(gain) > slack)
      or not had_event and after.event[j] == 1 and gain <= 0,
    longer = gain > slack and not had_event,
    shorter = gain < -slack and after.event[j] == 0,
    marker = math.abs(gain) <= slack and before.marker[i] ~= after.marker[j],
    covariates = before.covariates and after.covariates and before.covariates[i] ~= after.covariates[j],
  }
end

local KINDS = { "gone", "added", "arm", "entry", "event", "longer", "shorter", "marker", "covariates" }

---@param before Roster
---@param after Roster
---@return Changes
function M.compare(before, after)
  local changes, unmatched, slack = { gain = 0 }, M.places(after), M.extent(before)
  after, changes.scale = M.in_same_unit(before, after)
  for _, kind in ipairs(KINDS) do
    changes[kind] = {}
  end
  for i, id in ipairs(before.id) do
    local j = unmatched[id]
    for kind, differs in pairs(j and differences(before, i, after, j, slack) or { gone = true }) do
      if differs then table.insert(changes[kind], id) end
    end
    changes.gain, unmatched[id] = changes.gain + (j and after.time[j] - before.time[i] or 0), nil
  end
  changes.added = lists.filter(after.id, function(id) return unmatched[id] end)
  return changes
end

---The roster with each subject's rank by entry in place of its id, for when ids cannot be trusted.
---@param roster Roster
---@return Roster
function M.by_rank(roster)
  local order, ranks, entry, time = lists.range(#roster.id), {}, roster.entry, roster.time
  table.sort(order, function(a, b) return entry[a] < entry[b] or entry[a] == entry[b] and time[a] > time[b] end)
  for rank, i in ipairs(order) do
    ranks[i] = tostring(rank)
  end
  return lists.merge(roster, { id = ranks })
end

local WORDS = {
  gone = "%s gone",
  added = "%s added",
  arm = "the arm of %s",
  entry = "the entry of %s",
  event = "the event of %s",
  longer = "longer follow-up of %s",
  shorter = "shorter follow-up of %s",
  marker = "the measurements of %s",
  earlier = "the earlier measurements of %s",
  covariates = "the covariates or strata of %s",
}

---Such as "the arm of 2 subjects ('7', '19')", or nil if there is no change of these kinds.
---@param changes Changes
---@param kinds string[]? left out: all
---@return string?
function M.describe(changes, kinds)
  local parts = { not kinds and changes.scale ~= 1 and "the unit of time" or nil }
  for _, kind in ipairs(kinds or KINDS) do
    local ids = changes[kind] or {}
    local subjects = WORDS[kind]:format(format.count(#ids, "subject"))
    parts[#parts + 1] = #ids > 0 and ("%s (%s)"):format(subjects, format.names(ids, kind == "event" and 20 or 5)) or nil
  end
  return parts[1] and table.concat(parts, "; ")
end

return M
