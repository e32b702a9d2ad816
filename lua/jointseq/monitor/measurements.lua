-- Whether an export still has the measurements that an earlier look had, and has gained any.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"

---One marker's measurements within follow-up, by subject. Unlike a hash, this survives an export's rounding.
---@class MarkerSummary
---@field count integer[]
---@field last number[] the time of the last, in the roster's unit
---@field sum number[] of the values

---@class Visits
---@field first_visit integer[]
---@field visit_time number[]
---@field value number[]
---@field time number[]

local M = {}

-- Rounding to four digits moves a subject's sum by less than this share of the marker's usual size.
local VALUE_ROUNDING = 2e-3

---@param visits Visits
---@param i integer
---@param limit number
---@return integer count, number last, number sum
local function up_to(visits, i, limit)
  local count, last, sum = 0, 0, 0
  for j = visits.first_visit[i] + 1, visits.first_visit[i + 1] do
    if visits.visit_time[j] > limit then break end
    count, last, sum = count + 1, visits.visit_time[j], sum + visits.value[j]
  end
  return count, last, sum
end

---@param about About
---@param days number the roster's units in one of the data's
---@return MarkerSummary[]
function M.summaries(about, days)
  local visits, summary = core.columns(about.handle), { count = {}, last = {}, sum = {} }
  for i, time in ipairs(visits.time) do
    local count, last, sum = up_to(visits, i, time)
    summary.count[i], summary.last[i], summary.sum[i] = count, last * days, sum
  end
  return { summary }
end

---How two rosters' subjects and clocks correspond.
---@class Match
---@field places (integer|false)[] of each earlier subject in the export; false if gone, or followed for less time
---@field unit number the earlier roster's units in one of the export's
---@field slack number within which two of its times are equal

---@param summary MarkerSummary
---@param visits Visits
---@param match Match
---@return integer[] changed, integer compared
local function by_summary(summary, visits, match)
  local sizes = lists.map(summary.sum, function(sum) return math.abs(sum) end)
  local tolerance = VALUE_ROUNDING * lists.sum(sizes) / math.max(1, lists.sum(summary.count))
  local changed, compared = {}, 0
  for i, j in ipairs(match.places) do
    if j and summary.count[i] > 0 then
      local count, last, sum = up_to(visits, j, (summary.last[i] + match.slack) / match.unit)
      local same_end = count > 0 and math.abs(last * match.unit - summary.last[i]) <= match.slack
      local same_values = count == summary.count[i] and math.abs(sum - summary.sum[i]) <= tolerance
      -- A late report of an earlier visit hides whether the others have changed.
      if not (same_end and count > summary.count[i]) then
        compared = compared + 1
        changed[#changed + 1] = not (same_end and same_values) and i or nil
      end
    end
  end
  return changed, compared
end

---A hash cannot tell a late report from a change, so only a change to nearly everyone counts.
---@param before Roster one that 1.1.0 recorded
---@param about About
---@param match Match
---@return integer[] changed, integer compared
local function by_hash(before, about, match)
  local limits = lists.map(about.ids, function() return 0 end)
  for i, j in ipairs(match.places) do
    if j then limits[j] = before.time[i] / match.unit end
  end
  local hashes = core.marker_hashes(about.handle, limits)
  local measured = lists.filter(lists.range(#before.id), function(i)
    return match.places[i] and before.marker[i] ~= 0
  end)
  local changed = lists.filter(measured, function(i) return hashes[match.places[i]] ~= before.marker[i] end)
  return #changed > 0.9 * #measured and changed or {}, #measured
end

---The earlier subjects whose measurements have changed, and how many could be compared.
---@param before Roster
---@param about About of the export
---@param match Match
---@return integer[] changed, integer compared
function M.changed(before, about, match)
  if not before.measurements then return by_hash(before, about, match) end
  return by_summary(before.measurements[1], core.columns(about.handle), match)
end

---Whether next to no one has gained a measurement, among those who are new or have since passed a time of visits.
---@param before Roster
---@param after Roster in the same unit
---@param match Match
---@return boolean
function M.are_stale(before, after, match)
  local now, earlier = after.measurements[1], before.measurements and before.measurements[1]
  local origin, due, gained = {}, 0, 0
  for i, j in ipairs(match.places) do
    if j then origin[j] = i end
  end
  local latest = lists.quantile((earlier or now).last, 1) or 0
  for j, time in ipairs(after.time) do
    local i = origin[j]
    if not i or time > before.time[i] + match.slack and before.time[i] < latest then
      local same = i and before.marker[i] == after.marker[j]
        or now.count[j] <= (i and earlier and earlier.count[i] or 0)
      due, gained = due + 1, gained + (same and 0 or 1)
    end
  end
  return lists.sum(now.count) > 0 and due > 2 and gained <= due // 50
end

return M
