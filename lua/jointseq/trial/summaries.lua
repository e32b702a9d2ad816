-- What is read off a trial's columns: an arm's subjects, their survival, and a subject's measurements.
local lists = require "jointseq.base.lists"

---@class Columns
---@field entry number[]
---@field time number[]
---@field event integer[]
---@field treatment integer[]
---@field first_visit integer[]
---@field visit_time number[]?
---@field value number[]?

---@class Arm
---@field treatment integer? nil for all subjects
---@field name string?
---@field colour integer?

local M = {}

local MOST_STEPS = 1000

---@param columns Columns
---@param arm Arm
---@return integer[]
function M.members(columns, arm)
  return lists.filter(
    lists.range(#columns.time), function(i) return not arm.treatment or columns.treatment[i] == arm.treatment end
  )
end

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

return M
