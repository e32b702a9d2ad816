-- js.optimal: the design with the least expected information, against which to measure others.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local pieces = require "jointseq.design.pieces"
local probabilities = require "jointseq.design.probabilities"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local solve = require "jointseq.design.solve"
local spending = require "jointseq.design.spending"

---What is minimised: a weighted mean of the expected information.
---@class Criterion
---@field effects number[]?
---@field weights number[]?

local M = {}

---@type Field[]
M.criterion_options = {
  {
    "effects",
    schema.list(schema.between(-100, 100), 1, 50),
    "The benefits at which the expected information counts. Left out: the null and `delta`.",
  },
  { "weights", schema.list(schema.positive, 1, 50), "Of those effects. Left out: equal." },
}

---@param criterion Criterion
---@param design Design
---@return number[] effects, number[] weights that sum to 1
local function weighted_effects(criterion, design)
  local effects = criterion.effects or { -design.margin, design.delta }
  local weights = criterion.weights or lists.map(effects, function() return 1 end)
  if #weights ~= #effects then errors.fail("weights has %d entries, for %d effects", #weights, #effects) end
  return effects, lists.map(weights, function(weight) return weight / lists.sum(weights) end)
end

---@param design Design
---@param criterion Criterion
---@return number
function M.mean_information(design, criterion)
  local effects, weights = weighted_effects(criterion, design)
  return lists.sum(lists.map(effects, function(effect, i)
    return weights[i] * probabilities(design, { effect = effect }).expected_information
  end))
end

---The Bayes rule whose costs of wrong decisions give it the design's two errors. The drift at delta is 1.
---@param design Design
---@param criterion Criterion
---@return Region
local function best_region(design, criterion)
  local drift, effects, weights = design.delta + design.margin, weighted_effects(criterion, design)
  local region = {
    information = lists.map(design.fractions, function(t) return t * design.max_information * drift ^ 2 end),
    effects = lists.map(effects, function(effect) return (effect + design.margin) / drift end),
    weights = weights,
  }
  local function power_at(log_cost, log_ratio, effect)
    region.reject_cost, region.accept_cost = math.exp(log_cost + log_ratio / 2), math.exp(log_cost - log_ratio / 2)
    region.lower, region.upper = core.bayes_bounds(region)
    return rule.power(region, effect)
  end
  local log_ratio = 0
  local function excess_power(log_cost)
    local function spare_alpha(x) return math.log(design.alpha / power_at(log_cost, x, 0)) end
    log_ratio = log_cost < 100 and numeric.root(spare_alpha, log_ratio, 0.2, 1e-10)
    return log_ratio and power_at(log_cost, log_ratio, 1) - (1 - design.beta) or 0 / 0
  end
  local log_cost = numeric.root(excess_power, 4, 0.5, 1e-9)
  if not (log_cost and math.abs(excess_power(log_cost)) < 1e-8) then
    errors.fail("the search for the optimal design did not converge")
  end
  return region
end

---@param steps number[] the error spent at each look
---@param fractions number[]
---@return Spending
local function implied_spending(steps, fractions)
  return spending.named(pieces.from_steps(fractions, steps, lists.sum(steps)), "optimal(...)")
end

---@param options Options those of js.optimal
---@return Design
local function optimal(options)
  local settings = lists.merge(options)
  settings.inflation, settings.effects, settings.weights = nil, nil, nil
  local frame = lists.merge(designs.new(settings))
  if options.inflation * frame.fractions[1] >= 1 then
    errors.fail(
      "at inflation %s the first look alone has the power, so there is nothing to optimise",
      format.short(options.inflation)
    )
  end
  frame.max_information = options.inflation * solve.fixed_information(frame)
  local region = best_region(frame, options)
  for k = 1, frame.looks - 1 do
    if region.lower[k] >= region.upper[k] then
      errors.fail("the optimal design always stops by look %d; give a lower inflation, or fewer looks", k)
    end
  end
  return designs.new(lists.merge(settings, {
    efficacy = implied_spending(select(2, rule.crossing(region, 0)), frame.fractions),
    futility = implied_spending(rule.crossing(region, 1), frame.fractions),
    binding = true,
    max_information = frame.max_information,
  }))
end

M.design = api.define{
  name = "js.optimal",
  summary = "The one-sided design with binding futility that has the least weighted mean of the expected information, "
    .. "for its looks and inflation.",
  options = lists.join(
    { { "inflation", schema.between(1.0001, 50), "The maximum information over a single look's.", required = true } },
    M.criterion_options,
    api.borrowed(api.select(designs.options, "looks", "alpha", "beta", "delta", "margin"))
  ),
  returns = "a design, whose `efficacy` and `futility` are the spending functions that the optimal bounds imply.",
  run = optimal,
}

---The optimal design with the same looks, maximum information, alpha and power. Nil if there is nothing to choose.
---@param design Design
---@param criterion Criterion
---@return Design?
function M.rival(design, criterion)
  if design.sided == 2 then errors.fail("optimal designs are one-sided, so a two-sided design has no optimum") end
  local beta = 1 - probabilities(design).power
  local inflation = design.max_information / solve.fixed_information(lists.merge(design, { beta = beta }))
  if design.looks == 1 or inflation < 1.0001 then return nil end
  return M.design(lists.merge(criterion, {
    looks = design.fractions,
    inflation = inflation,
    alpha = design.alpha,
    beta = beta,
    delta = design.delta,
    margin = design.margin,
  }))
end

return M
