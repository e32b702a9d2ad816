-- js.boundary: bounds that are given by their shape or their values, and not by a spending function.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"

---@class Boundary
---@field name string
---@field shape number? of a classical boundary
---@field scale string? of a fixed one: the option that gave its values
---@field values (number|(number|false)[])?
---@field effect (number|"estimate")?

local M = {}

M.FARTHEST_Z = 30 -- that a fixed bound takes

local Boundary = api.class("boundary", function(boundary) return boundary.name end)
M.schema = Boundary.schema

---@param bound any
---@return boolean
function M.is_hazard_ratio(bound) return M.schema.test(bound) and bound.scale == "hazard_ratio" end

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
    gives = "boundary",
    summary = boundary[2],
    arguments = boundary[3],
    returns = "a value for `efficacy` in `js.design`. Away from the planned looks, its error is interpolated linearly.",
    run = function(shape)
      local name = ("boundary.%s(%s)"):format(boundary[1], shape and spending.name(shape) or "")
      return Boundary.new{ name = name, shape = shape or boundary.shape }
    end,
  }
end

api.define{
  name = "js.boundary.haybittle_peto",
  gives = "boundary",
  summary = "One high bound on z at every interim look. The last look spends the alpha that is left.",
  arguments = { { "z", schema.between(1, 30), "The interim bound.", default = 3 } },
  returns = "a value for `efficacy` in `js.design`.",
  run = function(z)
    return Boundary.new{ name = ("boundary.haybittle_peto(%s)"):format(spending.name(z)), scale = "z", values = z }
  end,
}

---@param entry Schema
---@return Schema
local function by_look(entry)
  return schema.either(entry, schema.list(schema.either(entry, schema.absent), 1, core.limits.looks))
end

api.define{
  name = "js.boundary.fixed",
  gives = "boundary",
  summary = "Interim bounds that keep their value on one scale, whatever the information. Give one value for all the "
    .. "interim looks, or a list in which false skips a look.",
  options = {
    { "z", by_look(schema.between(-M.FARTHEST_Z, M.FARTHEST_Z)), "The bounds on z." },
    { "p", by_look(schema.probability), "Or as nominal one-sided p-values." },
    { "hazard_ratio", by_look(schema.between(1e-6, 1e6)), "Or as the estimated hazard ratio." },
    {
      "conditional_power",
      by_look(schema.probability),
      "Or as the chance of passing the planned last bound at the maximum information.",
    },
    {
      "effect",
      schema.either(schema.between(-1e4, 1e4), schema.one_of("estimate")),
      "The benefit at which that chance is taken. Left out: `delta` for futility, and the null for efficacy.",
    },
  },
  returns = "a value for `efficacy` or `futility` in `js.design`.",
  run = function(options)
    local scale = schema.exactly_one(options, { "z", "p", "hazard_ratio", "conditional_power" })
    if options.effect and scale ~= "conditional_power" then errors.fail("effect goes with conditional_power") end
    local effect = options.effect and ", effect = " .. spending.name(options.effect) or ""
    return Boundary.new{
      name = ("boundary.fixed{%s = %s%s}"):format(scale, spending.name(options[scale]), effect),
      scale = scale,
      values = options[scale],
      effect = options.effect,
    }
  end,
}

---@param value any
---@return boolean
function M.is_fixed(value) return type(value) == "table" and value.scale ~= nil end

---@param role string
---@param fixed Boundary
---@param looks integer
function M.check(role, fixed, looks)
  for k = looks, type(fixed.values) == "table" and #fixed.values or 0 do
    if fixed.values[k] then
      errors.fail(
        "%s fixes a bound at look %d, but the design has %s; the last bound follows from the alpha that is left",
        role,
        k,
        format.count(looks - 1, "interim look")
      )
    end
  end
end

local KERNEL_SCALES = { z = 1, p = 1, hazard_ratio = 2, conditional_power = 3 }

---The fields of js_fixed_bounds in src/bounds/plan.h.
---@param fixed Boundary
---@param design Design
---@param usual_effect number
---@return { scale: integer, values: number[], drift: number? }
function M.for_kernel(fixed, design, usual_effect)
  local effect = fixed.effect or usual_effect
  return {
    scale = KERNEL_SCALES[fixed.scale],
    drift = effect ~= "estimate" and effect + design.margin or nil,
    values = lists.build(design.looks, function(k)
      local value = type(fixed.values) == "number" and fixed.values or fixed.values[k]
      return not value and 0 / 0 or fixed.scale == "p" and numeric.critical(value) or value
    end),
  }
end

return M
