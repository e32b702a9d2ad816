-- The way from Lua to the monitoring rule in C, and the chances of crossing what it gives.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"

---@class Look
---@field estimate number?
---@field covariance (number|false)[] with each look up to this one
---@field final boolean?
---@field spending_time number?
---@field upper number? a bound that must not change
---@field lower number?
---@field ignore_futility boolean?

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
---@field spending_time number?
---@field alpha_spent number for one side
---@field beta_spent number

local M = {}

M.information_schema = schema.between(1e-100, 1e100)
M.covariance_schema = schema.symmetric(schema.either(schema.number, schema.absent), core.limits.looks)
M.spending_time_schema = schema.list(schema.fraction, 1, core.limits.looks, "never falling")

---Estimates with their information or covariance, as a script may give them.
---@type Field[]
M.summary_options = {
  {
    "estimates",
    schema.list(schema.either(schema.between(-1e6, 1e6), schema.absent), 1, core.limits.looks),
    "The log hazard ratio at each look, or false where there is none.",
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
}

---@param design table
---@return boolean
function M.has_lower(design) return design.futility ~= nil or design.sided == 2 end

---An outcome as it is printed.
---@param outcome string
---@return string
function M.outcome_words(outcome)
  return ({ not_rejected = "not rejected", no_estimate = "no estimate", overruled = "continue, overruled" })[outcome]
    or outcome
end

---@param design table
---@return table
function M.plan(design)
  local alpha, beta, efficacy, futility = design.alpha / design.sided, design.beta, design.efficacy, design.futility
  return {
    looks = design.looks,
    alpha = alpha,
    beta = beta,
    delta = design.delta,
    margin = design.margin,
    max_information = design.max_information,
    two_sided = design.sided == 2,
    futility = futility ~= nil,
    binding = design.binding and futility ~= nil,
    spend = function(is_beta, t, look)
      if is_beta then return spending.call("futility", futility, t, beta, look) end
      return spending.call("efficacy", efficacy, t, alpha, look)
    end,
  }
end

---@param design table
---@param method integer
---@param count integer
function M.check_count(design, method, count)
  if count > design.looks then
    errors.fail("there are %d looks, but the design plans %d, and its last spends all the error", count, design.looks)
  end
  if method == 2 and count > core.limits.correlated_looks then
    errors.fail("method 2 takes at most %d looks; got %d", core.limits.correlated_looks, count)
  end
end

---@param looks Look[]
---@return Look[] with NaN for each missing covariance
function M.for_kernel(looks)
  return lists.map(looks, function(look)
    return lists.merge(look, { covariance = lists.map(look.covariance, function(value) return value or 0 / 0 end) })
  end)
end

---@param design table
---@param method integer
---@param looks Look[]
---@return Verdict[]
function M.judge(design, method, looks)
  M.check_count(design, method, #looks)
  local timed = lists.map(looks, function(look, k)
    return lists.merge({ spending_time = design.spending_time and design.spending_time[k] }, look)
  end)
  return core.monitor(M.plan(design), method, M.for_kernel(timed))
end

---Information alone gives the canonical covariance.
---@param summary table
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

---@param verdicts Verdict[]
---@param covariance number[][]? of all the looks; nil for canonical
---@param open_below boolean? whether to ignore the lower bounds of interim looks
---@return Region
function M.region(verdicts, covariance, open_below)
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
  }
end

---The chances of first crossing below and above at each look, when z has mean drift * sqrt(information).
---@param region Region
---@param drift number
---@return number[] below, number[] above
function M.crossing(region, drift) return core.crossing(lists.merge(region, { effect = drift })) end

---@param region Region
---@param drift number
---@return number
function M.power(region, drift) return lists.sum(select(2, M.crossing(region, drift))) end

return M
