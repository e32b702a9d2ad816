-- The estimators' declarations, and the options of a fit that come from them.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---What fit/estimators/NAME.lua returns, for each estimator in src/estimators/list.c.
---@class Estimator
---@field name string? set here
---@field title string heads a printed fit
---@field label string? in tables and sentences; left out, its name with spaces
---@field effect "direct"|"total" what it estimates, unless it has an option of that name
---@field terms string[] its coefficients, before those of any covariates
---@field adjusts_for string[]? terms without coefficients; the covariates then join these instead
---@field ignores_marker boolean?
---@field options Field[] but for `variance`. All but `covariates` and `strata` go to the kernel
---@field variances string[] the first is its default
---@field in_forest boolean? a report shows it beside the main analysis
---@field by_event_time string? the kernel that also reports each event time's score and information
---@field blind_law (fun(handle: userdata, degree: integer): ForecastLaw?, string?)?
---@field instead string? the estimator to use when a fit is not to be trusted
---@field context string[]? the fields of FitContext that the kernel takes
---@field check fun(options: FitOptions)? raises if they do not go together
---@field measurements_needed (fun(options: FitOptions): integer)? before a subject is at risk
---@field finish fun(fit: Fit, raw: RawFit, options: FitOptions)? adds what the kernel reported
---@field detail (fun(fit: Fit): string)? ends the heading
---@field lines (fun(fit: Fit): string[])? follow the table

---@class FitOptions
---@field estimator string
---@field variance string
---@field covariates string[]?
---@field strata string[]?
---@field [string] any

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
  variances = lists.union(variances, estimator.variances)
  own_fields = lists.union(own_fields, estimator.options)
end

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
    schema.one_of(table.unpack(M.names)),
    "See [choosing an estimator](estimators.md).",
    implied = M.DEFAULT,
  },
  {
    "variance",
    schema.one_of(table.unpack(variances)),
    'From each subject\'s influence, or from the model. Cox and log-rank default to "model". '
      .. 'The conditional score also has "corrected", which is safer in small or sparse trials.',
    implied = "robust",
  },
}, lists.map(own_fields, with_users))

---@param estimator Estimator
---@param name string
---@param value any
---@return boolean
function M.takes(estimator, name, value)
  if name == "estimator" then return value == estimator.name end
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
  if name == "variance" then
    errors.fail(
      "the variance of %s must be %s; got %s",
      which,
      schema.one_of(table.unpack(estimator.variances)).text,
      format.value(value)
    )
  end
  local own = table.concat(lists.join({ "variance" }, lists.field(estimator.options, 1)), ", ")
  errors.fail("%s does not use %s = %s; its options are %s", which, name, format.value(value), own)
end

---The given options over their estimator's defaults.
---@param given table<string, any>
---@return FitOptions
function M.with_defaults(given)
  local estimator = M.named[given.estimator or M.DEFAULT]
  local options = { estimator = estimator.name, variance = estimator.variances[1] }
  for _, field in ipairs(estimator.options) do
    options[field[1]] = type(field.implied) == "table" and {} or field.implied
  end
  return lists.merge(options, given)
end

---The same, but it raises unless the estimator can use them all.
---@param given table<string, any>
---@return FitOptions
function M.resolve(given)
  local options = M.with_defaults(given)
  local estimator = M.named[options.estimator]
  for _, field in ipairs(M.options) do
    local name, value = field[1], given[field[1]]
    if value ~= nil and not M.takes(estimator, name, value) then M.refuse(estimator, name, value) end
  end
  if estimator.check then estimator.check(options) end
  return options
end

---@param options FitOptions
---@return "direct"|"total"
function M.effect(options) return options.effect or M.named[options.estimator].effect end

---@type table<string, string>
M.EFFECT_WORDS = {
  direct = "the direct effect of treatment, which compares subjects whose markers are equal",
  total = "the total effect of treatment, including any that works through the marker",
}

---What core.fit and core.runner take.
---@param options FitOptions
---@param context FitContext
---@return { estimator: string, options: table<string, string|number|number[]> }
function M.for_kernel(options, context)
  local own = lists.merge(options)
  own.estimator, own.covariates, own.strata = nil, nil, nil
  for _, name in ipairs(M.named[options.estimator].context or {}) do
    own[name] = context[name]
  end
  return { estimator = options.estimator, options = own }
end

return M
