-- Turns a model's options into the numbers that the simulator takes.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local schema = require "jointseq.base.schema"

local M = {}

local PATH = schema.list(schema.number, 1, core.limits.degree + 1)
local DRAWS_FOR_MEAN = 20000

---@param effects table
---@return number[][]
local function correlation_of(effects)
  local terms, given = #effects.mean, effects.correlation
  if type(given) == "table" and #given ~= terms or type(given) == "number" and terms ~= 2 then
    errors.fail("effects.correlation must be a %d by %d matrix, to match effects.mean", terms, terms)
  end
  if type(given) == "table" then return given end
  return lists.build(terms, function(j)
    return lists.build(terms, function(k) return j == k and 1 or given or 0 end)
  end)
end

---The Cholesky factor of the covariance, flat and by row. Unlike LAPACK's, it takes a correlation of 1 or -1.
---@param effects table
---@return number[]
local function covariance_root(effects)
  local root, flat = {}, {}
  for j, row in ipairs(correlation_of(effects)) do
    root[j] = {}
    for k = 1, j do
      local left = row[k]
      for i = 1, k - 1 do
        left = left - root[j][i] * root[k][i]
      end
      local singular = k < j and root[k][k] == 0
      if row[j] ~= 1 or k == j and left < -1e-12 or singular and math.abs(left) > 1e-6 then
        errors.fail("effects.correlation must have 1 on its diagonal and be positive semi-definite")
      end
      root[j][k] = k == j and math.sqrt(left > 1e-12 and left or 0) or singular and 0 or left / root[k][k]
    end
    for k = 1, #row do
      flat[#flat + 1] = effects.sd[j] * (root[j][k] or 0)
    end
  end
  return flat
end

---Wraps the user's function so that it returns the same number of finite coefficients each time.
---@param effects function
---@return function draw, integer terms
local function checked_draw(effects)
  local terms = #schema.check(PATH, effects(core.spare_stream()), "what the function effects returns")
  return function(stream)
    local path = effects(stream)
    for j = 1, terms + 1 do
      if type(path) ~= "table" or schema.is_finite(path[j]) ~= (j <= terms) then
        errors.fail("the function effects must always return %d finite numbers; got %s", terms, format.value(path))
      end
    end
    return table.unpack(path, 1, terms)
  end,
    terms
end

---The mean of some draws, always the same ones.
---@param draw function
---@param count integer
---@return number[]
function M.mean_draw(draw, count)
  local stream, mean = core.spare_stream(), {}
  for _ = 1, count do
    for j, value in ipairs{ draw(stream) } do
      mean[j] = (mean[j] or 0) + value / count
    end
  end
  return mean
end

---@param spec table
---@param model table
local function add_effects(spec, model)
  local effects, terms = model.effects
  if type(effects) == "function" then
    spec.draw, terms = checked_draw(effects)
    spec.mean = type(model.hazard) == "table" and model.hazard.median and M.mean_draw(spec.draw, DRAWS_FOR_MEAN) or nil
  else
    terms = #effects.mean
    if #effects.sd ~= terms then errors.fail("effects.sd must have %d entries, as effects.mean has", terms) end
    spec.mean, spec.root = effects.mean, covariance_root(effects)
  end
  spec.degree = terms - 1
  if terms == 1 and model.slope_effect ~= 0 then errors.fail("slope_effect needs a path with a slope") end
end

---@param pieces { rates: number[], durations: number[] }
---@param name string
---@param open boolean whether the last rate goes on for ever
---@return { start: number[], rate: number[] }
local function piecewise(pieces, name, open)
  local start, needed = { 0 }, #pieces.rates - (open and 1 or 0)
  if #(pieces.durations or {}) ~= needed then
    errors.fail(
      "%s.durations must have a length of %d%s",
      name,
      needed,
      open and ": one less than the rates, as the last rate goes on for ever" or ", as the rates have"
    )
  end
  if not schema.positive.test(lists.sum(pieces.rates)) then
    errors.fail("%s must have a positive, finite rate", name)
  end
  for j = 1, #pieces.rates do
    start[j + 1] = j <= needed and start[j] + pieces.durations[j] or math.huge
  end
  return { start = start, rate = pieces.rates }
end

---@param accrual number|table
---@return table
local function accrual_density(accrual)
  if type(accrual) == "number" then return { start = { 0, accrual }, rate = { accrual > 0 and 1 / accrual or 1 } } end
  local pieces = piecewise(accrual, "accrual", false)
  local total = lists.sum(lists.map(accrual.rates, function(rate, j) return rate * accrual.durations[j] end))
  if not schema.positive.test(total) then errors.fail("accrual's rates and durations are too large or too small") end
  pieces.rate = lists.map(accrual.rates, function(rate) return rate / total end)
  return pieces
end

---@param spec table
---@param median number
local function scale_to_median(spec, median)
  local rates = spec.hazard.rate
  local function shortfall(log_scale)
    spec.hazard.rate = lists.map(rates, function(rate) return rate * math.exp(log_scale) end)
    return math.log(median / core.median_survival(spec))
  end
  local log_scale = numeric.root(shortfall, -spec.shape * math.log(median), 1, 1e-13)
  if not log_scale or math.abs(shortfall(log_scale)) > 1e-6 then
    errors.fail("no baseline hazard of this shape gives hazard.median = %s on the mean path", format.short(median))
  end
end

---@param spec table
---@param hazard number|table
local function add_hazard(spec, hazard)
  if type(hazard) == "number" then hazard = { rates = { hazard } } end
  if
    hazard.rates and (hazard.shape or hazard.scale)
    or hazard.scale and hazard.median
    or hazard.durations and not hazard.rates
    or not (hazard.rates or hazard.scale or hazard.median)
  then
    errors.fail(
      "hazard must give a median, a Weibull shape with a scale or a median, or rates with durations; got %s",
      format.value(hazard)
    )
  end
  spec.shape = hazard.shape or 1
  spec.hazard = piecewise(hazard.rates and hazard or { rates = { (hazard.scale or 1) ^ -spec.shape } }, "hazard", true)
  if hazard.median then scale_to_median(spec, hazard.median) end
end

---@param covariate table
---@param j integer
---@return table
local function covariate_law(covariate, j)
  if covariate.probability and (covariate.mean or covariate.sd) then
    errors.fail("covariates[%d] must have a probability, or a mean and sd, but not both", j)
  end
  return {
    name = covariate.name,
    binary = covariate.probability ~= nil,
    effect = covariate.effect,
    mean = covariate.probability or covariate.mean or 0,
    sd = covariate.sd or 1,
  }
end

---@param model table checked options
---@return table
function M.compile(model)
  local spec = lists.merge(model, { accrual = accrual_density(model.accrual), block = model.block or 0 })
  spec.effects, spec.covariates = nil, lists.map(model.covariates, covariate_law)
  local names, treated = lists.field(spec.covariates, "name"), spec.block * model.allocation
  for j, name in ipairs(names) do
    if lists.find(names, name) < j then errors.fail("covariates has two called '%s'", name) end
  end
  if math.abs(treated - math.floor(treated + 0.5)) > 1e-6 then
    errors.fail("a block of %d cannot be split by allocation = %s", spec.block, format.short(model.allocation))
  end
  add_effects(spec, model)
  add_hazard(spec, model.hazard)
  return spec
end

---The place of a covariate among the model's.
---@param spec table
---@param name string
---@return integer
function M.covariate(spec, name)
  local names = lists.field(spec.covariates, "name")
  return lists.find(names, name)
    or errors.fail("the model has no covariate '%s'%s", format.plain(name), errors.suggestion(name, names))
end

return M
