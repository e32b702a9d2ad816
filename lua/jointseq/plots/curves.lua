-- The charts that describe a trial's data by arm: survival, and the marker.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"
local schedule = require "jointseq.trial.schedule"

---@class Arm
---@field treatment integer? nil for all subjects
---@field name string
---@field colour integer

local M = {}

local MOST_STEPS, MARKER_BINS, PATHS_SHOWN = 1000, 12, 30

---@param about About
---@return string
function M.time_label(about) return "Time since entry" .. (about.unit and " (" .. about.unit .. ")" or "") end

---@param columns Columns
---@param arm Arm
---@return integer[]
function M.members(columns, arm)
  return lists.filter(
    lists.range(#columns.time), function(i) return not arm.treatment or columns.treatment[i] == arm.treatment end
  )
end

---@param about About
---@return string
function M.marker_label(about) return (about.marker or "Marker") .. (about.transformed and ", transformed" or "") end

local Z95 = 1.959963984540054

---Kaplan and Meier's estimate as the corners of a staircase, with Greenwood's 95% band on the log-log scale. Steps too
---small to see are merged.
---@param columns Columns
---@param treatment integer? left out: both arms
---@return { x: number[], y: number[], low: number[], high: number[], subjects: integer[] }
function M.kaplan_meier(columns, treatment)
  local time, event, subjects = columns.time, columns.event, M.members(columns, { treatment = treatment })
  table.sort(subjects, function(i, j) return time[i] < time[j] or time[i] == time[j] and event[i] > event[j] end)
  local curve, survival, variance = { x = { 0 }, y = { 1 }, low = { 1 }, high = { 1 }, subjects = subjects }, 1, 0
  for rank, i in ipairs(subjects) do
    local at_risk, n = #subjects - rank + 1, #curve.x
    survival, variance = survival * (1 - event[i] / at_risk), variance + event[i] / math.max(1, at_risk * (at_risk - 1))
    if curve.y[n] - survival >= 1 / MOST_STEPS or rank == #subjects then
      local spread = survival < 1 and survival > 0 and math.exp(-Z95 * math.sqrt(variance) / math.log(survival)) or 1
      for name, value in pairs{ y = survival, low = survival ^ spread, high = survival ^ (1 / spread) } do
        curve[name][n + 1], curve[name][n + 2] = curve[name][n], value
      end
      curve.x[n + 1], curve.x[n + 2] = time[i], time[i]
    end
  end
  return curve
end

---The place of the corner that holds at a time.
---@param curve { x: number[] }
---@param time number
---@return integer
function M.step_at(curve, time) return math.max(1, lists.count_up_to(curve.x, time)) end

---@param about About
---@param arms Arm[]
---@return Chart
function M.survival(about, arms)
  local columns, series, counts = core.columns(about.handle, true), {}, {}
  local time = columns.time
  for a, arm in ipairs(arms) do
    local curve = M.kaplan_meier(columns, arm.treatment)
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

---A subject's measurements within follow-up.
---@param columns Columns
---@param i integer
---@return number[] times, number[] values
function M.path_of(columns, i)
  local last = columns.first_visit[i + 1]
  while last > columns.first_visit[i] and columns.visit_time[last] > columns.time[i] do
    last = last - 1
  end
  return table.move(columns.visit_time, columns.first_visit[i] + 1, last, 1, {}),
    table.move(columns.value, columns.first_visit[i] + 1, last, 1, {})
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
    local times, values = M.path_of(columns, i)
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
    local subjects = M.members(columns, arm)
    for rank = 1, #subjects, #subjects // PATHS_SHOWN + 1 do
      local x, y = M.path_of(columns, subjects[rank])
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
