-- The estimators' declarations, and the options of a fit that come from them.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local scales = require "jointseq.fit.scale"
local schema = require "jointseq.base.schema"

---What fit/estimators/NAME.lua returns, for each estimator in src/estimators/list.c.
---@class Estimator
---@field name string? set here
---@field title string heads a printed fit
---@field label string? in tables and sentences; left out, its name with spaces
---@field effect "direct"|"total" what it estimates, unless it has an option of that name
---@field follows_marker boolean? the markers' coefficients come before treatment's
---@field adjusts_for string? what it takes of each marker. Neither that nor any covariate then has a coefficient
---@field ignores_marker boolean?
---@field takes_one_marker boolean?
---@field options Field[] but for `variance`. All but `covariates`, `strata` and `markers` go to the kernel
---@field variances string[] the first is its default
---@field in_forest boolean? a report shows it beside the main analysis
---@field by_event_time string? the kernel that also reports each event time's score and information
---@field instead string? the estimator to use when a fit is not to be trusted
---@field context string[]? the fields of FitContext that the kernel takes
---@field check fun(options: FitOptions)? raises if they do not go together
---@field check_markers fun(options: FitOptions, count: integer)? raises if it cannot take so many
---@field measurements_needed (fun(options: FitOptions): integer)? before a subject is at risk
---@field finish fun(fit: Fit, raw: RawFit, options: FitOptions, refit: Refit)? adds what the kernel reported
---@field detail (fun(fit: Fit): string)? ends the heading
---@field lines (fun(fit: Fit): string[])? follow the table
---@field scale Scale? set here
---@field uses_marker boolean? as a script has declared it
---@field code { fit: function, truth: function? }? of one that a script declares

---@class FitOptions
---@field estimator string|Map a name, or what js.estimator gave
---@field variance string?
---@field covariates string[]?
---@field strata string[]?
---@field [string] any

---Runs the kernel again with some options changed.
---@alias Refit fun(changes: Map): RawFit?

---What a fit may need to know of its setting.
---@class FitContext
---@field margin number? the log hazard ratio under the null
---@field baseline_time number? the latest time of a baseline measurement

local M = {}

M.names, M.DEFAULT = core.estimators, core.estimators[1]

---@type table<string, Estimator>
M.named = {}

local variances, own_fields = {}, {}
for _, name in ipairs(M.names) do
  local estimator = require("jointseq.fit.estimators." .. name)
  estimator.name, estimator.label, M.named[name] = name, estimator.label or name:gsub("_", " "), estimator
  estimator.scale = scales.USUAL
  variances = lists.union(variances, estimator.variances)
  own_fields = lists.union(own_fields, estimator.options)
end

---@type table<Map, Estimator>
local declared = api.private("an estimator", function(estimator) return estimator.code end)

local Own = api.class("estimator", function(own)
  return ("%s: the %s, with benefit %s"):format(declared[own].title, declared[own].scale.estimate_words, own.benefit)
end)
M.own_schema = Own.schema

---The options of the estimators that the script has declared. A fit's may be given apart from their estimator.
---@type Field[]
M.own_options = {}

---@param public Map
---@param estimator Estimator
---@return Map
function M.add_own(public, estimator)
  declared[public] = estimator
  for _, field in ipairs(estimator.options) do
    local is_known = api.select(M.options, field[1])[1] or api.select(M.own_options, field[1])[1]
    M.own_options[#M.own_options + 1] = not is_known and { field[1], schema.plain, "" } or nil
  end
  return Own.new(public)
end

---@param options { estimator: string|Map|nil }
---@return Estimator
function M.of(options) return M.named[options.estimator or M.DEFAULT] or declared[options.estimator] end

---@param field Field
---@return Field
local function with_users(field)
  local users = lists.filter(M.names, function(name) return lists.find(M.named[name].options, field) end)
  local text = #users < #M.names and ("%s Used by %s."):format(field[3], table.concat(users, ", ")) or field[3]
  return lists.merge(field, { [3] = text })
end

---Checking these fills in no default, so that an option that was given can be told from one that was not.
---@type Field[]
M.options = lists.join({
  {
    "estimator",
    schema.either(schema.one_of(table.unpack(M.names)), M.own_schema),
    "See [choosing an estimator](estimators.md), and `js.estimator`.",
    implied = M.DEFAULT,
  },
  {
    "variance",
    schema.one_of(table.unpack(variances)),
    'From each subject\'s influence, or from the model. Cox and log-rank default to "model". '
      .. 'Cox, adjusted Cox and the conditional score also have "corrected", which is safer in small or sparse trials.',
    implied = "robust",
  },
}, lists.map(own_fields, with_users))

---The further options that `given` may have. Another thread's state has not seen the declarations.
---@param given Options
---@return Field[]
function M.further_options(given)
  local estimator = rawget(declared, rawget(given, "estimator") or false)
  return estimator
    and lists.filter(estimator.options, function(field) return not api.select(M.options, field[1])[1] end)
    or M.own_options
end
schema.open[M.options] = M.further_options

---@param estimator Estimator
---@param name string
---@param value any
---@return boolean
function M.takes(estimator, name, value)
  if name == "estimator" then return M.of{ estimator = value } == estimator end
  if name == "variance" then return lists.find(estimator.variances, value) ~= nil end
  for _, field in ipairs(estimator.options) do
    if field[1] == name then return true end
  end
  return false
end

---@param estimator Estimator
---@param name string
---@param value any
function M.refuse(estimator, name, value)
  local which = ('estimator "%s"'):format(estimator.name)
  if name == "variance" and not estimator.code then
    errors.fail(
      "the variance of %s must be %s; got %s",
      which,
      schema.one_of(table.unpack(estimator.variances)).text,
      format.value(value)
    )
  end
  local own =
    table.concat(lists.join({ estimator.variances[1] and "variance" }, lists.field(estimator.options, 1)), ", ")
  errors.fail(
    "%s does not use %s = %s; its options are %s",
    which,
    name,
    format.value(value),
    own ~= "" and own or "none"
  )
end

---The given options over their estimator's defaults.
---@param given table<string, any>
---@return FitOptions
function M.with_defaults(given)
  local estimator = M.of(given)
  local options = { estimator = given.estimator or estimator.name, variance = estimator.variances[1] }
  for _, field in ipairs(estimator.options) do
    options[field[1]] = type(field.implied) == "table" and lists.merge(field.implied) or field.implied
  end
  return lists.merge(options, given)
end

---The same, but it raises unless the estimator can use them all.
---@param given table<string, any>
---@return FitOptions
function M.resolve(given)
  local options = M.with_defaults(given)
  local estimator = M.of(options)
  for _, name in ipairs(lists.keys(given)) do
    if not M.takes(estimator, name, given[name]) then M.refuse(estimator, name, given[name]) end
  end
  for _, field in ipairs(estimator.code and estimator.options or {}) do
    if given[field[1]] then options[field[1]] = schema.check(field[2], given[field[1]], field[1]) end
  end
  if estimator.check then estimator.check(options) end
  return options
end

---@param options FitOptions
---@return "direct"|"total"
function M.effect(options) return options.effect or M.of(options).effect end

---@type table<string, string>
M.EFFECT_WORDS = {
  direct = "the direct effect of treatment, which compares subjects whose markers are equal",
  total = "the total effect of treatment, including any that works through the marker",
}

---The places of the markers that a fit reads. One that reads none is given the first.
---@param options FitOptions
---@param all string[]
---@return integer[]
function M.markers(options, all)
  local estimator = M.of(options)
  if estimator.ignores_marker then return { 1 } end
  local places = markers.places(all, options.markers)
  if estimator.takes_one_marker and places[2] then
    errors.fail(
      'estimator "%s" takes one marker; choose it from %s with the option markers, or use estimator = "%s"',
      estimator.name,
      format.names(lists.pick(all, places), #places),
      estimator.instead
    )
  end
  if estimator.check_markers then estimator.check_markers(options, #places) end
  return places
end

---The terms that come before any covariates.
---@param options FitOptions
---@param names string[] of its markers
---@return string[]
function M.leading_terms(options, names)
  local estimator = M.of(options)
  local function each(pattern) return lists.map(names, function(name) return pattern:format(name) end) end
  local before = estimator.follows_marker and lists.join(names, options.slope and each("%s slope")) or {}
  return lists.join(before, { "treatment" }, estimator.adjusts_for and each(estimator.adjusts_for .. " %s"))
end

---What core.fit and core.runner take.
---@param options FitOptions
---@param context FitContext
---@param count integer of its markers
---@return { estimator: string, options: table<string, string|number|number[]> }
function M.for_kernel(options, context, count)
  local own = lists.merge(options)
  own.estimator, own.covariates, own.strata, own.markers = nil, nil, nil, nil
  own.sigma2 = own.sigma2 and markers.each(own.sigma2, count, "sigma2")
  for _, name in ipairs(M.of(options).context or {}) do
    own[name] = context[name]
  end
  return { estimator = options.estimator, options = own }
end

return M
