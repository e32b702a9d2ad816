-- js.predict: the chance that a running trial will succeed.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local designs = require "jointseq.design.design"
local forecast = require "jointseq.planning.forecast"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.trial.trial"

local success = lazy "jointseq.planning.success"

---@class Prediction
---@field probability number
---@field se number
---@field by_look number[]
---@field held integer
---@field time number
---@field interval number[]
---@field level number
---@field date string?
---@field date_interval string[]?
---@field notes string[]

local M = {}

local Prediction = api.class("prediction", function(prediction)
  local days = prediction.date_interval or {}
  local lines = {
    ("The chance of success is %s (Monte Carlo error %s), after %s."):format(
      format.fixed(prediction.probability, 3),
      format.fixed(prediction.se, 3),
      format.count(prediction.held, "look")
    ),
    "By look: " .. table.concat(lists.map(prediction.by_look, function(share) return format.fixed(share, 3) end), ", "),
    ("The trial should end at %s (%s%% prediction interval %s to %s)."):format(
      format.moment(prediction.time, prediction.date),
      format.short(100 * prediction.level),
      format.moment(prediction.interval[1], days[1]),
      format.moment(prediction.interval[2], days[2])
    ),
  }
  format.append(lines, "Note: ", prediction.notes)
  return table.concat(lines, "\n")
end)

---@param options Options
---@return Prediction? prediction, string? reason
local function predict(options)
  local notes = {}
  local endings, held = success.endings(options, notes)
  if not endings then return nil, held end
  local successes = lists.filter(endings, function(ending) return ending.succeeds end)
  local probability = #successes / #endings
  local when = forecast.when(trial.about[options.data], lists.field(endings, "time"), options.level)
  return Prediction.new(lists.merge(when, {
    probability = probability,
    se = math.sqrt(probability * (1 - probability) / #endings),
    by_look = lists.build(options.design.looks, function(k)
      return #lists.filter(successes, function(ending) return ending.look == k end) / #endings
    end),
    held = held,
    notes = notes,
  }))
end

M.run = api.define{
  name = "js.predict",
  gives = "prediction",
  summary = "The chance that a running trial's own test will stop it for efficacy, by simulating the rest from the "
    .. "joint model. It needs unblinded data. See [the chance of success](futility.md#the-chance-of-success).",
  options = lists.join({
    { "design", designs.schema, "From `js.design`. Its futility bounds are ignored.", required = true },
    { "data", trial.schema, "The trial so far.", required = true },
    {
      "at",
      lists.merge(timing.real, { fields = false }),
      "Every look, as for `js.monitor`. Those that are due are held on the data.",
      required = true,
    },
    { "method", analyses.method_schema, "Of the test, as for `js.monitor`.", default = 1 },
    lists.merge(analyses.fit_option, { [3] = "The test's options of `js.fit`." }),
    {
      "joint",
      analyses.fit_schema,
      "The likelihood's options for the model that is fitted, such as `bends`. Left out: the test's covariates and "
        .. "strata, and every marker.",
    },
    { "model", models.schema, "Or a model to take as the truth." },
  }, api.borrowed(api.select(forecast.options, "n", "accrual_rate", "lost_after", "level", "replicates", "seed"))),
  returns = "the `probability`, its Monte Carlo error `se`, and its parts `by_look`; the number of looks `held`; the "
    .. "median `time` at which the trial ends, with the other fields of `js.forecast` for it; and `notes` of what is "
    .. "assumed. Or `nil` and the reason that the joint model has no fit.",
  run = predict,
}

return M
