-- The charts that describe a trial's data by arm: survival, and the marker.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schedule = require "jointseq.trial.schedule"
local summaries = require "jointseq.trial.summaries"
local trial = require "jointseq.trial.trial"

local M = {}

local PATHS_SHOWN = 30

---@param about About
---@return string
function M.time_label(about) return "Time since entry" .. (about.unit and " (" .. about.unit .. ")" or "") end

---@param about About
---@param m integer
---@return string
function M.marker_label(about, m)
  local name = about.markers[m]
  return (name == markers.UNNAMED and "Marker" or name) .. ((about.transformed or {})[name] and ", transformed" or "")
end

---@param about About
---@param arms Arm[]
---@return Chart
function M.survival(about, arms)
  local columns, series, counts = core.columns(about.handle, true), {}, {}
  local time = columns.time
  for a, arm in ipairs(arms) do
    local curve = summaries.kaplan_meier(columns, arm.treatment)
    local subjects = curve.subjects
    series[a] = lists.merge(curve, { name = arm.name, colour = arm.colour, dashed = a == 2, band = true })
    counts[a] = {
      colour = arm.colour,
      dashed = a == 2,
      at = function(t)
        return #lists.filter(subjects, function(i) return time[i] >= t end)
      end,
    }
  end
  return {
    title = "Kaplan-Meier estimates",
    x_label = M.time_label(about),
    y_label = "Share free of the event",
    x_from = 0,
    y_from = 0,
    y_to = 1,
    series = series,
    counts = counts,
  }
end

---The mean time and value at each visit. Also the first and second moments of all values.
---@param columns Columns
---@param subjects integer[]
---@param bin_of fun(time: number): integer
---@param all number[] count, sum and sum of squares, added to
---@return number[] x, number[] y
local function mean_path(columns, subjects, bin_of, all)
  local bins = {}
  for _, i in ipairs(subjects) do
    local times, values = summaries.path_of(columns, i)
    for j, value in ipairs(values) do
      local key = bin_of(times[j])
      local bin = bins[key] or { 0, 0, 0 }
      bin[1], bin[2], bin[3], bins[key] = bin[1] + 1, bin[2] + times[j], bin[3] + value, bin
      all[1], all[2], all[3] = all[1] + 1, all[2] + value, all[3] + value ^ 2
    end
  end
  local full = lists.filter(
    lists.pick(bins, lists.keys(bins)),
    function(bin) return bin[1] >= math.min(5, #subjects) end
  )
  return lists.map(full, function(bin) return bin[2] / bin[1] end),
    lists.map(full, function(bin) return bin[3] / bin[1] end)
end

---@param about About
---@param arms Arm[]
---@param m integer
---@return Chart?
function M.marker(about, arms, m)
  local columns, series, all = core.columns(about.handles[m]), {}, { 0, 0, 0 }
  local bin_of = schedule.binning(columns)
  for a, arm in ipairs(arms) do
    local subjects = summaries.members(columns, arm)
    for rank = 1, #subjects, #subjects // PATHS_SHOWN + 1 do
      local x, y = summaries.path_of(columns, subjects[rank])
      series[#series + 1] = { x = x, y = y, colour = arm.colour, faint = true }
    end
    local x, y = mean_path(columns, subjects, bin_of, all)
    series[#series + 1] =
      { x = x, y = y, name = arm.name .. ", mean", colour = arm.colour, dots = true, dashed = a == 2 }
  end
  if all[1] == 0 then return nil end
  local mean = all[2] / all[1]
  local spread = 2 * math.sqrt(math.max(0, all[3] / all[1] - mean ^ 2))
  return {
    title = (about.markers[2] and about.markers[m] or "The marker") .. (#arms > 1 and " by arm" or ""),
    x_label = M.time_label(about),
    series = series,
    y_from = mean - spread,
    y_to = mean + spread,
    y_label = M.marker_label(about, m),
  }
end

---@param data Data
---@param rows MeanRow[]
---@return Chart[] one for each marker that has rows
function M.means(data, rows)
  local about = trial.about[data]
  return lists.map(lists.union({}, lists.field(rows, "marker")), function(name)
    local series = {}
    for a, arm in ipairs{ data.arms.control, data.arms.treated } do
      local own = lists.filter(rows, function(row) return row.marker == name and row.arm == arm.label end)
      local function limit(sign) return lists.map(own, function(row) return row.observed + sign * 1.96 * row.se end) end
      local x = lists.field(own, "time")
      series[2 * a - 1] = {
        x = x,
        y = limit(0),
        low = limit(-1),
        high = limit(1),
        name = arm.label,
        colour = a,
        dots = true,
        unjoined = true,
      }
      series[2 * a] =
        { x = x, y = lists.field(own, "fitted"), name = arm.label .. ", fitted", colour = a, dashed = true }
    end
    return {
      title = ("Mean %s of those still followed"):format(name),
      x_label = M.time_label(about),
      y_label = M.marker_label(about, assert(lists.find(about.markers, name))),
      series = series,
    }
  end)
end

return M
