-- js.design, the classical boundaries, and a design's bounds at the information that a trial really has.
local api = require "jointseq.base.api"
local boundaries = require "jointseq.design.boundary"
local bounds = require "jointseq.design.bounds"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local families = require "jointseq.design.families"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local solve = require "jointseq.design.solve"
local spending = require "jointseq.design.spending"

---@class Design
---@field looks integer
---@field fractions number[]
---@field information number[]
---@field alpha number
---@field beta number
---@field delta number
---@field margin number
---@field sided 1|2
---@field binding boolean
---@field efficacy Spending|Boundary a classical boundary is replaced by its spending function
---@field boundary Boundary? that classical boundary
---@field futility (Spending|Boundary)?
---@field harm Spending?
---@field harm_error number?
---@field spending_time (number[]|string)?
---@field futility_time (number[]|string)?
---@field last_bound number? as planned, if a bound is on conditional power
---@field inner number[]?
---@field max_information number
---@field inflation number
---@field upper number[]
---@field lower number[]?

local M = {}

local MOST_LOOKS = core.limits.looks
local PAPER_SPENDING = families.power(2)

---@type Field[]
M.options = {
  {
    "looks",
    schema.either(schema.integer(1, MOST_LOOKS), schema.list(schema.between(1e-6, 1), 1, MOST_LOOKS, "rising")),
    "A number of equally spaced looks, or information fractions that end in 1.",
    default = 5,
  },
  {
    "alpha",
    schema.number_where("a number from 1e-12 to below 0.5", function(x) return x >= 1e-12 and x < 0.5 end),
    "The type 1 error, over both sides if there are two. Left out: 0.025 a side.",
  },
  { "beta", schema.between(1e-6, 0.9), "The type 2 error at `delta`.", default = 0.1 },
  {
    "delta",
    schema.between(-1e4, 1e4),
    "The benefit to detect: minus the log hazard ratio, or on a `js.estimator`'s scale.",
    default = 0.5,
  },
  {
    "efficacy",
    schema.either(schema.func, boundaries.schema),
    "A `function(t, total)` that gives the cumulative alpha, or a boundary. Left out: `js.spending.power(2)`.",
  },
  {
    "futility",
    schema.either(schema.func, boundaries.schema, schema.absent),
    "The same for beta, or `js.boundary.fixed`. Left out or false: no futility bound.",
  },
  { "harm", schema.either(schema.func, schema.absent), "In place of `futility`: a lower bound spent under the null." },
  { "harm_error", schema.between(1e-12, 0.9), "The total that `harm` spends. Left out: alpha." },
  { "binding", schema.boolean, "Whether the efficacy bounds count on stops for futility or `harm`.", default = false },
  { "sided", schema.one_of(1, 2), "With 2, the bounds are symmetric, and futility is a z near 0.", default = 1 },
  {
    "margin",
    schema.between(-1e4, 1e4),
    "For non-inferiority: the harm under the null, on the scale of `delta`.",
    default = 0,
  },
  {
    "max_information",
    schema.either(rule.information_schema, schema.absent),
    "Left out or false: that which gives power 1 - beta.",
  },
  {
    "spending_time",
    schema.either(rule.spending_time_schema, schema.one_of("lesser")),
    'The t of each look. "lesser" is the lesser of its planned and actual fraction; reaching the maximum information '
      .. "then ends no trial. Left out: its information fraction.",
  },
  {
    "futility_time",
    schema.either(rule.spending_time_schema, schema.one_of("lesser", "information")),
    "The same for `futility` or `harm`. Left out: as for efficacy.",
  },
}

local SETTINGS = lists.field(M.options, 1)

---@type table<table, { options: table<string, any>, settled: Design, planned: Design? }>
local made = api.private("a design")

---@param design Design
---@return string
function M.summary(design)
  local futility = (design.futility or design.harm)
    and ("%s %s %s%s"):format(
      design.binding and "binding" or "non-binding",
      design.harm and "harm" or "futility",
      spending.name(design.futility or design.harm),
      design.harm and " of " .. format.short(design.harm_error) or ""
    )
  return ("%s, %s alpha %s, beta %s at delta %s%s; efficacy %s; %s"):format(
    format.count(design.looks, "look"),
    design.sided == 2 and "two-sided" or "one-sided",
    format.short(design.alpha),
    format.short(design.beta),
    format.short(design.delta),
    design.margin ~= 0 and ", margin " .. format.short(design.margin) or "",
    spending.name(design.boundary or design.efficacy),
    futility or "no futility bound"
  )
end

M.class = api.class(
  "design",
  function(design)
    return ("Design: %s\nMaximum information %s, which is %s times that of a single look\n%s"):format(
      M.summary(design),
      format.fixed(design.max_information, 3),
      format.fixed(design.inflation, 4),
      bounds.describe(design)
    )
  end
)
M.schema = M.class.schema

---A design whose settings a script has set by hand would show one thing and do another.
---@param design Design
---@return Options
function M.schema.clean(design)
  for _, name in ipairs(SETTINGS) do
    if not rawequal(rawget(design, name), made[design].settled[name]) then
      errors.fail("the design's %s was changed after it was made; use design:with{ %s = ... }", name, name)
    end
  end
  return design
end

---@param looks integer|number[]
---@return number[]
local function fractions_of(looks)
  if type(looks) == "number" then
    return lists.build(looks, function(k) return k / looks end)
  end
  if math.abs(looks[#looks] - 1) > 1e-12 then errors.fail("the last of looks must be 1; got %s", looks[#looks]) end
  for k = 2, #looks do
    if looks[k] <= core.least_growth * looks[k - 1] * (1 + 1e-9) then
      errors.fail("looks must each be over 1.001 times the one before; got %s after %s", looks[k], looks[k - 1])
    end
  end
  return lists.merge(looks, { [#looks] = 1 })
end

---@param design Design
local function check_consistent(design)
  if design.delta + design.margin < 1e-6 then
    errors.fail(
      "delta must be above %s, as it is the benefit to detect; got %s",
      format.short(-design.margin),
      format.short(design.delta)
    )
  end
  if design.alpha / design.sided + design.beta >= 0.99 then errors.fail("the power, 1 - beta, must be above alpha") end
  if design.harm and (design.futility or design.sided == 2) then
    errors.fail("harm is the lower bound of a one-sided design, so it goes with neither futility nor sided = 2")
  end
  if design.harm_error and not design.harm then errors.fail("harm_error goes with harm") end
  if design.harm and design.alpha + design.harm_error >= 1 then errors.fail("alpha + harm_error must be below 1") end
  if design.futility_time and not (design.futility or design.harm) then
    errors.fail("futility_time goes with futility or harm")
  end
  if type(design.futility) == "table" and not boundaries.is_fixed(design.futility) then
    errors.fail("futility takes a spending function or js.boundary.fixed; %s is for efficacy", design.futility.name)
  end
  for _, name in ipairs{ "spending_time", "futility_time" } do
    local times = design[name]
    if type(times) == "table" and (#times ~= design.looks or times[#times] ~= 1) then
      errors.fail("%s must have %d entries and end in 1; got %s", name, design.looks, format.value(times))
    end
  end
end

---The design's functions or fixed bounds, each with the error that it spends.
---@param design Design
---@return { role: string, total: number, times: number[] }[]
local function roles(design)
  return lists.filter({
    { role = "efficacy", total = design.alpha / design.sided, times = solve.times(design) },
    { role = "futility", total = design.beta, times = solve.times(design, true) },
    { role = "harm", total = design.harm_error, times = solve.times(design, true) },
  }, function(each) return design[each.role] end)
end

---@param design Design
local function check_bounds(design)
  for _, each in ipairs(roles(design)) do
    if boundaries.is_fixed(design[each.role]) then
      boundaries.check(each.role, design[each.role], design.looks)
    else
      spending.check(each.role, design[each.role], each.total, each.times)
    end
  end
end

---@param design Design
---@param verdicts Verdict[] at the planned looks
local function check_solved(design, verdicts)
  if lists.find(design.upper, -math.huge) then
    errors.fail("the binding futility bounds stop so many trials that the alpha cannot be spent; spend beta later")
  end
  for k, verdict in ipairs(verdicts) do
    if verdict.note == "raised" then errors.fail("the fixed efficacy bounds spend more than alpha by look %d", k) end
    if boundaries.is_fixed(design.futility) and not verdict.final and (
      verdict.inner or verdict.lower
    ) >= verdict.upper then
      errors.fail("the fixed futility bound of look %d is not below the efficacy bound", k)
    end
  end
end

---@param options Options
---@return Design
local function new(options)
  local design = lists.merge({ alpha = 0.025 * options.sided, efficacy = PAPER_SPENDING }, options)
  design.fractions = fractions_of(options.looks)
  design.looks, design.futility = #design.fractions, options.futility or nil
  design.harm = options.harm or nil
  design.harm_error = design.harm_error or design.harm and design.alpha
  if type(design.efficacy) == "table" and not boundaries.is_fixed(design.efficacy) then
    design.boundary, design.efficacy = design.efficacy, nil
  end
  check_consistent(design)
  check_bounds(design)
  solve.settle(design)
  local verdicts = solve.planned(design)
  design = lists.merge(design, bounds.fields(design, verdicts))
  check_solved(design, verdicts)
  design.inflation = design.max_information / solve.fixed_information(design)
  made[design] = { options = options, settled = lists.merge(design) }
  return M.class.new(design)
end

M.new = api.define{
  name = "js.design",
  summary = "A group sequential design. Its spending functions are checked on a grid of t first.",
  options = M.options,
  returns = "a design, with these options (`looks` as a count), `fractions`, `max_information`, `inflation` over a "
    .. "single look, and for the planned looks the fields of `design:bounds`.",
  run = new,
}

M.with = M.class.method{
  name = "design:with",
  summary = "A design with some options of `js.design` changed. It is solved again, so its maximum information "
    .. "changes too, which can stop a running trial wrongly: for alpha passed on, use `design:with_alpha`.",
  options = api.borrowed(M.options, true),
  returns = "a design.",
  run = function(design, changes) return new(lists.merge(made[design].options, changes)) end,
}

---The design before any alpha was passed on to it.
---@param design Design
---@return Design
function M.as_planned(design) return made[design].planned or design end

M.class.method{
  name = "design:with_alpha",
  summary = "The design with alpha passed on from another endpoint. The planned information stays. A record accepts "
    .. "the change and keeps it, and the looks already held are tested again at the new level.",
  arguments = { { "alpha", M.options[2][2], "The new total, which is at least the old." } },
  returns = "a design.",
  run = function(design, alpha)
    if alpha < design.alpha then
      errors.fail("alpha can only rise from %s; got %s", format.short(design.alpha), format.short(alpha))
    end
    local kept = { alpha = alpha, max_information = design.max_information, harm_error = design.harm_error }
    local raised = new(lists.merge(made[design].options, kept))
    made[raised].planned = M.as_planned(design)
    return raised
  end,
}

---@type Field[]
M.look_options = {
  { "information", schema.list(rule.information_schema, 1, MOST_LOOKS), "At each look so far." },
  { "covariance", rule.covariance_schema, "Or the covariance of the looks' estimates." },
  { "final", schema.boolean, "Declares the last of these looks final.", default = false },
  { "spending_time", rule.spending_time_schema, "The t of each of these looks, if not the design's." },
}

---@param design Design
---@param method integer
---@param options Options
---@return Verdict[]
function M.verdicts(design, method, options)
  local verdicts = rule.judge(design, method, rule.looks_from(options, options))
  for k, verdict in ipairs(verdicts) do
    if verdict.decision == "failed" then errors.fail("at look %d, %s", k, rule.NOTES[verdict.note]) end
  end
  return verdicts
end

M.class.method{
  name = "design:bounds",
  gives = "set of bounds",
  summary = "The bounds at the looks that a trial has had. They are canonical from `information`, and method 2's from "
    .. "`covariance`. A skipped look has infinite bounds.",
  options = M.look_options,
  returns = "lists by look: " .. bounds.FIELDS,
  run = function(design, options)
    return bounds.new(bounds.fields(design, M.verdicts(design, options.covariance and 2 or 1, options)))
  end,
}

---The design's settings as plain data, with its functions by name or, if `sampled`, as their values on a grid.
---@param design Design
---@param sampled boolean?
---@return Options
function M.settings(design, sampled)
  local result = { fractions = design.fractions }
  for _, name in ipairs(SETTINGS) do
    result[name] = design[name]
  end
  for _, each in ipairs(roles(design)) do
    local bound = design[each.role]
    local name = spending.name(each.role == "efficacy" and design.boundary or bound)
    if spending.is_complete(name) and not sampled then
      result[each.role] = name
    elseif boundaries.is_fixed(bound) then
      result[each.role] = { [bound.scale] = bound.values, effect = bound.effect }
    else
      result[each.role] = spending.sample(each.role, bound, each.total, each.times, 100)
    end
  end
  return result
end

return M
