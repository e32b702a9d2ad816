-- The built-in spending functions with a formula. Each `run` is a model for one's own.
local dist = require "jointseq.maths.distributions"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local schema = require "jointseq.base.schema"
local family = require "jointseq.design.spending".family

local M = {}

M.power = family{
  name = "power",
  summary = "Kim and DeMets's `total * t ^ rho`.",
  arguments = { { "rho", schema.positive, "Larger values spend later." } },
  run = function(rho)
    return function(t, total) return total * t ^ rho end
  end,
}

family{
  name = "obrien_fleming",
  summary = "Lan and DeMets's function that resembles O'Brien and Fleming's bounds.",
  arguments = { { "rho", schema.positive, "Replaces t by `t ^ rho`.", optional = true } },
  run = function(rho)
    return function(t, total) return 2 * numeric.above(numeric.critical(total / 2) / t ^ ((rho or 1) / 2)) end
  end,
}

family{
  name = "pocock",
  summary = "Lan and DeMets's function that resembles Pocock's bounds.",
  run = function()
    return function(t, total) return total * math.log(1 + (math.exp(1) - 1) * t) end
  end,
}

family{
  name = "hwang_shih_decani",
  summary = "Hwang, Shih and DeCani's `total * (1 - exp(-gamma t)) / (1 - exp(-gamma))`.",
  arguments = { { "gamma", schema.between(-40, 40), "-4 resembles O'Brien-Fleming, and 1 Pocock." } },
  run = function(gamma)
    return function(t, total)
      if math.abs(gamma) < 1e-5 then return total * t * (1 + gamma * (1 - t) / 2) end
      return total * (1 - math.exp(-gamma * t)) / (1 - math.exp(-gamma))
    end
  end,
}

family{
  name = "exponential",
  summary = "Anderson and Clark's `total ^ (t ^ -nu)`.",
  arguments = { { "nu", schema.positive, "0.8 resembles O'Brien-Fleming." } },
  run = function(nu)
    return function(t, total) return total ^ (t ^ -nu) end
  end,
}

local XI_GALLO_SHAPES = {
  function(t) return math.sqrt(1 - t) end,
  function(t) return 1 - t end,
  function(t) return 1 - math.sqrt(t) end,
}

family{
  name = "xi_gallo",
  summary = "Xi and Gallo's functions, whose bounds have a conditional error near gamma.",
  arguments = {
    { "method", schema.one_of(1, 2, 3), "Which of their three." },
    {
      "gamma",
      schema.probability,
      "At least 0.5 for method 1. The others fall if it is too small, which is an error.",
    },
  },
  run = function(method, gamma)
    if method == 1 and gamma < 0.5 then errors.fail("gamma must be at least 0.5 for method 1; got %s", gamma) end
    local z_gamma, shape = numeric.critical(gamma), XI_GALLO_SHAPES[method]
    return function(t, total)
      return 2 * numeric.above((numeric.critical(total / 2) - z_gamma * shape(t)) / math.sqrt(t))
    end
  end,
}

local POINT = schema.list(schema.probability, 2, 2)

---@type Field[]
local TWO_PARAMETERS = {
  { "a", schema.either(schema.number, POINT), "The first parameter, or a point `{ t, share of the total }`." },
  { "b", schema.either(schema.positive, POINT), "The second parameter, or a later and higher point." },
}

---Whether the arguments are two points that a rising curve can pass through.
---@param a number|number[]
---@param b number|number[]
---@return boolean
local function are_points(a, b)
  if type(a) ~= type(b) or type(a) == "table" and (a[1] >= b[1] or a[2] >= b[2]) then
    errors.fail(
      "give two numbers, or two points of which the second is later and higher; got %s and %s",
      format.value(a),
      format.value(b)
    )
  end
  return type(a) == "table"
end

---total * F(a + b F^-1(t)), which is a straight line on the scale of F's quantiles.
---@param law { cdf: function, quantile: function }
---@param a number|number[]
---@param b number|number[]
---@return Spending
local function line_through_quantiles(law, a, b)
  if are_points(a, b) then
    local slope = (law.quantile(b[2]) - law.quantile(a[2])) / (law.quantile(b[1]) - law.quantile(a[1]))
    a, b = law.quantile(a[2]) - slope * law.quantile(a[1]), slope
  end
  return function(t, total) return total * law.cdf(a + b * law.quantile(t)) end
end

---The law of minus a Gumbel variable.
---@return Declaration
local function mirrored_gumbel()
  return {
    cdf = function(x) return 1 - math.exp(-math.exp(x)) end,
    quantile = function(p) return math.log(-math.log(1 - p)) end,
  }
end

for _, law in ipairs{
  { "logistic", dist.logistic, "logistic" },
  { "normal", dist.normal, "normal" },
  { "cauchy", dist.cauchy, "Cauchy" },
  { "extreme_value", dist.gumbel, "`exp(-exp(-x))`" },
  { "extreme_value2", mirrored_gumbel, "`1 - exp(-exp(x))`" },
} do
  family{
    name = law[1],
    summary = ("`total * F(a + b F^-1(t))`, where F is %s."):format(law[3]),
    arguments = TWO_PARAMETERS,
    run = function(a, b) return line_through_quantiles(law[2](), a, b) end,
  }
end

family{
  name = "t",
  summary = "`total * F(a + b F^-1(t))`, where F is Student's t.",
  arguments = lists.join(TWO_PARAMETERS, { { "df", schema.between(1, 1e6), "Degrees of freedom." } }),
  run = function(a, b, df) return line_through_quantiles(dist.t(df), a, b) end,
}

---The shapes of the beta distribution through two points. For each a, one b meets the first point.
---@param first number[]
---@param second number[]
---@return number a, number b
local function beta_through(first, second)
  local function shape(log) return math.min(math.max(math.exp(log), 1e-3), 1e4) end
  local function miss(point, log_a, log_b) return dist.beta(shape(log_a), shape(log_b)).cdf(point[1]) - point[2] end
  local function log_b_for(log_a)
    return numeric.root(function(log_b) return miss(first, log_a, log_b) end, log_a, 0.5, 1e-12)
  end
  local log_a = numeric.root(function(log_a)
    local log_b = log_b_for(log_a)
    return log_b and miss(second, log_a, log_b) or 0 / 0
  end, 0, 0.25, 1e-11)
  local log_b = log_a and log_b_for(log_a)
  if not log_b then
    errors.fail("no beta distribution passes through %s and %s", format.value(first), format.value(second))
  end
  return shape(log_a), shape(log_b)
end

family{
  name = "beta",
  summary = "The total times the beta distribution function with shapes a and b.",
  arguments = TWO_PARAMETERS,
  run = function(a, b)
    if are_points(a, b) then
      a, b = beta_through(a, b)
    end
    local law = dist.beta(a, b)
    return function(t, total) return total * law.cdf(t) end
  end,
}

return M
