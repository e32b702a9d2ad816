-- Inference during and after a monitored trial (Jennison and Turnbull, 2000, chapters 8 to 10).
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local rule = require "jointseq.design.rule"

---What js.monitor knows of a trial.
---@class Course
---@field design table
---@field analysis Analysis
---@field method integer
---@field looks Held[]
---@field verdicts Verdict[]
---@field covariance (number|false)[][]
---@field ignore_futility boolean
---@field data table? of the last look that was asked for
---@field later_looks integer in the record, after these

local M = {}

---@param list any[]
---@param count integer
---@return any[]
local function first(list, count) return table.move(list, 1, count, 1, {}) end

---The looks up to k as the rule saw them, with their bounds fixed or (`fresh`) to be found again.
---@param course Course
---@param k integer
---@param fresh boolean?
---@return Look[]
local function past_looks(course, k, fresh)
  return lists.map(first(course.verdicts, k), function(verdict, j)
    local look = { estimate = verdict.estimate, final = verdict.final, spending_time = verdict.spending_time }
    look.covariance = course.method == 2 and course.looks[j].covariance
      or lists.build(j, function() return verdict.information and 1 / verdict.information or false end)
    if verdict.tested and not fresh then
      look.upper, look.lower = verdict.upper, verdict.lower
    end
    return look
  end)
end

---Method 3's combined estimates are canonical already.
---@param course Course
---@return integer
local function bounds_method(course) return course.method == 2 and 2 or 1 end

---A repeated interval must cover whether or not futility stops are made, so it never uses binding bounds.
---@param course Course
---@param k integer
---@return number[]
function M.repeated_interval(course, k)
  local verdict, design = course.verdicts[k], course.design
  local critical = verdict.upper
  if design.binding and design.futility then
    local unbound = lists.merge(design, { binding = false })
    critical = rule.judge(unbound, bounds_method(course), past_looks(course, k, true))[k].upper
  end
  local half = critical / math.sqrt(verdict.information)
  return { verdict.estimate - half, verdict.estimate + half }
end

---The verdicts to come, if the looks have their planned information and depend on the past only through look k.
---@param course Course
---@param k integer
---@return Verdict[]
local function future_verdicts(course, k)
  local design, looks, now = course.design, past_looks(course, k), course.verdicts[k].information
  for f = k + 1, design.looks do
    local information = design.information[f]
    if f == design.looks then information = math.max(information, now * core.least_growth) end
    looks[f] = {
      estimate = 0,
      covariance = lists.build(f, function(j)
        local earlier = j < k and looks[k].covariance[j]
        return (earlier and earlier * now or 1) / information
      end),
    }
  end
  local method = design.looks <= core.limits.correlated_looks and bounds_method(course) or 1
  return table.move(rule.judge(design, method, looks), k + 1, design.looks, 1, {})
end

---@param region Region
---@param clock fun(information: number): number the variance gathered by then
---@param distance fun(bound: number, information: number): number how far the path must move to reach a bound
---@return Region
local function from_now(region, clock, distance)
  local function standardised(bound, i)
    return distance(bound, region.information[i]) / math.sqrt(clock(region.information[i]))
  end
  return {
    information = lists.map(region.information, clock),
    upper = lists.map(region.upper, standardised),
    lower = lists.map(region.lower, standardised),
  }
end

---The chance of a later stop for efficacy: at the effect, at the estimate, and over a flat prior's posterior.
---@param course Course
---@param k integer
---@param effect number
---@return number at_effect, number at_estimate, number predictive
function M.powers(course, k, effect)
  local z, now = course.verdicts[k].z, course.verdicts[k].information
  local future = rule.region(future_verdicts(course, k), nil, course.ignore_futility and course.design.sided == 1)
  local score = from_now(
    future,
    function(information) return information - now end,
    function(bound, information) return bound * math.sqrt(information) - z * math.sqrt(now) end
  )
  -- Under a flat prior, later estimates are a random walk from this one.
  local estimate = from_now(
    future,
    function(information) return 1 / now - 1 / information end,
    function(bound, information) return bound / math.sqrt(information) - z / math.sqrt(now) end
  )
  return rule.power(score, effect + course.design.margin),
    rule.power(score, z / math.sqrt(now)),
    rule.power(estimate, 0)
end

---The chances, at a drift, of an outcome at least as bad and at least as good as the one seen at look k.
---@param course Course
---@param k integer
---@return fun(drift: number): number, number
local function stagewise_tails(course, k)
  local design, verdict = course.design, course.verdicts[k]
  local overruled = course.ignore_futility or lists.find(lists.field(course.looks, "overruled"), true)
  local open_below = design.sided == 1 and (not design.binding or overruled)
  local region = rule.region(first(course.verdicts, k), course.method == 2 and course.covariance or nil, open_below)
  local last = #region.places
  -- A final look that gained nothing has a place further on than its own information.
  local displacement = math.sqrt(region.information[last]) - math.sqrt(verdict.information)
  return function(drift)
    region.upper[last] = verdict.z + drift * displacement
    region.lower[last] = region.upper[last]
    local below, above = rule.crossing(region, drift)
    return lists.sum(below), lists.sum(above)
  end
end

---The stagewise p-value, median-unbiased estimate and interval of a trial that stopped at look k.
---@param course Course
---@param k integer
---@param level number
---@return number p, number estimate, number[] interval
function M.adjusted(course, k, level)
  local tails, verdict = stagewise_tails(course, k), course.verdicts[k]
  local se = 1 / math.sqrt(verdict.information)
  local function log_hazard_ratio(chance)
    local drift = numeric.root(
      function(x) return select(2, tails(x)) - chance end,
      (verdict.z - numeric.critical(chance)) * se,
      se / 4,
      1e-8 * se
    )
    return course.design.margin - (drift or errors.fail("the stagewise ordering gives no estimate for this trial"))
  end
  local worse, better = tails(0)
  local p = math.min(1, course.design.sided == 2 and 2 * math.min(worse, better) or better)
  return p, log_hazard_ratio(0.5), { log_hazard_ratio((1 + level) / 2), log_hazard_ratio((1 - level) / 2) }
end

return M
