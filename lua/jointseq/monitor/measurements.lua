-- Whether an export still has the measurements that an earlier look had, and has gained any.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"

---One marker's measurements within follow-up, by subject. Unlike a hash, this survives an export's rounding.
---@class MarkerSummary
---@field name string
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
  return lists.map(about.handles, function(handle, m)
    local visits, summary = core.columns(handle), { name = about.markers[m], count = {}, last = {}, sum = {} }
    for i, time in ipairs(visits.time) do
      local count, last, sum = up_to(visits, i, time)
      summary.count[i], summary.last[i], summary.sum[i] = count, last * days, sum
    end
    return summary
  end)
end

---Of each subject's measurements, whatever the order of the markers. Records hold these, so they must never change.
---@param about About
---@return integer[]
function M.hashes(about)
  local hashes = core.marker_hashes(about.handle)
  for m, handle in ipairs(about.handles[2] and about.handles or {}) do
    local factor = tonumber(core.sha256(about.markers[m]):sub(1, 7), 16) | 1
    for i, own in ipairs(core.marker_hashes(handle)) do
      hashes[i] = ((m > 1 and hashes[i] or 0) + factor * own) & 0xffffffff
    end
  end
  return hashes
end

---@param roster Roster
---@return string[]
function M.names(roster) return lists.field(roster.measurements or { { name = "marker" } }, "name") end

---The place in a roster of another's marker. One marker on each side is the same one, whatever its column is called.
---@param roster Roster
---@param other Roster
---@param m integer
---@return integer?
function M.counterpart(roster, other, m)
  local names, others = M.names(roster), M.names(other)
  return #names == 1 and #others == 1 and 1 or lists.find(names, others[m])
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
---@param handle userdata
---@param match Match
---@return integer[] changed, integer compared
local function by_hash(before, handle, match)
  local limits = lists.build(core.counts(handle).subjects, function() return 0 end)
  for i, j in ipairs(match.places) do
    if j then limits[j] = before.time[i] / match.unit end
  end
  local hashes = core.marker_hashes(handle, limits)
  local measured = lists.filter(lists.range(#before.id), function(i)
    return match.places[i] and before.marker[i] ~= 0
  end)
  local changed = lists.filter(measured, function(i) return hashes[match.places[i]] ~= before.marker[i] end)
  return #changed > 0.9 * #measured and changed or {}, #measured
end

---The earlier subjects whose measurements of a marker have changed, and how many could be compared.
---@param before Roster
---@param m integer the marker's place there
---@param handle userdata the export with that marker
---@param match Match
---@return integer[] changed, integer compared
function M.changed(before, m, handle, match)
  if not before.measurements then return by_hash(before, handle, match) end
  return by_summary(before.measurements[m], core.columns(handle), match)
end

---Whether next to no one has gained a measurement, among those who are new or have since passed a time of visits.
---@param before Roster
---@param m integer the marker's place there
---@param after Roster in the same unit
---@param match Match
---@return boolean
function M.are_stale(before, m, after, match)
  local now, earlier =
    after.measurements[M.counterpart(after, before, m)], before.measurements and before.measurements[m]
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
