-- js.estimator: an estimator that a script declares, and the checks on what it returns.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local scales = require "jointseq.fit.scale"
local schema = require "jointseq.base.schema"
local vectors = require "jointseq.maths.vectors"

local M = {}

local vector = core.vector

---An option has the type of its default, unless a built-in estimator has one of its name.
---@param name any
---@param default any
---@return Field
local function own_option(name, default)
  local path = "options." .. schema.check(schema.name, name, "a key of options")
  if name == "estimator" or name == "variance" then errors.fail("%s is jointseq's own; choose another name", path) end
  local built_in, types = api.select(estimators.options, name)[1], { number = schema.extended, string = schema.text }
  local kind = built_in and built_in[2] or types[type(default)] or schema.plain
  if built_in and default == false then return { name, kind, "" } end
  return { name, kind, "", implied = schema.check(kind, default, path) }
end

---@param given Options
---@return Map
local function declare(given)
  local name = given.name
  if estimators.named[name] then errors.fail('"%s" is a built-in estimator; choose another name', name) end
  if not given.benefit and given.scale ~= "log_hazard_ratio" then
    errors.fail('say whether benefit is "positive" or "negative" on the scale "%s"', given.scale)
  end
  local benefit, defaults = given.benefit or "negative", given.options or {}
  return estimators.add_own({ name = name, scale = given.scale, benefit = benefit }, {
    name = name,
    label = name,
    title = ("Estimator %s"):format(format.value(name)),
    effect = given.effect,
    ignores_marker = not given.uses_marker,
    options = lists.map(lists.keys(defaults), function(key) return own_option(key, defaults[key]) end),
    variances = {},
    scale = scales.new(given.scale, benefit, given.measure),
    code = { fit = given.fit, truth = given.truth },
    uses_marker = given.uses_marker,
  })
end

api.define{
  name = "js.estimator",
  summary = "An estimator of one's own, which serves wherever an estimator's name does. See [methods of one's "
    .. "own](extending.md).",
  options = {
    { "name", schema.name, "Its key in results.", required = true },
    {
      "fit",
      schema.func,
      "Takes data and the options. Returns `estimate` with each subject's `influence` on it, or its `information`, or "
        .. "both; and any `warnings`. Or `nil` and the reason that there is no estimate.",
      required = true,
    },
    {
      "scale",
      schema.one_of("log_hazard_ratio", "log_ratio", "difference"),
      "Of the estimate, and so of a design's `delta` and `margin`.",
      default = "log_hazard_ratio",
    },
    { "benefit", schema.one_of("negative", "positive"), "Its sign when treatment helps. Needed for the other scales." },
    { "measure", schema.name, 'What reports call it, such as "gain in mean survival".' },
    { "options", schema.table, "Its own options, each with its default. They go beside `estimator` in a fit's." },
    { "truth", schema.func, "Takes a model and the options, and returns what it estimates, for bias and coverage." },
    {
      "effect",
      schema.one_of("total", "direct"),
      "Whether it counts what comes through the marker.",
      default = "total",
    },
    {
      "uses_marker",
      schema.boolean,
      "If true, a record refuses an export with no measurements. If false, experiments are faster, as they draw none.",
    },
  },
  returns = "an estimator, with its `name`, `scale` and `benefit`.",
  run = declare,
}

---What the script's functions are given: a copy, so that they cannot change the next fit's.
---@param options FitOptions
---@return Options
local function options_shown(options)
  local shown = {}
  for name, value in pairs(options) do
    shown[name] = name ~= "estimator" and type(value) == "table" and schema.plain.clean(value, name) or value
  end
  return shown
end

local ANSWER = schema.record{
  { "estimate", schema.between(-1e6, 1e6), "", required = true },
  { "influence", vectors.schema, "" },
  { "information", schema.between(1e-100, 1e100), "" },
  { "warnings", schema.list(schema.name, 0, 100), "" },
}

---@class OwnAnswer
---@field estimate number
---@field variance number
---@field influence Vector? whose squares sum to the variance
---@field warnings string[]?

---@param data Data
---@param options FitOptions
---@return OwnAnswer?, string?
local function ask(data, options)
  local given, reason = estimators.of(options).code.fit(data, options_shown(options))
  if not given then return nil, schema.check(schema.name, reason, "the reason after nil") end
  local answer = schema.check(ANSWER, given, "its answer")
  if not answer.influence then
    answer.variance = 1 / (answer.information or errors.fail("its answer needs influence or information"))
    return answer
  end
  local influence = vector.new(answer.influence)
  if #influence ~= data.subjects then
    errors.fail("its influence must have an entry for each of the %d subjects; it has %d", data.subjects, #influence)
  end
  local squares = vector.dot(influence, influence)
  if not schema.is_finite(squares) then errors.fail("its influence must hold finite numbers") end
  if squares < 1e-100 then return nil, "no subject has any influence on the estimate" end
  answer.variance = answer.information and 1 / answer.information or squares
  answer.influence = answer.information and influence * math.sqrt(answer.variance / squares) or influence
  return answer
end

---@param data Data
---@param options FitOptions
---@param where string? the replicate and look, for errors
---@return OwnAnswer? answer, string? reason
function M.answer(data, options, where)
  local ok, answer, reason = pcall(ask, data, options)
  if ok then return answer, reason end
  return errors.raise_in(answer, ("the estimator %s"):format(format.value(estimators.of(options).name)), where)
end

---@param options FitOptions
---@param model Map
---@return number?
function M.truth(options, model)
  local estimator = estimators.of(options)
  local truth = estimator.code.truth and estimator.code.truth(model, options_shown(options))
  return truth and schema.check(schema.number, truth, ("the truth of %s"):format(format.value(estimator.name))) or nil
end

return M
