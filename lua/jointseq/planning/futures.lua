-- Completes a running trial many times over, from a joint model that is fitted to it or given.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local follow_up = require "jointseq.planning.follow_up"
local forecast = require "jointseq.planning.forecast"
local format = require "jointseq.base.format"
local laws = require "jointseq.planning.laws"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local models = require "jointseq.model.model"
local schedule = require "jointseq.trial.schedule"
local terms_of = require "jointseq.fit.terms"
local trial = require "jointseq.trial.trial"

---What core.complete needs to know of the subjects' hazards and markers.
---@class Population
---@field places integer[] of its markers among the data's
---@field covariates number[][]
---@field stratum integer[]? from 0
---@field visits fun(m: integer): number[]
---@field missed number
---@field allocation number
---@field law FittedLaw?
---@field model ModelSpec?

local M = {}

-- A schedule goes on at its last interval for up to this many visits.
local LATER_VISITS = 100

---@param planned number[]
---@return number[]
local function extended(planned)
  local last, count = planned[#planned], planned[2] and math.min(LATER_VISITS, core.limits.visits - #planned) or 0
  return lists.join(planned, lists.build(count, function(j) return last + j * (last - planned[#planned - 1]) end))
end

---@param data Data
---@param options FitOptions of the likelihood
---@param notes string[]
---@return Population? population, string? reason
local function fitted(data, options, notes)
  local about = trial.about[data]
  local law, reason = laws.fitted(data, options)
  if not law then return nil, "the joint model has no fit: " .. reason end
  local terms, places = terms_of(about, options), estimators.markers(options, about.markers)
  local everyone, stratum_of = lists.range(#about.ids), laws.stratum_of(terms)
  local whole = lists.filter(everyone, function(i) return not terms.excluded or terms.excluded[i] == 0 end)
  local like = lists.map(
    everyone,
    function(i) return terms.excluded and terms.excluded[i] == 1 and whole[i % #whole + 1] or i end
  )
  local plans = lists.map(places, function(place) return schedule.estimate(core.columns(about.handles[place])) end)
  local means = law.bends[1] and "bend at " .. table.concat(lists.map(law.bends, format.short), ", ") or "are straight"
  local note = "the future follows the fitted joint model, with its uncertainty. Each arm's mean markers %s, and go on "
    .. "as they end; whatever moves a marker is taken to move the hazard"
  table.insert(notes, note:format(law.terms == 3 and "are curved" or means))
  notes[#notes + 1] = #whole < #everyone
      and ("%s with missing covariates take another's"):format(format.count(#everyone - #whole, "subject"))
    or nil
  return {
    law = law,
    places = places,
    covariates = lists.map(terms.covariates, function(column) return lists.pick(column, like) end),
    stratum = terms.stratum and lists.map(like, function(i) return stratum_of(i) - 1 end),
    visits = function(m) return extended(plans[m].visits) end,
    missed = lists.sum(lists.field(plans, "missed")) / #plans,
    allocation = data.arms.treated.subjects / data.subjects,
  }
end

---@param model Model
local function check_normal(model)
  for _, name in ipairs{ "generate", "noise", "detection" } do
    if model[name] then errors.fail("a prediction cannot use a model with %s", name) end
  end
  if type(model.effects) == "function" then
    errors.fail("a prediction cannot use a model with a function for effects")
  end
  if type(model.dropout) == "table" or type(model.missed) == "table" then
    errors.fail("a prediction cannot use a model whose dropout or missed visits follow the marker")
  end
end

---@param about About
---@param column ModelColumn
---@return number[]
local function model_column(about, column)
  return lists.map(about.covariate(column.name, column.levels ~= nil), function(value, i)
    local place = column.levels and lists.find(column.levels, value)
    local number = place and place - 1 or not column.levels and value
    if type(number) ~= "number" then
      errors.fail("subject %s has %s = %s, which the model cannot have", about.ids[i], column.name, format.value(value))
    end
    return number
  end)
end

---@param data Data
---@param model Model
---@param notes string[]
---@return Population
local function given(data, model, notes)
  local about, spec = trial.about[data], models.spec(model)
  check_normal(spec.options)
  local columns = lists.map(spec.columns, function(column) return model_column(about, column) end)
  table.insert(
    notes,
    "the future follows the given model, with its accrual and dropout, and no doubt about any of them"
  )
  return {
    model = spec,
    places = #about.markers + #spec.markers == 2 and { 1 } or markers.places(about.markers, spec.markers),
    stratum = spec.stratified and table.remove(columns) or nil,
    covariates = columns,
    visits = function(m) return spec.paths and spec.paths[m].visits or spec.visits end,
    missed = spec.missed,
    allocation = spec.allocation,
  }
end

---@param data Data
---@param options Options of js.predict
---@param notes string[]
---@return Map flow as read_flow in src/bind/future.c takes it
function M.flow(data, options, notes)
  local about = trial.about[data]
  local columns = core.columns(about.handle, true)
  local found = follow_up.classify(columns, about.ends, options.lost_after)
  table.insert(
    notes,
    ("%d subjects are still followed, and %d have dropped out"):format(lists.sum(found.followed), found.dropouts)
  )
  if not options.model then
    return lists.merge(found, forecast.entry_law(columns, about.ends, options, notes), { now = about.ends })
  end
  local to_enter, starts = (options.n or data.subjects) - data.subjects, models.spec(options.model).accrual.start
  if to_enter < 0 then errors.fail("n is %d, but %d subjects have entered already", options.n, data.subjects) end
  if to_enter > 0 and about.ends >= starts[#starts] then
    errors.fail("the model's accrual has ended, but %s of n have not entered", to_enter)
  end
  notes[#notes + 1] = not options.n and "no more subjects enter; if some will, give n" or nil
  return lists.merge(found, { now = about.ends, to_enter = to_enter, entries = 0, entry_period = 1 })
end

---The places, among the population's markers, of those that a fit reads.
---@param fit FitOptions
---@param about About
---@param population Population
---@return integer[]
local function markers_read(fit, about, population)
  local estimator = estimators.of(fit)
  if estimator.code then return estimator.uses_marker ~= false and lists.range(#population.places) or {} end
  return lists.map(estimator.ignores_marker and {} or estimators.markers(fit, about.markers), function(place)
    return lists.find(population.places, place)
      or errors.fail("the test reads the marker '%s', which the joint model lacks", about.markers[place])
  end)
end

---@param about About
---@param count integer
---@return (string|integer)[]
local function with_new_ids(about, count)
  return lists.join(about.ids, lists.build(count, function(i) return "\0new " .. i end))
end

---Calls `each` with every completed trial. They have only the markers that the fit reads.
---@param data Data
---@param options Options of js.predict, with `joint` and `test` resolved
---@param flow Map
---@param notes string[]
---@param each fun(whole: Data)
---@return string? reason why there are none
function M.each(data, options, flow, notes, each)
  local about = trial.about[data]
  local population, reason
  if options.model then
    population = given(data, options.model, notes)
  else
    population, reason = fitted(data, options.joint, notes)
  end
  if not population then return reason end
  local read = markers_read(options.test, about, population)
  local schedules = lists.map(read, function(m) return { marker = m, visits = population.visits(m) } end)
  local request = lists.merge(flow, population, { schedules = schedules, draws = options.replicates })
  local shared = lists.merge(about, { ids = with_new_ids(about, flow.to_enter), complete = true, cut = false })
  local names = lists.pick(about.markers, lists.pick(population.places, read))
  shared.markers, shared.cut = names[1] and names or { markers.UNNAMED }, nil
  local numbers, texts = {}, {} -- reading a file's column is slow
  core.complete(lists.pick(about.handles, population.places), request, options.seed, function(handles, sources)
    local function covariate(name, as_text)
      local known = as_text and texts or numbers
      known[name] = known[name] or about.covariate(name, as_text)
      return lists.join(known[name], lists.pick(known[name], sources))
    end
    each(trial.new(handles, lists.merge(shared, { covariate = covariate })))
  end)
  return nil
end

return M
