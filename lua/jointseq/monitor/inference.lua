-- Inference during and after a monitored trial (Jennison and Turnbull, 2000, chapters 8 to 10).
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local rule = require "jointseq.design.rule"
local solve = require "jointseq.design.solve"
local spending = require "jointseq.design.spending"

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
    look.settled = course.looks[j].settled
    look.covariance = rule.is_correlated(course.method) and course.looks[j].covariance
      or lists.build(j, function() return verdict.information and 1 / verdict.information or false end)
    if verdict.tested and not fresh then
      look.upper, look.lower, look.inner = verdict.upper, verdict.lower, verdict.inner or 0
    end
    return look
  end)
end

---Method 3's combined estimates are canonical already.
---@param course Course
---@return Method
local function bounds_method(course) return rule.is_correlated(course.method) and course.method or 1 end

---A repeated interval must cover whether or not futility stops are made, so it never uses binding bounds.
---@param course Course
---@param k integer
---@return number[]
function M.repeated_interval(course, k)
  local verdict, design = course.verdicts[k], course.design
  local critical = verdict.upper
  if rule.is_binding(design) then
    local unbound = lists.merge(design, { binding = false })
    critical = rule.judge(unbound, bounds_method(course), past_looks(course, k, true))[k].upper
  end
  local half = critical / math.sqrt(verdict.information)
  return { verdict.estimate - half, verdict.estimate + half }
end

-- The range of one side's alpha in which p-values are sought.
local LEAST_P, MOST_P = 1e-15, 0.4999

---The least alpha at which the design without its lower bound rejects at one of the looks from `from` to k.
---@param course Course
---@param from integer
---@param k integer
---@return number
local function least_rejecting_alpha(course, from, k)
  local design, looks = course.design, past_looks(course, k, true)
  local function excess(x)
    local other = lists.merge(design, { alpha = numeric.above(-x) * design.sided, binding = false })
    other.futility, other.harm, other.harm_error, other.futility_time = nil, nil, nil, nil
    if design.boundary and not rule.is_binding(design) then
      other.efficacy = nil
      solve.settle(other)
    end
    local most = -math.huge
    for j, verdict in ipairs(rule.judge(other, bounds_method(course), looks)) do
      if j >= from and verdict.tested then
        most = math.max(most, (design.sided == 2 and math.abs(verdict.z) or verdict.z) - verdict.upper)
      end
    end
    return most
  end
  local low, high = -numeric.critical(LEAST_P), -numeric.critical(MOST_P)
  local at_low, at_high = excess(low), excess(high)
  if at_high < 0 then return 1 end
  if at_low >= 0 then return LEAST_P * design.sided end
  return numeric.above(-numeric.refine(excess, low, at_low, high, at_high, 1e-7)) * design.sided
end

---The repeated and sequential p-values. There are none if a script's spending function serves only its own total,
---after an amendment, since the function that the earlier looks spent by is no longer at hand, or by a script's rule.
---@param course Course
---@param k integer
---@return number? repeated, number? sequential
function M.p_values(course, k)
  if course.looks[1].settled or type(course.method) == "table" then return nil end
  local efficacy, times = course.design.efficacy, solve.times(course.design)
  for _, total in ipairs(type(efficacy) == "function" and { LEAST_P, MOST_P } or {}) do
    if not pcall(spending.sample, "efficacy", efficacy, total, times, 20) then return nil end
  end
  return least_rejecting_alpha(course, k, k), least_rejecting_alpha(course, 1, k)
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
  local method = design.looks <= core.limits.correlated_looks and rule.is_correlated(course.method) and 2 or 1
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
    inner = region.inner and lists.map(region.inner, function(radius, i)
      return (standardised(radius, i) - standardised(-radius, i)) / 2
    end),
    centre = lists.map(region.upper, function(_, i) return standardised(0, i) end),
  }
end

---The chance of a later stop for efficacy: at the effect, at the estimate, and over a flat prior's posterior.
---@param course Course
---@param k integer
---@param effect number
---@return number at_effect, number at_estimate, number predictive
function M.powers(course, k, effect)
  local z, now = course.verdicts[k].z, course.verdicts[k].information
  local never_stops = course.ignore_futility or course.analysis.futility_fits -- this z cannot say when those would
  local future = rule.region(future_verdicts(course, k), nil, never_stops and course.design or nil)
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
  local ignoring = (not design.binding or overruled) and design
  local region =
    rule.region(first(course.verdicts, k), rule.is_correlated(course.method) and course.covariance or nil, ignoring)
  local last = #region.places
  if region.inner then region.inner[last] = 0 end
  -- A final look that gained nothing has a place further on than its own information.
  local displacement = math.sqrt(region.information[last]) - math.sqrt(verdict.information)
  return function(drift)
    region.upper[last] = verdict.z + drift * displacement
    region.lower[last] = region.upper[last]
    local below, above, inside = rule.crossing(region, drift)
    local worse, better = lists.sum(below), lists.sum(above)
    -- An earlier stop between two-sided bounds lies between the later results of either sign.
    if verdict.z > 0 then return worse + lists.sum(inside), better end
    return worse, better + lists.sum(inside)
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
  local function effect_at(chance)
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
  return p, effect_at(0.5), { effect_at((1 + level) / 2), effect_at((1 - level) / 2) }
end

return M
