-- fit:model: from a likelihood fit and its data to a population that can be simulated.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local follow_up = lazy "jointseq.planning.follow_up"
local laws = lazy "jointseq.planning.laws"
local reduced = lazy "jointseq.fit.reduced"
local schedule = lazy "jointseq.trial.schedule"
local terms_of = lazy "jointseq.fit.terms"

local M = {}

-- Quarters of the subjects whose periods of entry differ by less than this factor count as even accrual.
local UNEVEN = 1.5
local SIMULATED = 20000
local NO_HAZARD = { rates = { 1e-300 } }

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
  local offset, kept = 0, reduced.kept(terms, fits.sources[fit].raw.fates)
  model.eta = fit.coef[#fit.coef - #kept]
  model.covariates = lists.map(kept, function(place, j)
    local column = terms.covariates[place]
    local used = lists.filter(lists.range(#column), function(i) return not terms.excluded or terms.excluded[i] == 0 end)
    local values, law =
      lists.pick(column, used), { name = terms.names[place], effect = fit.coef[#fit.coef - #kept + j] }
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

---@alias FittedStratum { name: string, subjects: integer, hazard: { rates: number[], durations: number[] }? }

---The fit's strata, as the limit of an infinite coefficient may have split them.
---@param fit Fit
---@param terms Terms
---@return FittedStratum[] strata, integer[] places among the kernel's
local function strata_of(fit, terms)
  local raw, by_number = fits.sources[fit].raw, {}
  if not raw.stratum then
    return fit.strata or { { name = "all", subjects = fit.subjects } }, raw.stratum_places or { 1 }
  end
  for i, number in ipairs(raw.stratum) do
    if not terms.excluded or terms.excluded[i] == 0 then by_number[number] = (by_number[number] or 0) + 1 end
  end
  local counts = lists.pick(by_number, lists.keys(by_number))
  return lists.map(counts, function(count, s) return { name = tostring(s), subjects = count } end), lists.range(#counts)
end

---A stratum with no events has no hazard.
---@param fit Fit
---@param terms Terms
---@param offset number
---@return FittedStratum[]
local function with_hazards(fit, terms, offset)
  local durations = lists.map(fit.knots, function(knot, k) return knot - (fit.knots[k - 1] or 0) end)
  local strata, places = strata_of(fit, terms)
  return lists.map(strata, function(stratum, s)
    local log_rates = fits.sources[fit].raw.log_rates[places[s]]
    local rates = lists.map(log_rates, function(x) return math.exp(x + offset) end)
    local has_events = math.max(table.unpack(log_rates)) > -math.huge
    if has_events and not schema.positive.test(lists.sum(rates)) then
      errors.fail("the marker is too far from 0 for its baseline hazard to be written")
    end
    local hazard = has_events and { rates = rates, durations = durations } or nil
    return { name = stratum.name, subjects = stratum.subjects, hazard = hazard }
  end)
end

---@param options Options of a model, but for its hazards
---@param strata FittedStratum[] each with a hazard
---@param stratified boolean
---@return Model
local function with_strata(options, strata, stratified)
  local subjects = lists.sum(lists.field(strata, "subjects"))
  return models.new(lists.merge(options, {
    hazard = strata[1].hazard,
    strata = stratified and lists.map(strata, function(stratum)
      return { name = stratum.name, probability = stratum.subjects / subjects, hazard = stratum.hazard }
    end) or nil,
  }))
end

---The places, among its data's, of the markers of a likelihood fit.
---@param fit Fit
---@return integer[]
function M.marker_places(fit)
  laws.check_likelihood(fit)
  return estimators.markers(fits.sources[fit].options, trial.about[fits.sources[fit].data].markers)
end

---Each marker has its own visits, but a model has one jitter and one chance of a miss.
---@param handles userdata[]
---@return { visits: number[]|number[][], jitter: number, missed: number }
local function visits_of(handles)
  local each = lists.map(handles, function(handle) return schedule.estimate(core.columns(handle)) end)
  local function mean(name) return lists.sum(lists.field(each, name)) / #each end
  return each[2] and { visits = lists.field(each, "visits"), jitter = mean("jitter"), missed = mean("missed") }
    or each[1]
end

---@param fit Fit
---@return Options options, FittedStratum[] strata
local function parts(fit)
  local places, source = M.marker_places(fit), fits.sources[fit]
  local about = trial.about[source.data]
  local columns = core.columns(about.handle, true)
  local share = lists.sum(columns.treatment) / #columns.time
  local model = lists.merge(visits_of(lists.pick(about.handles, places)), {
    markers = fit.markers,
    gamma = fit.gamma,
    gamma_slope = fit.gamma_slope,
    bends = fit.bend_changes and fit.bends,
    bend_changes = fit.bend_changes,
    bend_effects = fit.bend_effects,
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
  local terms = terms_of(about, source.options)
  return model, with_hazards(fit, terms, add_covariates(model, fit, terms))
end

---Many subjects from the fitted population, with no dropout and their true markers at the given visits. A model
---takes only so many strata, so there may be several trials.
---@param fit Fit
---@param visits number[][] by marker
---@return Data[]
function M.sample(fit, visits)
  local options, strata = parts(fit)
  local subjects, most = lists.sum(lists.field(strata, "subjects")), core.limits.strata
  options = lists.merge(options, { dropout = 0, visits = visits, jitter = 0, missed = 0, sigma2 = 0 })
  strata = lists.map(strata, function(stratum) return lists.merge({ hazard = NO_HAZARD }, stratum) end)
  return lists.build((#strata - 1) // most + 1, function(k)
    local some = table.move(strata, (k - 1) * most + 1, math.min(#strata, k * most), 1, {})
    local n = math.max(2, math.ceil(SIMULATED * lists.sum(lists.field(some, "subjects")) / subjects))
    return models.simulate(models.spec(with_strata(options, some, #strata > 1)), { n = n, seed = 1, replicate = k })
  end)
end

---@param fit Fit
---@return Model
function M.of(fit)
  local options, strata = parts(fit)
  if fits.sources[fit].raw.stratum then
    errors.fail("a covariate has an infinite coefficient, which a model cannot have; merge its levels or leave it out")
  end
  local empty = lists.filter(strata, function(stratum) return not stratum.hazard end)
  if empty[1] then
    errors.fail(
      "a stratum has no events, so a model has no hazard for it: %s",
      format.names(lists.field(empty, "name"))
    )
  end
  return with_strata(options, strata, fit.strata ~= nil)
end

fits.class.method{
  name = "fit:model",
  summary = "The population that a likelihood fit describes, with accrual, dropout and visits estimated from its data.",
  returns = "a model, whose `notes` say what was assumed.",
  run = M.of,
}

return M
