-- An analysis is an estimator, its options and a monitoring method. This turns what scripts write into those.
local api = require "jointseq.base.api"
local estimators = require "jointseq.fit.estimators"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---@class Analysis
---@field name string|integer its key in results
---@field method integer 1, 2 or 3
---@field fit FitOptions
---@field analyse function? a script's own, which is shown that fit

---A method's number, an estimator's name for method 1 with it, or a table.
---@alias MethodEntry string|integer|{ name: string, method: integer?, fit: table<string, any>?, analyse: function? }

local M = {}

M.method_schema = schema.one_of(1, 2, 3, table.unpack(estimators.names))
M.fit_schema = schema.record(api.borrowed(estimators.options))

---@type Field
M.fit_option = { "fit", M.fit_schema, "The options of `js.fit`.", default = {} }

---1.0.0 let `"cox"` pass over these, so it still may.
local PASSED_OVER_BY_COX = { degree = true, sigma2 = true }

---@param entry MethodEntry
---@param shared table<string, any>
---@return Analysis, table<string, any> inherited
local function resolve(entry, shared)
  local long = type(entry) == "table" and entry
    or type(entry) == "string" and { name = entry, fit = { estimator = entry } }
    or { name = entry, method = entry }
  local own, inherited = long.fit or {}, {}
  local estimator = estimators.named[own.estimator or shared.estimator or estimators.DEFAULT]
  for name, value in pairs(shared) do
    if estimators.takes(estimator, name, value) then inherited[name] = value end
  end
  local fit = estimators.resolve(lists.merge(inherited, own))
  return lists.merge(long, { method = long.method or 1, fit = fit }), inherited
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
    if used[name] == nil then estimators.refuse(estimators.named[analyses[1].fit.estimator], name, shared[name]) end
  end
  return analyses
end

---The shared options as records and checkpoints keep them. The default estimator goes unnamed, as in 1.0.0.
---@param shared table<string, any>
---@return table<string, any>
function M.stored(shared)
  local options = estimators.with_defaults(shared)
  options.estimator = options.estimator ~= estimators.DEFAULT and options.estimator or nil
  return options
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
  local estimator, method = analysis.fit.estimator, M.label(analysis.method)
  if estimator == estimators.DEFAULT then return method end
  return M.label(estimator) .. (analysis.method > 1 and ", " .. method or "")
end

return M
