-- js.fit and js.cox.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local describe = require "jointseq.fit.describe"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"
local settings = require "jointseq.base.settings"
local trial = require "jointseq.trial.trial"

local own = lazy "jointseq.fit.own"
local reduced = lazy "jointseq.fit.reduced"
local terms_of = lazy "jointseq.fit.terms"
local warnings_of = lazy "jointseq.fit.warnings"

---@class Fit
---@field estimator string
---@field effect "direct"|"total"
---@field variance string?
---@field eta number
---@field se number
---@field z number
---@field information number
---@field gamma (number|number[])? a list if there are several markers
---@field markers string[]? those that it used, if the data have several
---@field terms string[]
---@field coef number[]
---@field coef_se number[]
---@field coef_covariance number[][]
---@field subjects integer
---@field events integer
---@field left_out LeftOut[]
---@field notes string[]
---@field warnings string[]
---@field strata Stratum[]?
---@field influence number[]? by subject
---@field [string] any what its estimator adds

---From core.fit.
---@class RawFit
---@field eta number
---@field coef number[]
---@field variance number[][]
---@field link Link
---@field subjects integer
---@field events integer
---@field subjects_left_out integer
---@field events_left_out integer
---@field fates number[]? of the covariates, if some have no finite coefficient
---@field stratum number[]? by subject, if the limit of such a fit has split the strata
---@field stratum_places integer[]? of the fit's strata, among the kernel's
---@field [string] any what the estimator reports

---What a fit's covariance with other looks needs: the sum over shared keys of the earlier look's `ahead` times
---the later look's `back`. Without keys it is canonical.
---@class Link
---@field kind string? "robust" if the keys are subjects' ids, and "model" if they are terms
---@field variance number
---@field keys (string|integer)[]?
---@field ahead number[]?
---@field back number[]? left out when it is `ahead`

local M = {}

---What a fit came from.
---@class FitSource
---@field link Link
---@field data Data
---@field options FitOptions
---@field raw RawFit? of a built-in estimator
---@field margin number?
---@field influence number[]? once it has been asked for

---@type table<Fit, FitSource>
M.sources = api.private("a fit")

M.class = api.class("fit", function(fit)
  local source = rawget(M.sources, fit)
  return describe.text(fit, estimators.of(source and source.options or fit))
end)
M.schema = M.class.schema

---@param raw RawFit
---@param names string[]
---@return Fit
local function new(raw, names)
  local se = math.sqrt(raw.link.variance)
  return M.class.new{
    terms = names,
    coef = raw.coef,
    coef_se = lists.map(raw.variance, function(row, j) return math.sqrt(row[j]) end),
    coef_covariance = raw.variance,
    gamma = raw.gamma,
    eta = raw.eta,
    se = se,
    z = -raw.eta / se,
    information = 1 / raw.link.variance,
    subjects = raw.subjects,
    events = raw.events,
    notes = {},
  }
end

---@param raw RawFit
---@param needed integer
---@return LeftOut[]
local function lacking_measurements(raw, needed)
  if raw.subjects_left_out == 0 then return {} end
  local reason = needed == 1 and "with no measurement" or ("with fewer than %d measurement times"):format(needed)
  return lists.filter({
    { count = raw.subjects_left_out, what = "subject", reason = reason },
    { count = raw.events_left_out, what = "event", reason = "of those subjects" },
  }, function(item) return item.count > 0 end)
end

---@param raw RawFit
---@param about About
---@param names string[]
---@return Link
local function link_of(raw, about, names)
  local link = raw.link
  if link.ahead then
    link.kind, link.keys = link.back and "model" or "robust", link.back and lists.join(names) or about.ids
  end
  return link
end

---@param data Data
---@param estimator Estimator
---@return LeftOut[]
local function left_out_of(data, estimator)
  return lists.filter(data.left_out, function(item) return item.what == "subject" or not estimator.ignores_marker end)
end

---@param data Data
---@param options FitOptions
---@param where string?
---@return Fit? fit, string? reason
local function run_own(data, options, where)
  local estimator, answer, reason = estimators.of(options), own.answer(data, options, where)
  if not answer then return nil, reason end
  local link = { variance = answer.variance, ahead = answer.influence and core.vector.list(answer.influence) }
  local raw = { eta = answer.estimate, coef = { answer.estimate }, variance = { { answer.variance } }, link = link }
  raw.subjects, raw.events = data.subjects, data.events
  local fit = new(raw, { "treatment" })
  fit.estimator, fit.effect, fit.variance =
    estimator.name, estimators.effect(options), link.ahead and "robust" or "model"
  fit.estimate, fit.z, fit.scale = fit.eta, estimator.scale.sign * fit.z, estimator.scale.kind
  fit.left_out, fit.warnings = left_out_of(data, estimator), answer.warnings or {}
  M.sources[fit] = { link = link_of(raw, trial.about[data], {}), data = data, options = options }
  return fit
end

---@class FitSetting
---@field margin number? the effect under the null
---@field kernel string? a variant that the estimator declares
---@field where string? the look, for the errors of a script's estimator

---@param fit Fit
---@param options FitOptions
---@param names string[]
local function name_markers(fit, options, names)
  fit.markers = names
  if fit.gamma and names[2] then fit.gamma = table.move(fit.coef, 1, #names, 1, {}) end
  fit.notes[#fit.notes + 1] = not options.markers
      and ("all the markers are used (%s); the option markers chooses among them"):format(format.names(names, #names))
    or nil
end

---Runs a built-in estimator.
---@param about About
---@param options FitOptions
---@param terms Terms
---@param setting FitSetting
---@return RawFit? raw, string? reason, integer? culprit
local function run_kernel(about, options, terms, setting)
  local places = estimators.markers(options, about.markers)
  local context = { margin = setting.margin, baseline_time = about.calendar and about.calendar.first_day }
  local machine =
    { estimator = setting.kernel, instruction_set = settings.instruction_set(), threads = settings.threads }
  return core.fit(
    lists.pick(about.handles, places),
    lists.merge(terms, estimators.for_kernel(options, context, #places), machine)
  )
end

---The estimate alone, for simulations, which read no checks or remarks.
---@param data Data
---@param options FitOptions
---@param setting FitSetting
---@return number? estimate, Link? link
function M.estimate(data, options, setting)
  local about, estimator = trial.about[data], estimators.of(options)
  if estimator.code then
    local fit = run_own(data, options, setting.where)
    return fit and fit.eta, fit and M.sources[fit].link
  end
  local terms = terms_of(about, options)
  local raw = run_kernel(about, options, terms, setting)
  if not raw then return nil end
  local names = raw.link.back
    and lists.join(
      estimators.leading_terms(options, markers.terms(about.markers, estimators.markers(options, about.markers))),
      terms.names
    )
  return raw.eta, link_of(raw, about, names or {})
end

---@param data Data
---@param options FitOptions
---@param setting FitSetting?
---@return Fit? fit, string? reason
function M.run(data, options, setting)
  setting = setting or {}
  local about, estimator = trial.about[data], estimators.of(options)
  if estimator.code then return run_own(data, options, setting.where) end
  local terms, places = terms_of(about, options), estimators.markers(options, about.markers)
  local function fit_with(changes) return run_kernel(about, lists.merge(options, changes), terms, setting) end
  local raw, reason, culprit = fit_with{}
  local leading = estimators.leading_terms(options, markers.terms(about.markers, places))
  local names = lists.join(leading, terms.names)
  if not raw then return nil, culprit and ("'%s'%s"):format(names[culprit], reason:gsub("^a term", "")) or reason end
  local kept = raw.fates and lists.join(leading, lists.pick(terms.names, reduced.kept(terms, raw.fates))) or names
  local fit = new(raw, table.move(kept, 1, #raw.coef, 1, {}))
  if raw.fates then terms.warnings = lists.join(terms.warnings, reduced.warnings(terms, raw.fates)) end
  local needed = estimator.measurements_needed and estimator.measurements_needed(options) or 0
  fit.estimator, fit.effect, fit.variance = estimator.name, estimators.effect(options), options.variance
  fit.left_out = lists.join(left_out_of(data, estimator), terms.left_out, lacking_measurements(raw, needed))
  fit.warnings, fit.events_left_out, fit.strata = terms.warnings, raw.events_left_out, terms.strata
  raw.stratum_places = terms.stratum_places
  if estimator.finish then estimator.finish(fit, raw, options, fit_with) end
  if about.markers[2] and not estimator.ignores_marker then
    name_markers(fit, options, lists.pick(about.markers, places))
  end
  fit.warnings = lists.join(fit.warnings, warnings_of(raw, fit.terms, estimator, needed))
  M.sources[fit] =
    { link = link_of(raw, about, names), data = data, options = options, raw = raw, margin = setting.margin }
  return fit
end

---A fit with a model-based variance has not worked out its influences, so the robust one is made when they are read.
---@param fit Fit
---@return number[]?
function M.influence(fit)
  local source = M.sources[fit]
  if source.link.kind == "robust" or not source.raw then return source.link.ahead end
  if not source.influence then
    local robust, reason =
      M.run(source.data, lists.merge(source.options, { variance = "robust" }), { margin = source.margin })
    source.influence = M.sources[robust or errors.fail("this fit has no influences: %s", reason)].link.ahead
  end
  return source.influence
end

-- Kept beside the fit, so that reading it does not change a snapshot.
local copies = lists.weak()

M.class.derive("influence", function(fit)
  local influence = M.influence(fit)
  copies[fit] = copies[fit] or influence and lists.join(influence)
  return copies[fit]
end)

local DATA = { "data", trial.schema, "From `js.read`, `model:simulate` or `data:cut`." }

api.define{
  name = "js.fit",
  summary = "Estimates treatment's effect, by default from the joint model by the conditional score. An option that "
    .. "the estimator does not use is an error.",
  arguments = { DATA },
  options = estimators.options,
  returns =
    "a fit, or `nil` and the reason that there is none. It has `eta`, with its `se`, `z` and `information`, and each "
      .. "subject's `influence` on it; "
    .. "`estimator`, `effect` and `variance`; `terms`, `coef`, `coef_se` and `coef_covariance`, in the order markers "
    .. "(`gamma`, if they are terms), their slopes, treatment, covariates; the `markers` used, if the data have "
    .. "several; the `subjects` and `events` used; `events_left_out`, "
    .. "`left_out`, `notes` and `warnings`; any `strata`, each with its `name`, `subjects` and `events`; and "
    .. "[what each estimator adds](estimators.md#fields).",
  run = function(data, options) return M.run(data, estimators.resolve(options)) end,
}

api.define{
  name = "js.cox",
  summary = 'Fits a Cox model that ignores the marker: `js.fit` with `estimator = "cox"`.',
  arguments = { DATA },
  options = lists.join(
    api.select(estimators.options, "covariates", "strata", "ties"),
    {
      {
        "variance",
        schema.one_of("model", "robust", "corrected"),
        "From the model, or from each subject's influence.",
        implied = "model",
      },
    }
  ),
  returns = "a fit, or `nil` and the reason.",
  run = function(data, options) return M.run(data, estimators.resolve(lists.merge(options, { estimator = "cox" }))) end,
}

return M
