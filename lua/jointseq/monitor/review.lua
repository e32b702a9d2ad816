-- Compares a new look's export with the look before it. This only ever refuses or warns, and it names no arm.
local dates = require "jointseq.base.dates"
local exports = require "jointseq.monitor.exports"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local measurements = require "jointseq.monitor.measurements"
local rosters = require "jointseq.monitor.roster"
local trial = require "jointseq.trial.trial"

---@class Problem
---@field text string
---@field of_subjects boolean? these are not the same subjects, which js.monitor refuses too
---@field firm boolean? no reason can make it right

---@class Review
---@field problems Problem[] which must be accepted with a reason
---@field warnings string[] of changes that cleaning and adjudication make
---@field unlinked boolean? too many subjects have changed for the looks to be matched by id

---@class Comparison
---@field look Held the last one with data
---@field k integer its number
---@field export Export
---@field final boolean whether the new look ends the trial
---@field reads_marker fun(name: string?): boolean whether the protocol uses that one, or with no name any

local M = {}

---@param ids string[]
---@param among integer
---@return boolean
local function is_wholesale(ids, among) return #ids > math.max(5, among / 10) end

---@param comparison Comparison
---@return Problem?
local function follow_up_problem(comparison)
  local look, k, export = comparison.look, comparison.k, comparison.export
  local age, any = exports.age(look, export)
  if age == "older" then return { text = exports.older_words(look, k, export), firm = not any } end
  if age == "same" then
    local text = ("%s follow-up is new since look %d"):format(any and "next to no" or "no", k)
    local cost = comparison.final and ", so the same z meets a lower bound" or ""
    return { text = text .. cost, firm = not any and not comparison.final }
  end
  if not exports.ends_no_later(look, export) then return nil end
  return { text = ("the data end no later than those of look %d, so what is new may be only late reports"):format(k) }
end

---1.0.0 kept no roster, but a robust variance's influences name the subjects.
---@param look Held
---@param export Export
---@return Changes
local function changes_of_ids(look, export)
  local present, gone = rosters.places(export.roster), {}
  for _, id in ipairs(look.link and look.link.kind == "robust" and look.link.keys or {}) do
    gone[#gone + 1] = not present[tostring(id)] and tostring(id) or nil
  end
  return lists.merge(rosters.compare(export.roster, export.roster), { gone = gone })
end

---@param comparison Comparison
---@param changes Changes
---@return Problem?
local function unit_problem(comparison, changes)
  local before, after = (comparison.look.roster or {}).unit, comparison.export.roster.unit
  if before and after and before ~= after then
    return { text = ("the unit of time is %s, but was %s at look %d"):format(after, before, comparison.k) }
  end
  if changes.scale == 1 then return nil end
  local factor = format.number("%.4g", changes.scale)
  return { text = ("times are %s times those of look %d, so their unit has changed"):format(factor, comparison.k) }
end

---@param before Roster
---@param after Roster in the same unit
---@param scale number
---@return Match
local function match_of(before, after, scale)
  local places, slack = rosters.places(after), rosters.extent(before)
  return {
    places = lists.map(before.id, function(id, i)
      return places[id] and after.time[places[id]] >= before.time[i] - slack and places[id] or false
    end),
    unit = (after.calendar and dates.DAYS_IN[after.calendar.unit] or 1) / scale,
    slack = slack,
  }
end

---@param review Review
---@param text string|false|nil
---@param matters boolean
local function report(review, text, matters)
  if text then table.insert(matters and review.problems or review.warnings, matters and { text = text } or text) end
end

---@param review Review
---@param comparison Comparison
---@param m integer the marker's place at the earlier look
---@return string? corrections to a few subjects' measurements
local function review_marker(review, comparison, m)
  local before, export = assert(comparison.look.roster), comparison.export
  local after, scale = rosters.in_same_unit(before, export.roster)
  local match, about = match_of(before, after, scale), trial.about[export.data]
  local place = measurements.counterpart(after, before, m)
  local changed, compared = measurements.changed(before, m, about.handles[place], match)
  local words = rosters.describe(lists.merge{ earlier = lists.pick(before.id, changed) }, { "earlier" })
  local which = about.markers[2] and (", for %s"):format(format.names{ about.markers[place] }) or ""
  local wholesale, matters = is_wholesale(changed, compared), comparison.reads_marker(about.markers[place])
  local text = wholesale
      and ("changed since look %d: %s%s. Check the transform, the unit and the file"):format(comparison.k, words, which)
    or measurements.are_stale(before, m, after, match)
      and ("follow-up has grown since look %d, but the measurements have not%s. "
        .. "Check their file"):format(comparison.k, which)
  report(review, text, matters)
  return matters and not wholesale and words and words .. which or nil
end

---@param review Review
---@param comparison Comparison
---@return string[] corrections to a few subjects' measurements
local function review_measurements(review, comparison)
  local before, after, corrections = assert(comparison.look.roster), comparison.export.roster, {}
  local earlier, now, unmatched = measurements.names(before), measurements.names(after), {}
  for m, name in ipairs(earlier) do
    local is_kept = measurements.counterpart(after, before, m)
    corrections[#corrections + 1] = is_kept and review_marker(review, comparison, m) or nil
    unmatched[#unmatched + 1] = not is_kept and name or nil
  end
  for m, name in ipairs(now) do
    unmatched[#unmatched + 1] = not measurements.counterpart(before, after, m) and name or nil
  end
  local text = ("the markers are %s, but were %s at look %d"):format(
    format.names(now, #now),
    format.names(earlier, #earlier),
    comparison.k
  )
  report(review, unmatched[1] and text, lists.filter(unmatched, comparison.reads_marker)[1] ~= nil)
  return corrections
end

---@param review Review
---@param comparison Comparison
local function review_subjects(review, comparison)
  local look, k, export, problems = comparison.look, comparison.k, comparison.export, review.problems
  local changes = look.roster and rosters.compare(look.roster, export.roster) or changes_of_ids(look, export)
  local grave, slight = { "gone", "arm" }, {}
  -- Many changed entries mean that ids were dealt out anew, and most events changed that their codes are reversed.
  table.insert(is_wholesale(changes.entry, look.subjects) and grave or slight, "entry")
  table.insert(#changes.event > math.max(5, look.events / 2) and grave or slight, "event")
  local others = rosters.describe(changes, grave)
  problems[#problems + 1] = others and { text = others, of_subjects = true }
  problems[#problems + 1] = unit_problem(comparison, changes)
  review.unlinked = #changes.gone + #changes.arm + #changes.entry > exports.few_of(look.subjects)
  if is_wholesale(changes.covariates, look.subjects) then
    table.insert(
      problems,
      { text = ("changed since look %d: %s"):format(k, rosters.describe(changes, { "covariates" })) }
    )
  else
    table.insert(slight, "covariates")
  end
  local corrections = { rosters.describe(changes, lists.join(slight, { "shorter" })) }
  corrections = lists.join(corrections, look.roster and review_measurements(review, comparison))
  if corrections[1] then
    table.insert(review.warnings, ("changed since look %d: %s"):format(k, table.concat(corrections, "; ")))
  elseif not look.roster then
    table.insert(
      review.warnings,
      ("1.0.0 recorded look %d, so its arms, entries and events could not be checked"):format(k)
    )
  end
end

---@param export Export
---@param comparison Comparison? left out for the first look with data
---@return Review
function M.of(export, comparison)
  local overrun = exports.overrun(export)
  local review = { problems = { overrun and { text = overrun } }, warnings = {} }
  if comparison then
    review.problems[#review.problems + 1] = follow_up_problem(comparison)
    review_subjects(review, comparison)
  end
  return review
end

---@param problems Problem[]
---@return string
function M.words(problems) return table.concat(lists.field(problems, "text"), "; ") end

return M
