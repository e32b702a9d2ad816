-- Tells those who have dropped out from those who are censored only because the data end.
local lists = require "jointseq.base.lists"
local trial = require "jointseq.trial.trial"
local numeric = require "jointseq.base.numeric"

---A trial's arrays, from core.columns.
---@class FollowUp
---@field followed integer[] 1 for a subject whose event may yet be seen
---@field dropouts integer
---@field exposure number
---@field lost_after number

local M = {}

---@param columns Columns
---@return integer[]
local function censored(columns)
  return lists.filter(lists.range(#columns.time), function(i) return columns.event[i] == 0 end)
end

---Exports often end a subject's follow-up at its last contact. Those gaps spread evenly over one interval between
---visits, so six times their lower quartile is one and a half intervals. If most end at the cut, it is 0.
---@param columns Columns
---@param now number
---@param lost_after number? the gap beyond which a subject has dropped out
---@return FollowUp
function M.classify(columns, now, lost_after)
  local function gap(i) return now - columns.entry[i] - columns.time[i] end
  lost_after = lost_after or 6 * math.max(0, lists.quantile(lists.map(censored(columns), gap), 0.25) or 0)
  local rounding = trial.rounding(columns.time)
  local followed =
    lists.map(columns.event, function(event, i) return event == 0 and gap(i) <= lost_after + rounding and 1 or 0 end)
  return {
    followed = followed,
    dropouts = #censored(columns) - lists.sum(followed),
    exposure = lists.sum(columns.time),
    lost_after = lost_after,
  }
end

---The log likelihood of censoring, and the best rate of dropout, if the close comes evenly from `least` to `most`.
---@param columns Columns
---@param least number
---@param most number
---@return number log_likelihood, number rate
local function censoring_fit(columns, least, most)
  local closing = lists.map(
    lists.pick(columns.time, censored(columns)), function(time) return time >= least and 1 / (most - time) or 0 end
  )
  local exposure = lists.sum(columns.time)
  local function excess(log_rate)
    return exposure - lists.sum(lists.map(closing, function(hazard) return 1 / (math.exp(log_rate) + hazard) end))
  end
  local rate = math.exp(numeric.root(excess, math.log(#closing / exposure), 0.5, 1e-4) or -math.huge)
  local staying =
    lists.map(columns.time, function(time) return math.log(math.min(1, (most - time) / (most - least))) end)
  return lists.sum(staying) - rate * exposure + lists.sum(
    lists.map(closing, function(hazard) return math.log(rate + hazard) end)
  ), rate
end

---For data with no entry times: the period of even accrual that, with one closing date, best explains the censoring.
---@param columns Columns
---@return number accrual, number dropout
function M.infer_accrual(columns)
  local times = lists.pick(columns.time, censored(columns))
  local most, best, accrual, dropout = lists.quantile(columns.time, 1) * (1 + 1 / #columns.time), -math.huge, 0, 0
  for step = 0, times[1] and 39 or -1 do
    local least = lists.quantile(times, step / 40)
    local log_likelihood, rate = censoring_fit(columns, least, most)
    if log_likelihood > best then
      best, accrual, dropout = log_likelihood, most - least, rate
    end
  end
  return accrual, dropout
end

return M
