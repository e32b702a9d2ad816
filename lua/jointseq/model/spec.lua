-- Turns a model's options into the numbers that the simulator takes.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local numeric = require "jointseq.base.numeric"
local paths = require "jointseq.model.paths"
local schema = require "jointseq.base.schema"
local tabulate = require "jointseq.model.curves"

---A model as the simulator takes it: see bind_model in src/bind/model.c.
---@class ModelSpec
---@field options Model
---@field columns ModelColumn[] the covariates, and then any stratum
---@field etas number[] every value that eta takes
---@field truth number? the one value, if there is only one
---@field markers string[]
---@field paths MarkerLaw[]? in place of the one marker's numbers
---@field gammas number[] by marker
---@field planned integer measurements for each subject
---@field moves_marker boolean
---@field follows_marker boolean the hazard does
---@field has_indirect_effect boolean treatment moves a marker that the hazard follows
---@field [string] any

---@class Effects
---@field mean number[]
---@field sd number[]
---@field correlation (number|number[][])?

---@class ModelColumn
---@field name string
---@field binary boolean?
---@field levels string[]?

local M = {}

local PATH = schema.list(schema.number, 1, core.limits.degree + 1)
local DRAWS_FOR_MEAN = 20000

---The Cholesky factor of the covariance, flat and by row. Unlike LAPACK's, it takes a correlation of 1 or -1.
---@param effects Options
---@return number[]
local function covariance_root(effects)
  local root, flat = {}, {}
  for j, row in ipairs(paths.correlation(effects)) do
    root[j] = {}
    for k = 1, j do
      local left = row[k]
      for i = 1, k - 1 do
        left = left - root[j][i] * root[k][i]
      end
      local singular = k < j and root[k][k] == 0
      if row[j] ~= 1 or k == j and left < -1e-12 or singular and math.abs(left) > 1e-6 then
        errors.fail(paths.NOT_A_CORRELATION)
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

---@param spec ModelSpec
---@param model Model
local function add_effects(spec, model)
  local effects, terms = model.effects
  if type(effects) == "function" then
    spec.draw, terms = checked_draw(effects)
    local needs_mean = type(model.hazard) == "table" and model.hazard.median or model.strata
      or type(model.dropout) == "table" or type(model.missed) == "table"
    spec.mean = needs_mean and M.mean_draw(spec.draw, DRAWS_FOR_MEAN) or nil
  else
    terms = #schema.check(PATH, effects.mean, "effects.mean")
    spec.mean, spec.root = effects.mean, covariance_root(effects)
  end
  spec.degree = terms - 1
  if terms == 1 and spec.slope_effect ~= 0 then errors.fail("slope_effect needs a path with a slope") end
end

---@param value any
---@return boolean
local function has_nonzero(value)
  if type(value) ~= "table" then return value ~= nil and value ~= 0 end
  return lists.filter(value, has_nonzero)[1] ~= nil
end

---@param model Model
---@return boolean
function M.moves_marker(model) return has_nonzero(model.slope_effect) or has_nonzero(model.bend_effects) end

---@param spec ModelSpec
---@param model Model
local function add_markers(spec, model)
  local count = #spec.markers
  markers.check_distinct(spec.markers, "markers")
  for _, name in ipairs{ "gamma", "sigma2", "slope_effect" } do
    spec[name] = markers.each(model[name], count, name)[1]
  end
  local visits = paths.list_for_each(model, "visits", count)
  spec.visits, spec.planned = visits[1], #lists.join(table.unpack(visits))
  spec.gammas, spec.moves_marker = markers.each(model.gamma, count, "gamma"), M.moves_marker(model)
  spec.follows_marker = has_nonzero(model.gamma) or has_nonzero(model.gamma_slope)
  if not paths.are_needed(model) then
    spec.has_indirect_effect = spec.moves_marker and spec.follows_marker
    return add_effects(spec, model)
  end
  local laws, terms = paths.compile(model, count)
  spec.paths, spec.degree, spec.bends = laws, terms - 1, model.bends or {}
  spec.has_indirect_effect = #lists.filter(laws, function(law)
    return paths.is_moved(law) and (law.gamma ~= 0 or law.gamma_slope ~= 0)
  end) > 0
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
---@return Options
local function accrual_density(accrual)
  if type(accrual) == "number" then return { start = { 0, accrual }, rate = { accrual > 0 and 1 / accrual or 1 } } end
  local pieces = piecewise(accrual, "accrual", false)
  local total = lists.sum(lists.map(accrual.rates, function(rate, j) return rate * accrual.durations[j] end))
  if not schema.positive.test(total) then errors.fail("accrual's rates and durations are too large or too small") end
  pieces.rate = lists.map(accrual.rates, function(rate) return rate / total end)
  return pieces
end

---@param spec ModelSpec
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

---@param spec ModelSpec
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

---The treated arm's rates: the baseline's times the hazard ratio, on the breaks of both.
---@param baseline { start: number[], rate: number[] }
---@param eta number|{ values: number[], durations: number[] }
---@return { start: number[], rate: number[] }
local function treated_rates(baseline, eta)
  eta = type(eta) == "number" and { values = { eta } } or eta
  local ratios = piecewise(
    { rates = lists.map(eta.values, function(x) return math.exp(x) end), durations = eta.durations }, "eta", true
  )
  local treated, i, j = { start = { 0 }, rate = {} }, 1, 1
  while baseline.rate[i] do
    local ends = math.min(baseline.start[i + 1], ratios.start[j + 1])
    treated.rate[#treated.rate + 1], treated.start[#treated.start + 1] = baseline.rate[i] * ratios.rate[j], ends
    i, j = i + (baseline.start[i + 1] == ends and 1 or 0), j + (ratios.start[j + 1] == ends and 1 or 0)
  end
  if #treated.rate > core.limits.pieces then
    errors.fail("hazard and eta together have over %d pieces", core.limits.pieces)
  end
  return treated
end

---@param spec ModelSpec
---@param model Model
local function add_groups(spec, model)
  local strata, up_to = model.strata or type(model.eta) == "table" and { { probability = 1 } } or {}, 0
  spec.etas = strata[1] and {} or { model.eta }
  spec.groups = lists.map(strata, function(stratum)
    local own, eta = lists.merge(spec), stratum.eta or model.eta
    if stratum.hazard then add_hazard(own, stratum.hazard) end
    up_to, spec.etas =
      up_to + stratum.probability, lists.union(spec.etas, type(eta) == "table" and eta.values or { eta })
    return { up_to = up_to, shape = own.shape, control = own.hazard, treated = treated_rates(own.hazard, eta) }
  end)
  spec.truth = #spec.etas == 1 and spec.etas[1] or nil
  if not model.strata then return end
  local names = lists.field(strata, "name")
  if math.abs(up_to - 1) > 1e-6 then
    errors.fail("the strata's probabilities must add up to 1; got %s", format.short(up_to))
  end
  if #lists.union({}, names) < #names then errors.fail("strata has two of one name") end
  spec.stratified, spec.columns = true, lists.join(spec.columns, { { name = "stratum", levels = names } })
end

---@param spec ModelSpec
---@param noise function|{ df: number?, skewness: number? }
local function add_noise(spec, noise)
  if type(noise) == "table" then
    spec["noise_" .. schema.exactly_one(
      noise, { "df", "skewness" }, "in noise, "
    )] = noise.df or math.abs(noise.skewness) > 1e-4 and noise.skewness or 0
    return
  end
  function spec.draw_noise(stream, time, value)
    local drawn = noise(stream, time, value)
    return schema.is_finite(drawn) and drawn or schema.check(schema.number, drawn, "what the function noise returns")
  end
end

---@param spec ModelSpec
---@param model Model
local function add_marker_links(spec, model)
  local terms = model.path and model.path(0) or { 1 }
  spec.reference = spec.mean and lists.sum(lists.map(terms, function(term, j) return term * spec.mean[j] end))
  if type(model.dropout) == "table" then spec.dropout_marker = model.dropout.marker end
  if type(model.missed) == "table" then spec.missed_marker = model.missed.marker end
  if model.detection then
    spec.limit, spec.below_limit = model.detection.limit, model.detection.value or model.detection.limit
  end
end

---@param covariate Options
---@param j integer
---@return Options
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

---@param model Model checked
---@return ModelSpec
function M.compile(model)
  local spec = lists.merge(model, {
    options = model,
    markers = model.markers or { markers.UNNAMED },
    accrual = accrual_density(model.accrual),
    block = model.block or 0,
    eta = type(model.eta) == "number" and model.eta or 0,
    dropout = type(model.dropout) == "table" and model.dropout.rate or model.dropout,
    missed = type(model.missed) == "table" and model.missed.probability or model.missed,
    groups = {},
    curves = { start = {} },
  })
  spec.effects, spec.covariates = nil, lists.map(model.covariates, covariate_law)
  spec.columns = spec.covariates
  local treated = spec.block * model.allocation
  if math.abs(treated - math.floor(treated + 0.5)) > 1e-6 then
    errors.fail("a block of %d cannot be split by allocation = %s", spec.block, format.short(model.allocation))
  end
  add_markers(spec, model)
  if model.path then spec.curves = tabulate(model.path, spec.degree + 1, spec.visits) end
  add_hazard(spec, model.hazard)
  add_groups(spec, model)
  add_marker_links(spec, model)
  if model.noise then add_noise(spec, model.noise) end
  local names = lists.field(spec.columns, "name")
  for j, name in ipairs(names) do
    if lists.find(names, name) < j then errors.fail("covariates has two called '%s'", name) end
  end
  return spec
end

---@param spec ModelSpec
---@param shares number[]
---@return number[]
function M.event_times(spec, shares)
  if spec.generate then
    errors.fail("shares of events are not known for a model with generate; give times or events")
  end
  return core.event_times(spec, shares)
end

---The mean, from entry to the horizon, of what treatment adds to the marker.
---@param spec ModelSpec
---@param horizon number
---@return number
local function mean_marker_effect(spec, horizon)
  local starts, area = spec.curves.start, 0
  if not starts[1] or spec.slope_effect == 0 then return spec.slope_effect * horizon / 2 end
  for piece, start in ipairs(starts) do
    local from, to = math.max(0, start) - start, math.min(horizon, starts[piece + 1] or horizon) - start
    for power = 1, to > from and 4 or 0 do -- the cubic of the path's second term
      area = area
        + spec.curves.coef[4 * ((piece - 1) * (spec.degree + 1) + 1) + power] * (to ^ power - from ^ power) / power
    end
  end
  return spec.slope_effect * area / horizon
end

---What treatment adds to the log hazard through the markers, on average from entry to the horizon.
---@param spec ModelSpec
---@param horizon number
---@return number
function M.indirect_effect(spec, horizon)
  if not spec.paths then return spec.gamma * mean_marker_effect(spec, horizon) end
  return lists.sum(lists.map(spec.paths, function(law) return paths.mean_effect(law, spec.bends, horizon) end))
end

---The place of a column among the model's.
---@param spec ModelSpec
---@param name string
---@return integer
function M.covariate(spec, name)
  local names = lists.field(spec.columns, "name")
  return lists.find(names, name)
    or errors.fail("the model has no covariate '%s'%s", format.plain(name), errors.suggestion(name, names))
end

return M
