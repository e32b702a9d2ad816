-- The charts that describe a trial's data by arm: survival, and the marker.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"
local schedule = require "jointseq.trial.schedule"
local summaries = require "jointseq.trial.summaries"

local M = {}

local MARKER_BINS, PATHS_SHOWN = 12, 30

---@param about About
---@return string
function M.time_label(about) return "Time since entry" .. (about.unit and " (" .. about.unit .. ")" or "") end

---@param about About
---@return string
function M.marker_label(about) return (about.marker or "Marker") .. (about.transformed and ", transformed" or "") end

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

---The function that groups measurements by planned visit. Equal stretches of time could split a visit, leaving a
---few early or late comers a mean of their own, so they serve only where there is no schedule.
---@param columns Columns
---@return fun(time: number): integer
local function binning(columns)
  local planned, latest = schedule.planned(columns), 0
  for _, time in ipairs(columns.visit_time) do
    latest = math.max(latest, math.abs(time))
  end
  local count = #planned
  local width = count > 1 and planned[count] - planned[count - 1] or latest > 0 and latest / MARKER_BINS or 1
  return function(time)
    local past = math.floor((time - planned[count]) / width + 0.5)
    return (count == 1 or past > 0) and count + past or schedule.nearest(planned, time)
  end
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
---@return Chart?
function M.marker(about, arms)
  local columns, series, all = core.columns(about.handle), {}, { 0, 0, 0 }
  local bin_of = binning(columns)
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
    title = #arms > 1 and "The marker by arm" or "The marker",
    x_label = M.time_label(about),
    series = series,
    y_from = mean - spread,
    y_to = mean + spread,
    y_label = M.marker_label(about),
  }
end

return M
