-- How an export's cut and follow-up stand to those of a look that has been held.
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local rosters = require "jointseq.monitor.roster"
local trial = require "jointseq.trial.trial"

---@class Export
---@field data Data cut already
---@field cut Cut?
---@field complete boolean? it was cut from a trial whose follow-up is known to be complete
---@field roster Roster

local M = {}

---How many of some subjects data cleaning could have touched: two, or one in twenty.
---@param count integer
---@return number
function M.few_of(count) return math.max(2, count / 20) end

---@param look Held
---@param export Export
---@return boolean
function M.has_same_cut(look, export)
  local a, b = look.cut, export.cut
  if not (a and b) or a.kind ~= b.kind then return false end
  return a.rounded and look.at == b.name or math.abs(a.value - b.value) <= 1e-12 * math.abs(b.value)
end

---The changes by id, or by rank of entry if many ids have gone or now belong to other subjects.
---@param before Roster
---@param after Roster
---@return Changes changes, Roster before
local function follow_up_changes(before, after)
  local changes = rosters.compare(before, after)
  local renumbered = math.min(#changes.gone, #changes.added) + #changes.entry + math.min(#changes.shorter, #changes.arm)
  if renumbered <= #before.id / 5 then return changes, before end
  before = rosters.by_rank(before)
  return rosters.compare(before, rosters.by_rank(after)), before
end

---Late in a trial only a few subjects may still be followed, but then most of those move on.
---@param look Held
---@param before Roster
---@param changes Changes
---@return boolean
local function extends_the_last_few(look, before, changes)
  local slack, ends = rosters.extent(before)
  local longer, followed, extended = {}, 0, 0
  for _, id in ipairs(changes.longer) do
    longer[id] = true
  end
  for i, id in ipairs(before.id) do
    if before.event[i] == 0 and before.entry[i] + before.time[i] >= ends - slack then
      followed, extended = followed + 1, extended + (longer[id] and 1 or 0)
    end
  end
  local ends_at_cut = look.cut and look.cut.time and look.cut.time <= ends + slack
  return extended > followed / 2 and (ends_at_cut or followed > 1)
end

---A look that 1.0.0 recorded has only its counts to go by.
---@param look Held
---@param export Export
---@return "older"|"same"|"newer"
local function age_by_counts(look, export)
  local events = (export.data.events - look.events) / M.few_of(look.events)
  local subjects = (export.data.subjects - look.subjects) / M.few_of(look.subjects)
  if events > 1 or subjects > 1 and events >= -1 then return "newer" end
  return math.min(events, subjects) < -1 and "older" or "same"
end

---How the export's follow-up compares with the look's. Corrections to a few subjects leave it the same.
---@param look Held
---@param export Export
---@return "older"|"same"|"newer" age
---@return boolean any whether even one subject is new, or followed for longer
function M.age(look, export)
  if not look.roster then
    return age_by_counts(look, export), export.data.events > look.events or export.data.subjects > look.subjects
  end
  local changes, before = follow_up_changes(look.roster, export.roster)
  local any = #changes.longer + #changes.added > 0
  local few = #before.id == 0 and 0 or M.few_of(#before.id - lists.sum(before.event))
  local grew = #changes.longer + math.max(0, #changes.added - #changes.gone) > few
  if #changes.shorter > few and not (grew and changes.gain > few * rosters.extent(before)) then
    return "older", any
  end
  if grew or extends_the_last_few(look, before, changes) then return "newer", any end
  return #changes.gone - #changes.added > few and "older" or "same", any
end

---Whether the export ends no later on the calendar than the look's data did. Without entry times, none can say.
---@param look Held
---@param export Export
---@return boolean
function M.ends_no_later(look, export)
  if not look.roster then return false end
  local after = rosters.in_same_unit(look.roster, export.roster)
  local is_staggered = lists.filter(after.entry, function(entry) return entry ~= after.entry[1] end)[1] ~= nil
  local slack, ends = rosters.extent(look.roster)
  return is_staggered and select(2, rosters.extent(after)) <= ends + slack
end

---When the look was cut or its data ended, on the calendar of trial.calendar_time.
---@param look Held
---@return number?
function M.time_of(look)
  local cut = look.cut or {}
  return cut.time or cut.kind ~= "events" and cut.value or look.roster and select(2, rosters.extent(look.roster)) or nil
end

---Whether the export was cut after the look's cut, or without one, after the end of the look's data.
---@param look Held
---@param export Export
---@return boolean
function M.is_cut_later(look, export)
  local cut = export.cut
  if cut and look.cut and cut.kind == look.cut.kind then return cut.value > look.cut.value end
  if not (cut and look.roster) then return false end
  local slack, ends = rosters.extent(look.roster)
  return cut.time > (look.cut and look.cut.time or ends) + slack
end

---@param about About
---@param time number on the calendar of trial.calendar_time
---@return string
local function moment(about, time) return trial.moment(about, trial.own_time(about, time)) end

---@param export Export
---@return string?
function M.overrun(export)
  local cut, about = export.cut, trial.about[export.data]
  local slack = rosters.extent(export.roster) + (about.calendar and about.calendar.timed and 1 or 0)
  return cut and cut.data_ends and cut.time > cut.data_ends + slack
      and ("the cut at %s is later than the end of the data, at %s"):format(cut.name, moment(about, cut.data_ends))
    or nil
end

---@param look Held
---@param k integer
---@param export Export
---@return string
function M.older_words(look, k, export)
  local about = trial.about[export.data]
  local function summary(subjects, events, roster)
    local counts = format.count(subjects, "subject") .. " and " .. format.count(events, "event")
    return roster and roster.id[1] and counts .. " up to " .. moment(about, select(2, rosters.extent(roster))) or counts
  end
  local gone = look.roster and rosters.describe(rosters.compare(look.roster, export.roster), { "gone" })
  return ("%s cannot follow look %d%s: these data are older. They have %s, and that look had %s%s"):format(
    export.cut and "a look at " .. export.cut.name or "this export",
    k,
    look.at and ", which was at " .. look.at or "",
    summary(export.data.subjects, export.data.events, export.roster),
    summary(look.subjects, look.events, look.roster),
    gone and "; " .. gone or ""
  )
end

---1.0.0 kept no roster, but its checksum can show that these data, cut as the look was, are the very same.
---@param look Held
---@param export Export
---@param names string[] the covariates and strata in use
function M.recover_roster(look, export, names)
  local data, cut = export.data, look.cut
  if cut and not M.has_same_cut(look, export) then
    local ok, earlier = pcall(trial.cut, data, cut.kind, cut.kind == "date" and dates.text(cut.value) or cut.value)
    data = ok and earlier or data
  end
  if core.trial_checksum(trial.about[data].handle) ~= look.checksum then return end
  local roster = rosters.of(data, names)
  for i, id in ipairs(look.link and look.link.kind == "robust" and look.link.keys or {}) do
    if tostring(id) ~= roster.id[i] then return end
  end
  look.roster = roster
end

---How the data of a recorded look now differ, or nil.
---@param look Held
---@param export Export
---@return string?
function M.difference(look, export)
  if look.roster then return rosters.describe(rosters.compare(look.roster, export.roster)) end
  return ("they have %s and %s, and had %d and %d, in this or another order"):format(
    format.count(export.data.subjects, "subject"),
    format.count(export.data.events, "event"),
    look.subjects,
    look.events
  )
end

---@param k integer
---@param change string
---@return string
function M.changed_words(k, change)
  return ("the data of look %d have changed: %s. The look stands as it was recorded"):format(k, change)
end

return M
