-- The options of an experiment, and the study that the kernels run for them.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local model_spec = require "jointseq.data.model_spec"
local models = require "jointseq.data.model"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local serialise = require "jointseq.study.serialise"
local settings = require "jointseq.base.settings"

local M = {}

local limits = core.limits

M.method_schema = schema.either(
  analyses.method_schema,
  schema.record{
    { "name", schema.name, "Its key in the results.", required = true },
    { "method", schema.one_of(1, 2, 3), "Left out: 1." },
    { "fit", analyses.fit_schema, "Options of `js.fit` that lie over the experiment's." },
    {
      "analyse",
      schema.func,
      "For a method of one's own. Takes a replicate. Returns `estimates` with their `information` or `covariance`, "
        .. "and optionally the `method` that monitors them; or its own `decision` and `look`.",
    },
  }
)

---@type Field[]
M.options = {
  { "model", models.schema, "From `js.model`.", required = true },
  { "design", designs.schema, "From `js.design`.", required = true },
  models.n_option,
  {
    "at",
    schema.record{
      { "times", schema.list(schema.positive, 1, limits.looks, "rising"), "Calendar times." },
      {
        "events",
        schema.list(schema.integer(1, limits.subjects), 1, limits.looks, "rising"),
        "Or numbers of events. A trial that never has so many is analysed at its last event.",
      },
      { "shares", models.shares, "Or the times that `model:event_times` gives for these." },
    },
    "When the looks are. The last is final.",
    required = true,
  },
  {
    "methods",
    schema.list(M.method_schema, 1, core.layout.MOST_METHODS),
    "The analyses. All see the same trials. An estimator's name stands for method 1 with it.",
    default = { "cox", 1, 2, 3 },
  },
  lists.merge(analyses.fit_option, { [3] = "The options of `js.fit`. Each analysis takes those that it can use." }),
  { "replicates", schema.integer(1, limits.replicates), "The number of trials.", default = 10000 },
  models.seed_option,
  {
    "ignore_futility",
    schema.boolean,
    "Goes on past futility bounds: a non-binding design's worst case.",
    default = false,
  },
  {
    "threads",
    schema.integer(1, limits.threads),
    "Left out: `--threads`, or every core. Results do not depend on it.",
  },
  { "checkpoint", schema.name, "A file that is kept up to date, and from which a killed run resumes." },
}

---@param method any
---@return string|integer
function M.name_of(method) return type(method) == "table" and method.name or method end

---The looks as calendar times or numbers of events.
---@param at table
---@param spec table
---@return { times: number[]?, events: integer[]? }
function M.resolve_looks(at, spec)
  local name = schema.exactly_one(at, { "times", "events", "shares" }, "in at, ")
  return name == "shares" and { times = core.event_times(spec, at.shares) } or at
end

---A stratum's number is the sum of the model's covariates times these.
---@param spec table
---@param strata string[]
---@return number[]?
local function stratum_weights(spec, strata)
  local weights, count = lists.map(spec.covariates, function() return 0 end), 1
  for _, name in ipairs(strata) do
    local place = model_spec.covariate(spec, name)
    if not spec.covariates[place].binary or count > limits.subjects then
      errors.fail(
        "in an experiment, fit.strata must be a few binary covariates of the model; got %s", format.value(strata)
      )
    end
    weights[place], count = count, 2 * count
  end
  return strata[1] and weights
end

---@param fit FitOptions
---@param spec table
---@param design Design
---@return StudyFit
local function study_fit(fit, spec, design)
  local covariates, strata = fit.covariates or {}, fit.strata or {}
  for j, name in ipairs(covariates) do
    if lists.find(covariates, name) < j or lists.find(strata, name) then
      errors.fail("fit names '%s' twice, which makes it collinear", name)
    end
  end
  return lists.merge(estimators.for_kernel(fit, { margin = design.margin }), {
    covariates = lists.map(covariates, function(name) return model_spec.covariate(spec, name) - 1 end),
    stratum_weights = stratum_weights(spec, strata),
  })
end

---@param options table
---@param resolved Analysis[]
---@param looks number[]
local function check_consistent(options, resolved, looks)
  local names = lists.field(resolved, "name")
  for i, analysis in ipairs(resolved) do
    if lists.find(names, analysis.name) < i then errors.fail("methods has %s twice", format.value(analysis.name)) end
    rule.check_count(options.design, analysis.method, #looks)
  end
  if options.at.events and looks[#looks] > options.n then
    errors.fail("at.events asks for %d events from n = %d subjects", looks[#looks], options.n)
  end
end

---@class StudyFit
---@field estimator string
---@field options table<string, any>
---@field covariates integer[] places among the model's, from 0
---@field stratum_weights number[]?

---Adds the distinct fits, and each analysis's place among them. Scripts are shown the shared fit and Cox's too.
---@param study table
---@param resolved Analysis[]
---@param options table
local function add_fits(study, resolved, options)
  local places = {}
  local function place_of(fit)
    local key = json.compact(fit)
    if not places[key] then
      table.insert(study.fits, study_fit(fit, study.model, options.design))
      places[key] = #study.fits
    end
    return places[key]
  end
  for m, analysis in ipairs(resolved) do
    study.fit_of[m] = place_of(analysis.fit)
    study.analyses[#study.analyses + 1] = not analysis.analyse and {
      fit = study.fit_of[m], method = analysis.method,
    } or nil
  end
  if study.detailed then
    local shown = analyses.resolve({ 1, "cox" }, options.fit, true)
    study.shared_fit, study.cox_fit = place_of(shown[1].fit), place_of(shown[2].fit)
  end
end

---@param options table checked
---@return table study
function M.study(options)
  local spec, plan = models.spec(options.model), rule.plan(options.design)
  local at, resolved = M.resolve_looks(options.at, spec), analyses.resolve(options.methods, options.fit)
  models.check_size(spec, options.n)
  check_consistent(options, resolved, at.times or at.events)
  local study = {
    model = spec,
    plan = plan,
    draw = spec.draw,
    spend = plan.spend,
    n = options.n,
    at = at.times or at.events,
    by_events = at.events ~= nil,
    spending_time = options.design.spending_time,
    instruction_set = settings.instruction_set(),
    fits = {},
    fit_of = {},
    analyses = {},
    ignore_futility = options.ignore_futility,
    detailed = options.each ~= nil or #lists.filter(resolved, function(analysis) return analysis.analyse end) > 0,
    every_look = options.every_look,
  }
  add_fits(study, resolved, options)
  return study
end

---The entries of settings.methods whose checksum covers some of jointseq's own code or objects.
---@type table<table, true>
M.depends_on_release = lists.weak()

---@param method { name: string, analyse: function }
---@return { name: string, sha256: string }
local function fingerprint(method)
  local packed, _, holds_ours = serialise.pack(method.analyse, true)
  local entry = lists.merge(method)
  entry.analyse, entry.sha256 =
    nil, core.sha256(packed or serialise.pack(debug.getinfo(method.analyse, "S").linedefined))
  M.depends_on_release[entry] = holds_ours
  return entry
end

---@class StudySettings
---@field model table<string, any>
---@field design table<string, any>
---@field fit table<string, any>
---@field at { times: number[]?, events: integer[]? }
---@field methods any[]

---What decides an experiment's results, as plain data. Functions appear by what they give, or by a checksum.
---@param options table
---@param study table
---@return StudySettings
function M.settings(options, study)
  local model = models.checked(options.model)
  if study.draw then model.effects = { function_with_sample_mean = model_spec.mean_draw(study.draw, 100) } end
  return {
    model = model,
    design = designs.settings(options.design),
    n = options.n,
    fit = analyses.stored(options.fit),
    at = { [study.by_events and "events" or "times"] = study.at },
    replicates = options.replicates,
    seed = options.seed,
    ignore_futility = options.ignore_futility,
    methods = lists.map(
      options.methods,
      function(method) return type(method) == "table" and method.analyse and fingerprint(method) or method end
    ),
  }
end

return M
