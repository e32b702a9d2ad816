-- js.design, the classical boundaries, and a design's bounds at the information that a trial really has.
local api = require "jointseq.base.api"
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
---@field efficacy Spending
---@field futility Spending?
---@field spending_time number[]?
---@field max_information number
---@field inflation number
---@field upper number[]
---@field lower number[]?

local M = {}

local MOST_LOOKS = core.limits.looks
local PAPER_SPENDING = families.power(2)
local Boundary = api.class("boundary", function(boundary) return boundary.name end)

for _, boundary in ipairs{
  { "pocock", "Pocock's constant bound on z.", shape = 0.5 },
  { "obrien_fleming", "O'Brien and Fleming's bounds, `c / sqrt(t)`.", shape = 0 },
  {
    "wang_tsiatis",
    "Wang and Tsiatis's bounds, `c * t ^ (shape - 1/2)`.",
    { { "shape", schema.between(-0.5, 1), "0 is O'Brien-Fleming, and 0.5 Pocock." } },
  },
} do
  api.define{
    name = "js.boundary." .. boundary[1],
    summary = boundary[2],
    arguments = boundary[3],
    returns = "a value for `efficacy` in `js.design`. Away from the planned looks, its error is interpolated linearly.",
    run = function(shape)
      local name = ("boundary.%s(%s)"):format(boundary[1], shape and spending.name(shape) or "")
      return Boundary.new{ name = name, shape = shape or boundary.shape }
    end,
  }
end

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
  { "delta", schema.between(-100, 100), "The benefit to detect, as minus the log hazard ratio.", default = 0.5 },
  {
    "efficacy",
    schema.either(schema.func, Boundary.schema),
    "A `function(t, total)` that gives the cumulative alpha, or a boundary. Left out: `js.spending.power(2)`.",
  },
  { "futility", schema.either(schema.func, schema.absent), "The same for beta. Left out or false: no futility bound." },
  { "binding", schema.boolean, "Whether the efficacy bounds count on futility stops.", default = false },
  { "sided", schema.one_of(1, 2), "With 2, the bounds are symmetric and there is no futility bound.", default = 1 },
  { "margin", schema.between(-100, 100), "For non-inferiority: the log hazard ratio under the null.", default = 0 },
  {
    "max_information",
    schema.either(rule.information_schema, schema.absent),
    "Left out or false: that which gives power 1 - beta.",
  },
  { "spending_time", rule.spending_time_schema, "The t of each look. Left out: its information fraction." },
}

local SETTINGS = lists.field(M.options, 1)

---@type table<table, { options: table, settled: table }>
local made = api.private("a design")

---@param design table
---@return string
function M.summary(design)
  local futility = design.futility
    and ("%s futility %s"):format(design.binding and "binding" or "non-binding", spending.name(design.futility))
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
---@param design table
---@return table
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

---@param design table
local function check_consistent(design)
  if design.delta + design.margin < 1e-6 then
    errors.fail(
      "delta must be above %s, as it is the benefit to detect; got %s",
      format.short(-design.margin),
      format.short(design.delta)
    )
  end
  if design.alpha / design.sided + design.beta >= 0.99 then errors.fail("the power, 1 - beta, must be above alpha") end
  if design.sided == 2 and design.futility then errors.fail("a two-sided design cannot have a futility function") end
  local times = design.spending_time
  if times and (#times ~= design.looks or times[#times] ~= 1) then
    errors.fail("spending_time must have %d entries and end in 1; got %s", design.looks, format.value(times))
  end
  times = times or design.fractions
  if design.efficacy then spending.check("efficacy", design.efficacy, design.alpha / design.sided, times) end
  if design.futility then spending.check("futility", design.futility, design.beta, times) end
end

---@param options table
---@return table design
local function new(options)
  local design = lists.merge({ alpha = 0.025 * options.sided, efficacy = PAPER_SPENDING }, options)
  design.fractions = fractions_of(options.looks)
  design.looks, design.futility = #design.fractions, options.futility or nil
  if type(design.efficacy) == "table" then
    design.boundary, design.efficacy = design.efficacy, nil
  end
  check_consistent(design)
  solve.settle(design)
  design = lists.merge(design, bounds.fields(design, solve.planned(design)))
  if lists.find(design.upper, -math.huge) then
    errors.fail("the binding futility bounds stop so many trials that the alpha cannot be spent; spend beta later")
  end
  design.inflation = design.max_information / solve.fixed_information(design)
  made[design] = { options = options, settled = lists.merge(design) }
  return M.class.new(design)
end

api.define{
  name = "js.design",
  summary = "A group sequential design. Its spending functions are checked on a grid of t first.",
  options = M.options,
  returns = "a design, with these options (`looks` as a count), `fractions`, `max_information`, `inflation` over a "
    .. "single look, and for the planned looks the fields of `design:bounds`.",
  run = new,
}

M.with = M.class.method{
  name = "design:with",
  summary = "A design with some options of `js.design` changed, solved again.",
  options = api.borrowed(M.options, true),
  returns = "a design.",
  run = function(design, changes) return new(lists.merge(made[design].options, changes)) end,
}

---@type Field[]
M.look_options = {
  { "information", schema.list(rule.information_schema, 1, MOST_LOOKS), "At each look so far." },
  { "covariance", rule.covariance_schema, "Or the covariance of the looks' estimates." },
  { "final", schema.boolean, "Declares the last of these looks final.", default = false },
  { "spending_time", rule.spending_time_schema, "The t of each of these looks, if not the design's." },
}

---@param design table
---@param method integer
---@param options table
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
  summary = "The bounds at the looks that a trial has had. They are canonical from `information`, and method 2's from "
    .. "`covariance`. A skipped look has infinite bounds.",
  options = M.look_options,
  returns = "lists by look: " .. bounds.FIELDS,
  run = function(design, options)
    return bounds.new(bounds.fields(design, M.verdicts(design, options.covariance and 2 or 1, options)))
  end,
}

---The design's settings as plain data, with its functions by name or, if `sampled`, as their values on a grid.
---@param design table
---@param sampled boolean?
---@return table
function M.settings(design, sampled)
  local result, times = { fractions = design.fractions }, design.spending_time or design.fractions
  for _, name in ipairs(SETTINGS) do
    result[name] = design[name]
  end
  for role, total in pairs{ efficacy = design.alpha / design.sided, futility = design.futility and design.beta } do
    local name = spending.name(role == "efficacy" and design.boundary or design[role])
    result[role] = (sampled or not spending.is_complete(name))
        and spending.sample(role, design[role], total, times, 100)
      or name
  end
  return result
end

return M
