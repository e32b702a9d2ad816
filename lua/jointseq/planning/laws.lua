-- The normal approximation to a fitted joint model, from which futures are drawn.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local lists = require "jointseq.base.lists"
local settings = require "jointseq.base.settings"

---As read_law in src/bind/future.c takes it. The parameters are those of src/trial/joint.h.
---@class FittedLaw
---@field terms integer of each path
---@field knots number[]
---@field bends number[]
---@field marker_centres number[]
---@field covariate_centres number[]
---@field strata integer
---@field slope boolean?
---@field blind boolean?
---@field estimate number[]
---@field covariance number[] by rows

local M = {}

local EVENTS_PER_PIECE = 10

---@param raw RawFit
---@return FittedLaw
local function law_of(raw)
  return {
    terms = #raw.mean // #raw.marker_centres,
    knots = raw.knots,
    bends = raw.bends,
    marker_centres = raw.marker_centres,
    covariate_centres = raw.covariate_centres,
    strata = #raw.log_rates,
    estimate = raw.law_estimate,
    covariance = raw.law_covariance,
  }
end

---@param fit Fit
function M.check_likelihood(fit)
  local raw = fits.sources[fit].raw
  if not (raw and raw.log_rates) then
    errors.fail('this needs a fit with estimator = "likelihood"; got "%s"', fit.estimator)
  end
end

---@param data Data
---@param options FitOptions of the likelihood
---@return FittedLaw? law, string? reason
function M.fitted(data, options)
  local direct = lists.merge(options, { effect = "direct", variance = "model" })
  direct.horizon = nil
  local fit, reason = fits.run(data, direct, { kernel = "likelihood_with_law" })
  local raw = fit and fits.sources[fit].raw
  if not raw or raw.fates then return nil, reason or "a covariate has no finite coefficient" end
  return lists.merge(law_of(raw), { slope = options.slope })
end

---Each subject's place among the law's strata, which are those that some subject of the fit is in.
---@param terms Terms
---@return fun(subject: integer): integer?
function M.stratum_of(terms)
  local used, place = {}, {}
  for i, number in ipairs(terms.stratum or {}) do
    used[number] = used[number] or not (terms.excluded and terms.excluded[i] == 1) or nil
  end
  for rank, number in ipairs(lists.keys(used)) do
    place[number] = rank
  end
  return function(i) return not terms.stratum and 1 or place[terms.stratum[i]] end
end

---The model for both arms together, for forecasts that must stay blind.
---@param handles userdata[]
---@param options { degree: integer, bends: number[]? }
---@return FittedLaw? law, string? reason
function M.blind(handles, options)
  local raw, reason = core.fit(handles, {
    estimator = "blind_likelihood",
    options = { degree = options.degree, bends = options.bends },
    covariates = {},
    instruction_set = settings.instruction_set(),
    threads = settings.threads,
  })
  if not raw then return nil, reason end
  return lists.merge(law_of(raw), { blind = true })
end

---A hazard with up to three pieces, and a marker that has no effect.
---@param columns Columns
---@return FittedLaw
function M.plain(columns)
  local deaths = lists.filter(lists.range(#columns.time), function(i) return columns.event[i] == 1 end)
  local times, pieces, knots = lists.pick(columns.time, deaths), math.min(3, #deaths // EVENTS_PER_PIECE), {}
  for k = 1, pieces - 1 do
    local knot = lists.quantile(times, k / pieces)
    knots[#knots + 1] = knot > (knots[#knots] or 0) and knot < lists.quantile(times, 1) and knot or nil
  end
  local estimate, variances = { 0, 0, 0, 0 }, { 0, 0, 0, 0 }
  for k = 1, #knots + 1 do
    local from, to = knots[k - 1] or 0, knots[k] or math.huge
    local events = #lists.filter(times, function(time) return (time > from or k == 1) and time <= to end)
    local exposure =
      lists.sum(lists.map(columns.time, function(time) return math.max(0, math.min(time, to) - from) end))
    estimate[4 + k], variances[4 + k] = math.log(events / exposure), 1 / events
  end
  local count = #estimate
  return {
    terms = 1,
    knots = knots,
    bends = {},
    marker_centres = { 0 },
    covariate_centres = {},
    strata = 1,
    blind = true,
    estimate = estimate,
    covariance = lists.build(count * count, function(cell)
      return (cell - 1) % (count + 1) == 0 and variances[cell // (count + 1) + 1] or 0
    end),
  }
end

return M
