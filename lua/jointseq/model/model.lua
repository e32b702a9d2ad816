-- js.model: the population from which trials are simulated.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local model_spec = require "jointseq.model.spec"
local paths = require "jointseq.model.paths"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local generate = lazy "jointseq.model.generate"

local M = {}

local limits = core.limits
local TERMS = limits.coefficients
local PAPER_EFFECTS = { mean = { 6, 3 }, sd = { 3.5, 2.5 } }
local PAPER_VISITS = lists.build(25, function(j) return j <= 6 and (j - 1) / 20 or (j - 5) / 4 end)
local RATES = schema.list(schema.non_negative, 1, limits.pieces)
local DURATIONS = schema.list(schema.positive, 0, limits.pieces)
local CORRELATION = schema.between(-1, 1)
local BY_BEND = paths.list_or_each(schema.list(schema.number, 1, limits.bends))

local HAZARD = schema.either(
  schema.positive,
  schema.record{
    { "median", schema.positive, "Scales the hazard so that a control on the mean path has this median survival." },
    { "shape", schema.between(0.05, 20), "Of a Weibull hazard." },
    { "scale", schema.positive, "Of a Weibull hazard, whose integral is (t / scale) ^ shape." },
    { "rates", RATES, "Of a piecewise hazard. The last goes on for ever." },
    { "durations", DURATIONS, "How long each rate but the last holds." },
  }
)
local ETA = schema.either(
  schema.number,
  schema.record{
    {
      "values",
      schema.list(schema.between(-100, 100), 1, limits.pieces),
      "In order of time since entry.",
      required = true,
    },
    { "durations", DURATIONS, "How long each but the last holds.", required = true },
  }
)
local STRATUM = schema.record{
  { "name", schema.name, "Its value in the column `stratum`.", required = true },
  { "probability", schema.fraction, "They must add up to 1.", required = true },
  { "eta", lists.merge(ETA, { fields = false }), "Left out: the model's." },
  { "hazard", lists.merge(HAZARD, { fields = false }), "Left out: the model's." },
}

---A number, or one that holds at the mean marker of time 0 and changes with the true marker.
---@param name string
---@param allowed Schema
---@param scale string
---@return Schema
local function by_marker(name, allowed, scale)
  return schema.either(allowed, schema.record{
    { name, allowed, "For a marker at its mean for time 0.", required = true },
    { "marker", schema.number, ("Added to the %s for each unit of the true marker."):format(scale), required = true },
  })
end

---@class Model
---@field [string] any its options

M.DIRECT_EFFECT = "Treatment also moves the marker, so eta is only its direct effect. "
  .. "The joint methods test that; Cox tests the total effect."

---@type Field[]
M.options = {
  {
    "gamma",
    markers.one_or_each(schema.number),
    "The log hazard ratio for a unit of the true marker.",
    default = 0.03,
  },
  {
    "eta",
    ETA,
    "The log hazard ratio for treatment, given the marker. Benefit is negative.",
    default = -0.5,
  },
  { "sigma2", markers.one_or_each(schema.non_negative), "The variance of measurement error.", default = 10 },
  {
    "effects",
    schema.either(
      schema.record{
        {
          "mean",
          schema.list(schema.number, 1, TERMS),
          "Of the intercept, the slope and any higher terms, of each marker in turn.",
        },
        { "sd", schema.list(schema.non_negative, 1, TERMS), "Their standard deviations." },
        { "correlation", schema.either(CORRELATION, schema.symmetric(CORRELATION, TERMS)), "Left out: independent." },
      },
      schema.func
    ),
    "The law of a subject's path. A function takes a stream with the methods `uniform`, `normal` and "
      .. "`exponential`, and returns a list of coefficients.",
    default = PAPER_EFFECTS,
  },
  {
    "slope_effect",
    markers.one_or_each(schema.number),
    "Added to treated subjects' slopes. If it is not 0, `eta` is only the direct effect.",
    default = 0,
  },
  {
    "hazard",
    HAZARD,
    "The baseline hazard, for a marker of 0. The default is 1 / 5.5.",
    default = 1 / 5.5,
  },
  { "dropout", by_marker("rate", schema.non_negative, "log rate"), "The rate of loss to follow-up.", default = 0.022 },
  {
    "accrual",
    schema.either(
      schema.non_negative,
      schema.record{
        { "rates", RATES, "Relative rates of entry.", required = true },
        { "durations", DURATIONS, "How long each holds.", required = true },
      }
    ),
    "The period over which entry is uniform, or a piecewise rate.",
    default = 2,
  },
  { "allocation", schema.probability, "The share that is treated.", default = 0.5 },
  {
    "block",
    schema.integer(2, 1000),
    "The size of permuted blocks, within any strata. Left out: a coin toss for each subject.",
  },
  {
    "covariates",
    schema.list(
      schema.record{
        { "name", schema.name, "For `fit.covariates` and `fit.strata`.", required = true },
        { "effect", schema.number, "The log hazard ratio for a unit.", default = 0 },
        { "probability", schema.probability, "Of 1, for a binary covariate. The baseline hazard is that at 0." },
        { "mean", schema.number, "Of a normal covariate; 0 if left out. The baseline hazard is that at the mean." },
        { "sd", schema.positive, "Of a normal covariate; 1 if left out." },
      },
      0,
      limits.covariates
    ),
    "Independent baseline covariates.",
    default = {},
  },
  {
    "visits",
    paths.list_or_each(schema.list(schema.number, 1, limits.visits, "rising")),
    "Times since entry. The default is every 0.05 up to 0.25, then every 0.25 up to 5.",
    default = PAPER_VISITS,
  },
  { "jitter", schema.non_negative, "Visits after the first fall uniformly within this of their plan.", default = 0 },
  {
    "missed",
    by_marker("probability", schema.share, "log odds"),
    "The chance that a visit after the first is missed.",
    default = 0,
  },
  {
    "strata",
    schema.either(schema.list(STRATUM, 1, limits.strata), schema.absent),
    "Groups with their own effect or hazard.",
  },
  {
    "noise",
    schema.either(
      schema.record{
        { "df", schema.between(2.1, 1e6), "Of Student's t, scaled to the variance `sigma2`." },
        { "skewness", schema.between(-10, 10), "Or that of a centred gamma variable, scaled likewise." },
      },
      schema.func,
      schema.absent
    ),
    "The law of measurement errors; normal if left out. A function takes a stream, the time and the true value, and "
      .. "returns the error.",
  },
  {
    "path",
    schema.either(schema.func, schema.absent),
    "Takes a time, and returns the terms that `effects` multiply, in place of 1, t and t^2. `slope_effect` adds to "
      .. "the second's coefficient. Past ten times the last visit they go on straight.",
  },
  {
    "detection",
    schema.either(
      schema.record{
        { "limit", schema.number, "The least value that can be measured.", required = true },
        { "value", schema.number, "What is reported for one below it. Left out: the limit." },
      },
      schema.absent
    ),
    "A limit of detection.",
  },
  {
    "generate",
    schema.either(schema.func, schema.absent),
    "Replaces the simulator. Takes a stream, n and the model's options, and returns [columns](experiments.md#scripts).",
  },
  {
    "markers",
    markers.schema,
    "Their names, if there are [several](markers.md#models). Where a marker's option has one value, it holds for each.",
  },
  { "gamma_slope", markers.one_or_each(schema.number), "The log hazard ratio for a unit of the true marker's slope." },
  { "bends", schema.list(schema.positive, 1, limits.bends, "rising"), "Times at which each arm's mean path may turn." },
  { "bend_changes", BY_BEND, "Added to everyone's slope from each bend on. Left out: 0." },
  { "bend_effects", BY_BEND, "Added to treated subjects' slopes from each bend on. Left out: 0." },
  { "notes", schema.list(schema.text, 0, 100), "Printed with the model. `fit:model` says here what it assumed." },
}

---Estimates have more digits than anyone needs to read.
---@param value any
---@return string
local function rounded(value)
  return (
    format.value(value):gsub(
      "%d+%.%d%d%d%d%d%d%d+[e%d+-]*", function(x) return format.short(core.text_number(x, ".")) end
    )
  )
end

---@param model Model
---@return string
local function describe(model)
  local lines = { "Model" }
  for _, name in ipairs(lists.field(M.options, 1)) do
    local show = type(model[name]) == "number" and format.short or rounded
    lines[#lines + 1] = name ~= "notes" and model[name] and ("  %-13s%s"):format(name, show(model[name])) or nil
  end
  format.append(lines, "Note: ", model.notes or {})
  if model_spec.moves_marker(model) then lines[#lines + 1] = "Note: " .. M.DIRECT_EFFECT end
  return table.concat(lines, "\n")
end

local Model = api.class("model", describe)
M.schema = Model.schema

---A model's fields are its options. They are checked at each use, as a script may have set one.
---@param model Model
---@return Options
function M.checked(model)
  local options = schema.check_fields(M.options, model, "")
  if type(options.effects) == "table" then options.effects = lists.merge(PAPER_EFFECTS, options.effects) end
  return schema.check_fields(M.options, options, "")
end

---@param model Model
---@return Options
function M.spec(model) return model_spec.compile(M.checked(model)) end

---@param options Options
---@return Model
function M.new(options)
  local model = M.checked(options)
  model_spec.compile(model) -- raises if the options do not fit together
  return Model.new(model)
end

api.define{
  name = "js.model",
  summary = "A population to simulate. The defaults are the paper's, in years.",
  options = M.options,
  returns = "a model, whose fields are these options.",
  run = M.new,
}

M.with = Model.method{
  name = "model:with",
  summary = "A copy with some options of `js.model` changed. Fields of `effects` that are left out stay as they are.",
  options = api.borrowed(M.options, true),
  returns = "a model.",
  run = function(model, changes)
    if type(changes.effects) == "table" and type(model.effects) == "table" then
      changes.effects = lists.merge(model.effects, changes.effects)
    end
    return M.new(lists.merge(model, changes))
  end,
}

M.shares = schema.list(schema.probability, 1, limits.looks, "rising")

Model.method{
  name = "model:event_times",
  summary = "The calendar times by which shares of all eventual events are expected, to about 0.1%.",
  arguments = { { "shares", M.shares, "Of the events that would be seen with endless follow-up, after dropout." } },
  returns = "a list of times.",
  run = function(model, shares) return model_spec.event_times(M.spec(model), shares) end,
}

---@type Field
M.n_option = { "n", schema.integer(1, limits.subjects), "The number of subjects.", required = true }
---@type Field
M.seed_option = { "seed", schema.integer(), "Chooses the random streams.", default = 1 }

---@param spec Options
---@param n integer
function M.check_size(spec, n)
  if not spec.generate and n * spec.planned > limits.measurements then
    errors.fail("n = %d with %d visits is past the limit of %d measurements", n, spec.planned, limits.measurements)
  end
end

---Trials of one size share their list of ids, which nothing changes.
---@type table<integer, integer[]>
local ids_of_size = setmetatable({}, { __mode = "v" })

---@param spec Options
---@param options { n: integer, seed: integer, replicate: integer }
---@return Data
function M.simulate(spec, options)
  M.check_size(spec, options.n)
  local handles, columns = (spec.generate and generate or core.simulate)(spec, options, options.seed)
  local ids = ids_of_size[options.n] or lists.range(options.n)
  ids_of_size[options.n] = ids
  return trial.new(handles, {
    ids = ids,
    markers = spec.markers,
    columns = columns,
    labels = {},
    left_out = {},
    warnings = {},
    inputs = {},
    simulated = true,
    complete = true,
    notes = { spec.moves_marker and M.DIRECT_EFFECT or nil },
    covariates = lists.field(spec.columns, "name"),
    covariate = function(name)
      local place = model_spec.covariate(spec, name)
      local levels = spec.columns[place].levels
      return levels and lists.map(columns[place], function(code) return levels[code + 1] end) or columns[place]
    end,
  })
end

Model.method{
  name = "model:simulate",
  gives = "trial's data",
  summary = "One trial, followed until everyone has an event or drops out. It depends only on the seed and replicate.",
  options = {
    M.n_option,
    M.seed_option,
    { "replicate", schema.integer(1, limits.replicates), "Gives that trial of an experiment.", default = 1 },
  },
  returns = "data, as `js.read` does.",
  run = function(model, options) return M.simulate(M.spec(model), options) end,
}

return M
