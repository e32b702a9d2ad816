-- An analysis is an estimator, its options and a monitoring method. This turns what scripts write into those.
local api = require "jointseq.base.api"
local boundaries = require "jointseq.design.boundary"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local own_rules = require "jointseq.design.own_rule"
local rule = require "jointseq.design.rule"
local scales = require "jointseq.fit.scale"
local schema = require "jointseq.base.schema"

local serialise = lazy "jointseq.scripting.serialise"

---@class Analysis
---@field name string|integer its key in results
---@field method Method
---@field fit FitOptions
---@field futility_fits FitOptions[]?
---@field uses_marker boolean?
---@field analyse function? a script's own, which is shown that fit

---A method, an estimator for method 1 with it, or a table.
---@alias MethodEntry string|integer|{ name: string, method: Method?, fit: table<string, any>?, analyse: function? }

local M = {}

local WIDEST_LOG_RATIO = 100

M.method_schema =
  schema.either(schema.one_of(1, 2, 3, table.unpack(estimators.names)), estimators.own_schema, own_rules.schema)
M.fit_schema = schema.record(api.borrowed(estimators.options))
schema.open[M.fit_schema.fields] = estimators.further_options

---@type Field
M.fit_option = { "fit", M.fit_schema, "The options of `js.fit`.", default = {} }

local ESTIMATOR = api.select(estimators.options, "estimator")[1][2]
local ONE_FIT = schema.either(ESTIMATOR, lists.merge(M.fit_schema, {
  text = "a table of the options of js.fit",
  test = function(value) return M.fit_schema.test(value) and rawget(value, 1) == nil end,
  fields = false,
  type = "table<string, any>",
}))

---@type Field
M.futility_option = {
  "futility_fit",
  schema.one_or_more(ONE_FIT, 1, core.limits.futility_fits),
  "The fits that decide [futility](futility.md): the trial stops if all are below the design's bound. Each is an "
    .. "estimator, or the options of `js.fit`, and takes nothing from `fit`.",
}

---@param given (string|Map)[]? checked by M.futility_option
---@return FitOptions[]?
function M.futility_fits(given)
  return given and lists.map(given, function(each)
    return estimators.resolve(ESTIMATOR.test(each) and { estimator = each } or each)
  end)
end

---The fit, and then those for futility.
---@param analysis Analysis
---@return FitOptions[]
function M.fits(analysis) return lists.join({ analysis.fit }, analysis.futility_fits) end

---1.0.0 let `"cox"` pass over these, so it still may.
local PASSED_OVER_BY_COX = { degree = true, sigma2 = true }

---@param entry any
---@return { name: string|integer, method: Method?, fit: Options? }
local function in_full(entry)
  local name = type(entry) == "table" and entry.name or entry
  if type(entry) == "string" or estimators.own_schema.test(entry) then
    return { name = name, fit = { estimator = entry } }
  end
  return rule.method_schema.test(entry) and { name = name, method = entry } or entry
end

---@param entry MethodEntry
---@param shared table<string, any>
---@return Analysis, table<string, any> inherited
local function resolve(entry, shared)
  local long = in_full(entry)
  local own, inherited = long.fit or {}, {}
  local estimator = estimators.of{ estimator = own.estimator or shared.estimator }
  for name, value in pairs(shared) do
    if estimators.takes(estimator, name, value) then inherited[name] = value end
  end
  local fit = estimators.resolve(lists.merge(inherited, own))
  if long.analyse and long.futility_fit then
    errors.fail("futility_fit does not go with analyse, which decides for itself")
  end
  local resolved = { method = long.method or 1, fit = fit, futility_fits = M.futility_fits(long.futility_fit) }
  return lists.merge(long, resolved), inherited
end

---Each entry's own `fit` lies over those of the shared options that its estimator can use. One that none can use is
---an error.
---@param entries MethodEntry[]
---@param shared table<string, any> checked by fit_schema
---@param lenient boolean? lets unused options pass
---@return Analysis[]
function M.resolve(entries, shared, lenient)
  local used = lists.merge(lists.find(entries, "cox") and PASSED_OVER_BY_COX)
  local analyses = lists.map(entries, function(entry)
    local analysis, inherited = resolve(entry, shared)
    used = lists.merge(used, inherited)
    return analysis
  end)
  for _, name in ipairs(lenient and {} or lists.keys(shared)) do
    if used[name] == nil then estimators.refuse(estimators.of(analyses[1].fit), name, shared[name]) end
  end
  return analyses
end

---The shared options as records and checkpoints keep them. The default estimator goes unnamed, as in 1.0.0.
---@param shared table<string, any>
---@return table<string, any>
function M.stored(shared)
  if type(shared.estimator) == "table" and not estimators.own_schema.test(shared.estimator) then return shared end
  local options = estimators.with_defaults(shared)
  options.estimator = options.estimator ~= estimators.DEFAULT and M.plain(options.estimator) or nil
  return options
end

---An entry or some options as plain data. A script's estimator keeps its defaults there, and loses its code.
---@param value any
---@return any
function M.plain(value)
  if type(value) ~= "table" then return value end
  local copy = {}
  for key, entry in pairs(value) do
    copy[key] = M.plain(entry)
  end
  if estimators.own_schema.test(value) then
    copy.options = estimators.with_defaults{ estimator = value }
    copy.options.estimator = nil
  end
  return copy
end

---A checksum of the code of each estimator and rule that the script has declared for these analyses, by name.
---@param analyses Analysis[]
---@return table<string, string>?
function M.code(analyses)
  local checksums = {}
  for _, analysis in ipairs(analyses) do
    local method = analysis.method
    for _, estimator in ipairs(lists.map(M.fits(analysis), estimators.of)) do
      if estimator.code then checksums[estimator.name] = core.sha256((serialise.fingerprint(estimator.code.fit))) end
    end
    if type(method) == "table" then
      checksums[method.name] = core.sha256((serialise.fingerprint(own_rules.functions[method])))
    end
  end
  return next(checksums) and checksums or nil
end

---@param analysis Analysis
---@return Scale
function M.scale(analysis) return assert(estimators.of(analysis.fit).scale) end

---Whether it needs Lua at every look.
---@param analysis Analysis
---@return boolean
function M.is_scripted(analysis)
  local own = lists.filter(M.fits(analysis), function(fit) return estimators.of(fit).code end)
  return analysis.analyse ~= nil or type(analysis.method) == "table" or own[1] ~= nil
end

---@param analysis Analysis
---@param design Design
local function check_futility_fits(analysis, design)
  if design.sided == 2 then
    errors.fail("futility_fit needs a one-sided design: a two-sided one stops for a z near 0, which says nothing of "
      .. "another statistic")
  end
  if design.binding then
    errors.fail("futility_fit needs a non-binding design: binding bounds count on stops by the efficacy statistic, so "
      .. "another's would break the type 1 error")
  end
  if not design.futility then
    errors.fail("futility_fit needs a design with a futility bound; give one, or find one with js.calibrate")
  end
  local scale = boundaries.is_fixed(design.futility) and design.futility.scale
  for _, estimator in ipairs(lists.map(analysis.futility_fits, estimators.of)) do
    local is_alike = estimator.scale.kind == M.scale(analysis).kind
    if scale == "hazard_ratio" and not scales.is_usual(estimator.scale)
      or not is_alike and (design.margin ~= 0 or scale == "conditional_power") then
      errors.fail(
        "the futility fit %s estimates the %s, so the design's %s does not apply to it",
        estimator.label,
        estimator.scale.estimate_words,
        design.margin ~= 0 and "margin" or "bound on the " .. scale:gsub("_", " ")
      )
    end
  end
end

---@param analysis Analysis
---@param design Design
function M.check_design(analysis, design)
  local scale = M.scale(analysis)
  if analysis.futility_fits then check_futility_fits(analysis, design) end
  if scale.kind ~= "difference" and math.abs(design.margin) > WIDEST_LOG_RATIO then
    errors.fail("the margin must be a %s, of at most %d; got %s", scale.estimate_words, WIDEST_LOG_RATIO, design.margin)
  end
  for _, bound in pairs{ design.efficacy, design.futility, design.harm } do
    if boundaries.is_hazard_ratio(bound) and not scales.is_usual(scale) then
      errors.fail(
        "the design has a bound on the hazard ratio, but %s estimates the %s",
        M.label(analysis.name),
        scale.estimate_words
      )
    end
  end
end

---@param analysis Analysis
---@param design Design
---@param looks Look[] with estimates on the analysis's scale
---@return Verdict[] with effects, which are negative for benefit
function M.judge(analysis, design, looks)
  local function as_effect(found, fit)
    return lists.merge(found, { estimate = found.estimate and estimators.of(fit).scale.sign * found.estimate })
  end
  local effects = (M.scale(analysis).sign < 0 or analysis.futility_fits) and lists.map(looks, function(look)
    local futility = look.futility
      and lists.map(look.futility, function(found, j) return as_effect(found, analysis.futility_fits[j]) end)
    return lists.merge(as_effect(look, analysis.fit), { futility = futility })
  end)
  return rule.judge(design, analysis.method, effects or looks)
end

---The shared variance, if the method `"cox"` takes it in place of its own. M.stored cannot show that, and releases
---before 1.2.0 passed over it.
---@param entries MethodEntry[]
---@param shared table<string, any>
---@return string?
function M.cox_variance(entries, shared)
  return lists.find(entries, "cox") and shared.estimator ~= "cox" and shared.variance ~= "model" and shared.variance
    or nil
end

M.KEEPS_MODEL_VARIANCE = 'an earlier release began %s with the model-based variance for "cox", which it keeps'

---An analysis's key as it is printed.
---@param name string|integer
---@return string
function M.label(name)
  return type(name) == "number" and "method " .. name or estimators.named[name] and estimators.named[name].label or name
end

---Such as "method 2" for the paper's estimator, "Cox", or "likelihood, method 3".
---@param analysis Analysis
---@return string
function M.words(analysis)
  local estimator, method = estimators.of(analysis.fit), analysis.method
  local words = type(method) == "table" and "the rule " .. method.name or M.label(method)
  if estimator.name == estimators.DEFAULT then return words end
  return estimator.label .. (method ~= 1 and ", " .. words or "")
end

---Such as "log-rank" or "likelihood (total effect)", for each futility fit. Fits that would share one are numbered.
---@param analysis Analysis
---@return string[]
function M.futility_labels(analysis)
  local labels = lists.map(analysis.futility_fits, function(fit)
    local estimator = estimators.of(fit)
    return estimator.label .. (estimator.follows_marker and (" (%s effect)"):format(estimators.effect(fit)) or "")
  end)
  return lists.map(labels, function(label, j)
    return #lists.filter(labels, function(other) return other == label end) > 1 and label .. " " .. j or label
  end)
end

---@param analysis Analysis
---@return string
function M.futility_words(analysis)
  local labels = M.futility_labels(analysis)
  return table.concat(labels, " and ") .. (labels[2] and " together" or "")
end

return M
