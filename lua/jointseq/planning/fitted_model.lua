-- fit:model: from a likelihood fit and its data to a population that can be simulated.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.data.model"
local trial = require "jointseq.data.trial"

local follow_up = lazy "jointseq.planning.follow_up"
local schedule = lazy "jointseq.planning.schedule"
local terms_of = lazy "jointseq.fit.terms"

local M = {}

-- Quarters of the subjects whose periods of entry differ by less than this factor count as even accrual.
local UNEVEN = 1.5

---@param entry number[]
---@return number|{ rates: number[], durations: number[] }
local function accrual_of(entry)
  local edges = lists.build(5, function(k) return lists.quantile(entry, (k - 1) / 4) end)
  local durations = lists.build(4, function(k) return edges[k + 1] - edges[k] end)
  local shortest = math.min(table.unpack(durations))
  if #entry < 100 or shortest == 0 or math.max(table.unpack(durations)) < UNEVEN * shortest then
    return edges[5] - edges[1]
  end
  return { durations = durations, rates = lists.map(durations, function(duration) return #entry / 4 / duration end) }
end

---@param model Model
---@param about About
---@param columns Columns
local function add_follow_up(model, about, columns)
  model.accrual = accrual_of(columns.entry)
  local found = follow_up.classify(columns, about.ends)
  if model.accrual == 0 and found.lost_after > 0 then
    model.accrual, model.dropout = follow_up.infer_accrual(columns)
    table.insert(model.notes, "the data have no entry times, so accrual and dropout are inferred from the "
      .. "censoring times, as if entry was even and follow-up closed on one date")
    return
  end
  model.dropout = found.dropouts / found.exposure
  table.insert(model.notes, ("dropout is constant, from %s whose follow-up ends over %s before the data do"):format(
    format.count(found.dropouts, "censored subject"),
    format.short(found.lost_after)
  ))
end

---Returns what they add to the log hazard at the point where a model's baseline holds.
---@param model Model
---@param fit Fit
---@param terms Terms
---@return number
local function add_covariates(model, fit, terms)
  local offset = 0
  model.covariates = lists.map(terms.covariates, function(column, j)
    local used = lists.filter(lists.range(#column), function(i) return not terms.excluded or terms.excluded[i] == 0 end)
    local values, law = lists.pick(column, used), { name = terms.names[j], effect = fit.coef[j + 2] }
    local mean = lists.sum(values) / #values
    if #lists.filter(values, function(x) return x ~= 0 and x ~= 1 end) == 0 then
      return lists.merge(law, { probability = mean })
    end
    offset = offset + mean * law.effect
    local squares = lists.sum(lists.map(values, function(x) return (x - mean) ^ 2 end))
    return lists.merge(law, { mean = mean, sd = math.sqrt(squares / (#values - 1)) })
  end)
  model.notes[#model.notes + 1] = terms.names[1] and "covariates are normal or binary, and independent of each other "
    .. "and of the marker"
  return offset
end

---@param model Model
---@param fit Fit
---@param log_rates number[][] by the fit's strata
---@param offset number
local function add_hazards(model, fit, log_rates, offset)
  local durations = lists.map(fit.knots, function(knot, k) return knot - (fit.knots[k - 1] or 0) end)
  local hazards = lists.map(log_rates, function(row)
    local rates = lists.map(row, function(x) return math.exp(x + offset) end)
    if not (lists.sum(rates) > 0 and lists.sum(rates) < math.huge) then
      errors.fail("a stratum has no events, or the marker is too far from 0 for its baseline hazard to be written")
    end
    return { rates = rates, durations = durations }
  end)
  model.hazard = hazards[1]
  model.strata = fit.strata and lists.map(fit.strata, function(stratum, s)
    return { name = stratum.name, probability = stratum.subjects / fit.subjects, hazard = hazards[s] }
  end)
end

---@param fit Fit
---@return Model
function M.of(fit)
  local source = fits.sources[fit]
  if not source.raw.log_rates then
    errors.fail('this needs a fit with estimator = "likelihood"; got "%s"', source.options.estimator)
  end
  local about, raw = trial.about[source.data], source.raw
  local columns = core.columns(about.handle)
  local share = lists.sum(columns.treatment) / #columns.time
  local model = lists.merge(schedule.estimate(columns), {
    gamma = raw.coef[1],
    eta = raw.coef[2],
    sigma2 = fit.sigma2,
    effects = fit.effects,
    slope_effect = fit.slope_effect,
    allocation = math.abs(share - 0.5) < 1 / math.sqrt(#columns.time) and 0.5 or share, -- two standard errors
    notes = {
      "eta and slope_effect are this trial's estimates; set them to the effect that a new trial should detect",
      "errors and paths are normal, the last hazard goes on for ever, and the estimates' uncertainty is left out",
      "visits are the times that most subjects keep, with even jitter and one chance of being missed",
    },
  })
  add_follow_up(model, about, columns)
  local offset = add_covariates(model, fit, terms_of(about, source.options))
  add_hazards(model, fit, lists.pick(raw.log_rates, raw.stratum_places or { 1 }), offset)
  return models.new(model)
end

fits.class.method{
  name = "fit:model",
  summary = "The population that a likelihood fit describes, with accrual, dropout and visits estimated from its data.",
  returns = "a model, whose `notes` say what was assumed.",
  run = M.of,
}

return M
