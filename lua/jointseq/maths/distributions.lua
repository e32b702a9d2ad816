-- js.dist: distribution functions.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local schema = require "jointseq.base.schema"

local M = {}

-- The range over which the tests check each quantile against its cdf.
local SHAPE = schema.between(1e-3, 1e6)

local SCALE = { "scale", schema.positive, "The scale.", default = 1 }
local LOCATION = { "location", schema.number, "The centre.", default = 0 }
local DF = { "df", SHAPE, "Degrees of freedom." }

---@param location number
---@param scale number
---@return number[] parameters, number shift
local function located(location, scale) return { scale }, location end

---Each has its arguments and its range. `gsl` gives GSL's parameters and a shift of x.
local FAMILIES = {
  {
    "normal",
    {
      { "mean", schema.number, "The mean.", default = 0 },
      { "sd", schema.positive, "The standard deviation.", default = 1 },
    },
    gsl = located,
  },
  { "logistic", { LOCATION, SCALE }, gsl = located },
  { "cauchy", { LOCATION, SCALE }, gsl = located },
  { "gumbel", { LOCATION, SCALE }, gsl = function(location, scale) return { 1 / scale, 1 }, location end },
  { "t", { DF } },
  { "chisq", { DF }, least = 0 },
  { "f", { { "df1", SHAPE, "Of the numerator." }, { "df2", SHAPE, "Of the denominator." } }, least = 0 },
  { "beta", { { "a", SHAPE, "The first shape." }, { "b", SHAPE, "The second shape." } }, least = 0, most = 1 },
  { "gamma", { { "shape", SHAPE, "The shape." }, SCALE }, least = 0 },
  { "exponential", { SCALE }, least = 0 },
  {
    "weibull",
    { { "shape", SHAPE, "The shape." }, SCALE },
    least = 0,
    gsl = function(shape, scale) return { scale, shape }, 0 end,
  },
  {
    "lognormal",
    {
      { "meanlog", schema.number, "The mean of the logarithm.", default = 0 },
      { "sdlog", schema.positive, "Its standard deviation.", default = 1 },
    },
    least = 0,
  },
}

---@param family Options
---@param parameters number[]
---@param shift number
---@return table<string, fun(x: number): number>
local function distribution(family, parameters, shift)
  local name, least, most = family[1], family.least or -math.huge, family.most or math.huge
  local function call(kind, x)
    local value = core.distribution(name, kind, x, table.unpack(parameters))
    return value == value and value or errors.fail("this %s %s cannot be computed at %s", name, kind, format.value(x))
  end
  local function of_x(kind, below, above)
    return function(x)
      x = schema.check(schema.extended, x, "x") - shift
      if x < least or x == -math.huge or x == least and kind ~= "density" then return below end
      return (x > most or x == math.huge) and above or call(kind, x)
    end
  end
  return {
    cdf = of_x("cdf", 0, 1),
    survival = of_x("survival", 1, 0),
    density = of_x("density", 0, 0),
    quantile = function(p)
      schema.check(schema.share, p, "p")
      return p == 0 and least or p == 1 and most or call("quantile", p) + shift
    end,
  }
end

for _, family in ipairs(FAMILIES) do
  M[family[1]] = api.define{
    name = "js.dist." .. family[1],
    summary = "A table of this distribution's functions `cdf`, `survival`, `density` and `quantile`.",
    arguments = family[2],
    run = function(...)
      if family.gsl then return distribution(family, family.gsl(...)) end
      return distribution(family, { ... }, 0)
    end,
  }
end

return M
