-- The way from Lua to the monitoring rule in C, and the chances of crossing what it gives.
local boundaries = require "jointseq.design.boundary"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local own_rules = require "jointseq.design.own_rule"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"

---@class Look
---@field estimate number?
---@field covariance (number|false)[] with each look up to this one
---@field final boolean?
---@field spending_time number?
---@field upper number? a bound that must not change
---@field lower number?
---@field inner number?
---@field ignore_futility boolean?
---@field settled number[]? the alpha and beta spent by then, if the design has since been amended
---@field futility FutilityFit[]? those that decide futility, in place of the estimate

---@class FutilityFit
---@field estimate number?
---@field variance number?
---@field lower number? a bound on its z that must not change
---@field reason string? why there is no estimate
---@field warnings string[]?

---@class Verdict
---@field decision string
---@field outcome string the decision, with "futility" split into that, "overruled", "not_rejected" and "no_estimate"
---@field stops boolean
---@field note string?
---@field tested boolean
---@field final boolean
---@field over boolean no later look can be tested
---@field estimate number?
---@field information number?
---@field z number?
---@field upper number
---@field lower number
---@field inner number? a two-sided futility bound on |z|
---@field spending_time number?
---@field alpha_spent number for one side
---@field beta_spent number
---@field futility { z: number?, lower: number, below: boolean }[]? at a tested look that is not final

local M = {}

---The paper's method 1, 2 or 3, or a script's rule.
---@alias Method integer|OwnRule

M.method_schema = schema.either(schema.one_of(1, 2, 3), own_rules.schema)
M.information_schema = schema.between(1e-100, 1e100)
M.covariance_schema = schema.symmetric(schema.either(schema.number, schema.absent), core.limits.looks)
M.spending_time_schema = schema.list(schema.fraction, 1, core.limits.looks, "never falling")

---Estimates with their information or covariance, as a script may give them.
---@type Field[]
M.summary_options = {
  {
    "estimates",
    schema.list(schema.either(schema.between(-1e6, 1e6), schema.absent), 1, core.limits.looks),
    "The log hazard ratio, or the estimate on its estimator's scale, at each look; or false where there is none.",
  },
  {
    "information",
    schema.list(schema.either(M.information_schema, schema.absent), 1, core.limits.looks),
    "Of each estimate.",
  },
  { "covariance", M.covariance_schema, "Or their covariance, without which methods 2 and 3 equal method 1." },
}

M.NOTES = {
  no_estimate = "there is no estimate",
  no_growth = "the information did not grow",
  tested_without_growth = "the information did not grow, so the bound is that for 1.001 times the last tested",
  trial_over = "no test can follow an earlier look",
  indefinite = "the covariance matrix is not positive definite",
  no_variance = "the combined estimate has no positive variance",
  raised = "the fixed efficacy bound would spend more alpha than is left, so it is raised",
}

---Whether a method's bounds rest on the covariance between the looks.
---@param method Method
---@return boolean
function M.is_correlated(method) return method == 2 or type(method) == "table" end

---@param note string?
---@param method Method
---@return string?
function M.note_words(note, method)
  if note == "tested_without_growth" and M.is_correlated(method) then return "the information did not grow" end
  return M.NOTES[note]
end

---@param design Design
---@return boolean
function M.has_lower(design) return design.futility ~= nil or design.harm ~= nil or design.sided == 2 end

---Whether the efficacy bounds count on stops for futility or harm.
---@param design Design
---@return boolean
function M.is_binding(design) return design.binding and (design.futility or design.harm) ~= nil end

---An outcome as it is printed.
---@param outcome string
---@return string
function M.outcome_words(outcome)
  return ({ not_rejected = "not rejected", no_estimate = "no estimate", overruled = "continue, overruled" })[outcome]
    or outcome
end

local KERNEL_CLOCKS = { usual = 0, information = 1, planned = 2, lesser = 3 }

---One bound's fixed values and clock, as src/bind/bounds.c reads them.
---@param design Design
---@param bound Spending|Boundary|nil
---@param usual_effect number
---@param time number[]|string|nil
---@return table<string, any>
local function side(design, bound, usual_effect, time)
  local fields = boundaries.is_fixed(bound) and boundaries.for_kernel(bound, design, usual_effect)
    or { scale = 0, values = {} }
  fields.clock = KERNEL_CLOCKS[type(time) == "table" and "planned" or time or "usual"]
  fields.planned = type(time) == "table" and time or time and design.fractions or {}
  return fields
end

---@param design Design
---@return table<string, any> the fields of js_plan in src/bounds/plan.h
function M.plan(design)
  local alpha, beta = design.alpha / design.sided, design.harm_error or design.beta
  local efficacy, futility, role = design.efficacy, design.futility or design.harm, design.harm and "harm" or "futility"
  return {
    looks = design.looks,
    alpha = alpha,
    beta = beta,
    delta = design.delta,
    margin = design.margin,
    max_information = design.max_information,
    last_bound = design.last_bound,
    two_sided = design.sided == 2,
    futility = futility ~= nil,
    harm = design.harm ~= nil,
    binding = M.is_binding(design),
    upper = side(design, efficacy, -design.margin, design.spending_time),
    lower = side(design, futility, design.delta, design.futility_time),
    spend = function(is_beta, t, look)
      if is_beta then return spending.call(role, futility, t, beta, look) end
      return spending.call("efficacy", efficacy, t, alpha, look)
    end,
  }
end

---@param design Design
---@param method Method
---@param count integer
function M.check_count(design, method, count)
  if count > design.looks then
    errors.fail("there are %d looks, but the design plans %d, and its last spends all the error", count, design.looks)
  end
  if M.is_correlated(method) and count > core.limits.correlated_looks then
    errors.fail(
      "%s takes at most %d looks; got %d",
      method == 2 and "method 2" or "a rule",
      core.limits.correlated_looks,
      count
    )
  end
end

---@param looks Look[]
---@return Look[] with NaN for each missing covariance
function M.for_kernel(looks)
  return lists.map(looks, function(look)
    return lists.merge(look, { covariance = lists.map(look.covariance, function(value) return value or 0 / 0 end) })
  end)
end

---@param design Design
---@param method Method
---@param looks Look[]
---@return Verdict[]
function M.judge(design, method, looks)
  M.check_count(design, method, #looks)
  local plan, is_own = M.plan(design), type(method) == "table"
  local function judge(some) return core.monitor(plan, is_own and 1 or method, M.for_kernel(some)) end
  return is_own and own_rules.judge(method --[[@as OwnRule]], design, looks, judge) or judge(looks)
end

---Information alone gives the canonical covariance.
---@param summary Options
---@param k integer
---@return (number|false)[]
local function covariance_row(summary, k)
  return lists.build(k, function(j)
    if summary.estimates and not (summary.estimates[j] and summary.estimates[k]) then return false end
    if not summary.covariance then
      return 1 / schema.check(M.information_schema, summary.information[k], ("information[%d]"):format(k))
    end
    local kind = j == k and M.information_schema or schema.number
    return schema.check(kind, summary.covariance[k][j], ("covariance[%d][%d]"):format(k, j))
  end)
end

---Looks from information or a covariance matrix, and from estimates if there are any.
---@param summary { estimates: (number|false)[]?, information: number[]?, covariance: number[][]? }
---@param options { final: boolean?, spending_time: number[]?, ignore_futility: boolean? }
---@return Look[]
function M.looks_from(summary, options)
  local name = schema.exactly_one(summary, { "information", "covariance" })
  local count, estimates = #summary[name], summary.estimates
  for other, list in pairs{ estimates = estimates, spending_time = options.spending_time } do
    if #list ~= count then errors.fail("%s has %d entries, but %s has %d", other, #list, name, count) end
  end
  return lists.build(
    count,
    function(k)
      return {
        estimate = not estimates and 0 or estimates[k] or nil,
        covariance = covariance_row(summary, k),
        final = options.final and k == count,
        ignore_futility = options.ignore_futility,
        spending_time = options.spending_time and options.spending_time[k],
      }
    end
  )
end

---The tested looks, as core.crossing takes them.
---@class Region
---@field places integer[] which looks they are
---@field information number[]
---@field covariance number[][]?
---@field lower number[]
---@field upper number[]
---@field inner number[]? the radius of a hole in each interval
---@field centre number[]? of those holes, if not 0

---@param verdicts Verdict[]
---@param covariance number[][]? of all the looks; nil for canonical
---@param ignoring Design? a design whose interim stops for futility, or its own bound for harm, are not made
---@return Region
function M.region(verdicts, covariance, ignoring)
  local open_below = ignoring and ignoring.sided == 1
  local places = lists.filter(lists.range(#verdicts), function(k) return verdicts[k].tested end)
  local tested = lists.pick(verdicts, places)
  local information = lists.field(tested, "information")
  for k = 2, covariance and 0 or #information do
    information[k] = math.max(information[k], core.least_growth * information[k - 1])
  end
  if covariance and #places > core.limits.correlated_looks then
    errors.fail("a covariance matrix takes at most %d looks; got %d", core.limits.correlated_looks, #places)
  end
  return {
    places = places,
    information = information,
    covariance = covariance and lists.submatrix(covariance, places),
    upper = lists.field(tested, "upper"),
    lower = lists.map(tested, function(look) return open_below and not look.final and -math.huge or look.lower end),
    inner = not ignoring and lists.map(tested, function(look) return look.inner or 0 end) or nil,
  }
end

---The chances of first crossing each bound at each look, when z has mean drift * sqrt(information).
---@param region Region
---@param drift number
---@return number[] below, number[] above, number[] inside
function M.crossing(region, drift) return core.crossing(lists.merge(region, { effect = drift })) end

---@param region Region
---@param drift number
---@return number
function M.power(region, drift) return lists.sum((select(2, M.crossing(region, drift)))) end

return M
