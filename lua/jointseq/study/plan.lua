-- The options of an experiment, and the study that the kernels run for them.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local model_spec = require "jointseq.model.spec"
local models = require "jointseq.model.model"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local settings = require "jointseq.base.settings"
local timing = require "jointseq.monitor.timing"

local json = lazy "jointseq.base.json"
local own = lazy "jointseq.fit.own"
local serialise = lazy "jointseq.scripting.serialise"

local M = {}

local limits = core.limits

M.method_schema = schema.either(
  analyses.method_schema,
  schema.record{
    { "name", schema.name, "Its key in the results.", required = true },
    { "method", rule.method_schema, "Left out: 1." },
    {
      "fit",
      schema.either(analyses.fit_schema, schema.absent),
      "Options of `js.fit` that lie over the experiment's. False saves time if `analyse` reads only the data.",
    },
    analyses.futility_option,
    {
      "uses_marker",
      schema.boolean,
      "False saves more, if it reads no measurement: the data then have none, to count as `visits` or to read.",
    },
    {
      "analyse",
      schema.func,
      "For a method of one's own. Takes a replicate. Returns `estimates` with their `information` or `covariance`, "
        .. "and optionally the `method` that monitors them; or its own `decision` and `look`. It may add the `data` "
        .. "that it stopped on, and `extra` numbers to average by name.",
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
    timing.simulated(models.shares),
    "When the looks are; each waits for [all its conditions](experiments.md#when-looks-are-held). The last is final.",
    required = true,
  },
  {
    "methods",
    schema.list(M.method_schema, 1, core.layout.MOST_METHODS),
    "The analyses. All see the same trials. An estimator stands for method 1 with it.",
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
  {
    "parallel",
    schema.boolean,
    "Says that the script's functions, but for `each`, [depend only on their arguments](experiments.md#scripts). They "
      .. "then run on every thread and rank.",
  },
  { "checkpoint", schema.name, "A file that is kept up to date, and from which a killed run resumes." },
}

---@param method any
---@return string|integer
function M.name_of(method) return type(method) == "table" and method.name or method end

---The same looks, with any shares as calendar times.
---@param at At
---@param spec ModelSpec
---@return At
function M.resolve_looks(at, spec)
  if not at.shares or at.times then return at end
  local resolved = lists.merge(at, { times = model_spec.event_times(spec, at.shares) })
  resolved.shares = nil
  return resolved
end

---The most events that a look waits for, or 0.
---@param at At
---@return integer
function M.most_events(at)
  return math.max(0, table.unpack(lists.filter(at.events or {}, function(events) return events end)))
end

---@param at At
---@param spec ModelSpec
---@return Timing
local function simulated_timing(at, spec)
  local compiled, subgroup = lists.merge(timing.compile(at), { column = -1 }), at.subgroup and at.subgroup[1]
  if not subgroup then return compiled end
  local place = model_spec.covariate(spec, subgroup.name)
  local levels = spec.columns[place].levels or spec.columns[place].binary and { 0, 1 } or {}
  local level = lists.find(levels, subgroup.value)
    or errors.fail(
      "at.subgroup must be a stratum, or 0 or 1 of a binary covariate; got %s", format.value(subgroup.value)
    )
  return lists.merge(compiled, { column = place - 1, value = level - 1 })
end

---A stratum's number is the sum of the model's columns times these.
---@param spec ModelSpec
---@param strata string[]
---@return number[]?
local function stratum_weights(spec, strata)
  local weights, count = lists.map(spec.columns, function() return 0 end), 1
  for _, name in ipairs(strata) do
    local place = model_spec.covariate(spec, name)
    local column = spec.columns[place]
    if not (column.binary or column.levels) or count > limits.subjects then
      errors.fail(
        "in an experiment, fit.strata must be the stratum or a few binary covariates of the model; got %s",
        format.value(strata)
      )
    end
    weights[place], count = count, count * (column.levels and #column.levels or 2)
  end
  return strata[1] and weights
end

---@param fit FitOptions
---@param spec Options
---@param design Design
---@return StudyFit
local function study_fit(fit, spec, design)
  local covariates, strata = fit.covariates or {}, fit.strata or {}
  for j, name in ipairs(covariates) do
    if lists.find(covariates, name) < j or lists.find(strata, name) then
      errors.fail("fit names '%s' twice, which makes it collinear", name)
    end
    if spec.columns[model_spec.covariate(spec, name)].levels then
      errors.fail("in an experiment, the stratum goes in fit.strata and not in fit.covariates")
    end
  end
  local places = estimators.markers(fit, spec.markers)
  return lists.merge(estimators.for_kernel(fit, { margin = design.margin }, #places), {
    markers = lists.map(places, function(place) return place - 1 end),
    covariates = lists.map(covariates, function(name) return model_spec.covariate(spec, name) - 1 end),
    stratum_weights = stratum_weights(spec, strata),
  })
end

---@param options Options
---@param resolved Analysis[]
---@param looks integer
local function check_consistent(options, resolved, looks)
  local names = lists.field(resolved, "name")
  for i, analysis in ipairs(resolved) do
    if lists.find(names, analysis.name) < i then errors.fail("methods has %s twice", format.value(analysis.name)) end
    rule.check_count(options.design, analysis.method, looks)
    analyses.check_design(analysis, options.design)
  end
  if M.most_events(options.at) > options.n then
    errors.fail("at.events asks for %d events from n = %d subjects", M.most_events(options.at), options.n)
  end
end

---@class StudyFit
---@field estimator string
---@field options table<string, any>
---@field covariates integer[] places among the model's, from 0
---@field markers integer[] likewise
---@field unused_looks integer at the end, at which it is fitted only if a futility rule asks
---@field screen integer? an earlier fit, which spares this one where its z is above `screen_z`
---@field screen_z number[]? by look
---@field stratum_weights number[]?

---An experiment as core.runner takes it: see src/bind/run.c.
---@class Study
---@field model ModelSpec
---@field at Timing|{ column: integer, value: number? }
---@field fits StudyFit[]
---@field analyses { fit: integer, method: integer, futility_fits: integer[] }[] those that the kernels run
---@field fit_of integer[] by entry of `methods`
---@field shared_fit integer? those that scripts are shown
---@field cox_fit integer?
---@field detailed boolean
---@field observed integer[]? the fits whose details `each` is given, for js.calibrate
---@field has_extras boolean records hold the further numbers of scripts' methods
---@field truths (number|false)[] by entry of `methods`
---@field gammas number[] likewise, of the first marker that each uses
---@field scripts { analyses: Analysis[], fits: table<integer, FitOptions>, design: Design } what the kernels lack
---@field [string] any

---The fit that scripts are shown unasked must not refuse a model with several markers.
---@param fit FitOptions
---@param spec ModelSpec
local function keep_first_marker(fit, spec)
  if #(fit.markers or spec.markers) == 1 then return end
  fit.markers = { (fit.markers or spec.markers)[1] }
  fit.sigma2 = type(fit.sigma2) == "table" and fit.sigma2[1] or fit.sigma2
end

---Cheap fits first, as the first that is not below the bound spares the rest.
---@param fits FitOptions[]
---@return FitOptions[]
local function built_in_by_cost(fits)
  local built_in = lists.filter(fits, function(fit) return not estimators.of(fit).code end)
  local function those(follow)
    return lists.filter(built_in, function(fit) return (estimators.of(fit).follows_marker or false) == follow end)
  end
  return lists.join(those(false), those(true))
end

---Adds the fits that a calibration watches. The cheapest screens the others, as all must be below a bound to stop.
---@param study Study
---@param observed { fits: FitOptions[], highest: number[] } with the highest bound that each look may have
---@param place_of fun(fit: FitOptions, used_looks: integer): integer
local function add_observed(study, observed, place_of)
  local function place(fit) return place_of(fit, #observed.highest) end
  local built_in = lists.map(built_in_by_cost(observed.fits), place)
  for _, f in ipairs(built_in) do
    if f > built_in[1] then study.fits[f].screen, study.fits[f].screen_z = built_in[1], observed.highest end
  end
  study.observed = lists.map(observed.fits, place)
end

---Adds the distinct fits, and each analysis's place among them.
---@param study Study
---@param resolved Analysis[]
---@param options Options
local function add_fits(study, resolved, options)
  local places, shows_fits, looks = {}, options.each ~= nil and not options.observed, #study.at.looks
  local function place_of(fit, used_looks)
    local is_own = fit and estimators.of(fit).code
    local key = ("%p %s"):format(is_own or places, json.compact(fit))
    if not places[key] then
      table.insert(study.fits, fit and not is_own and study_fit(fit, study.model, options.design) or {})
      places[key], study.scripts.fits[#study.fits] = #study.fits, is_own and fit or nil
    end
    local entry = study.fits[places[key]]
    entry.unused_looks = math.min(entry.unused_looks or looks, looks - (used_looks or looks))
    return places[key]
  end
  for m, analysis in ipairs(resolved) do
    local is_bare = analysis.analyse and options.methods[m].fit == false
    study.fit_of[m] = place_of((not is_bare or options.at.information ~= nil) and analysis.fit)
    shows_fits = shows_fits or analysis.analyse and not is_bare
    local built_in = built_in_by_cost(analysis.futility_fits or {})
    local futility_fits = lists.map(built_in, function(fit) return place_of(fit, 0) end)
    study.analyses[#study.analyses + 1] = not analyses.is_scripted(analysis)
        and { fit = study.fit_of[m], method = analysis.method, futility_fits = futility_fits }
      or nil
  end
  if options.observed then add_observed(study, options.observed, place_of) end
  if shows_fits then
    local shown = analyses.resolve({ 1, "cox" }, options.fit, true)
    if estimators.of(shown[1].fit).takes_one_marker then keep_first_marker(shown[1].fit, study.model) end
    study.shared_fit, study.cox_fit = place_of(shown[1].fit), place_of(shown[2].fit)
  end
end

---What an analysis's estimate is compared with, if anything.
---@param analysis Analysis
---@param options Options
---@return number|false
local function truth_of(analysis, options)
  if estimators.of(analysis.fit).code then
    return not options.needs_no_truth and own.truth(analysis.fit, options.model) or false
  end
  local spec, horizon = models.spec(options.model), analysis.fit.horizon
  return spec.truth and spec.truth + (horizon and model_spec.indirect_effect(spec, horizon) or 0)
    or false
end

---@param options Options checked
---@return Study
function M.study(options)
  local spec, plan = models.spec(options.model), rule.plan(options.design)
  local at, resolved = M.resolve_looks(options.at, spec), analyses.resolve(options.methods, options.fit)
  local study = {
    model = spec,
    plan = plan,
    draw = spec.draw,
    draw_noise = spec.draw_noise,
    spend = plan.spend,
    generated = spec.generate and true,
    n = options.n,
    at = simulated_timing(at, spec),
    given_at = at,
    instruction_set = settings.instruction_set(),
    fits = {},
    fit_of = {},
    analyses = {},
    ignore_futility = options.ignore_futility,
    detailed = options.each ~= nil or #lists.filter(resolved, analyses.is_scripted) > 0,
    has_extras = #lists.filter(resolved, function(analysis) return analysis.analyse end) > 0,
    truths = lists.map(resolved, function(analysis) return truth_of(analysis, options) end),
    gammas = lists.map(resolved, function(analysis)
      return spec.gammas[markers.places(
        spec.markers,
        not estimators.of(analysis.fit).code and analysis.fit.markers or nil
      )[1]]
    end),
    scripts = { analyses = resolved, fits = {}, design = options.design },
    every_look = options.every_look,
  }
  models.check_size(spec, options.n)
  check_consistent(options, resolved, #study.at.looks)
  add_fits(study, resolved, options)
  if #study.fits > core.layout.MOST_FITS then
    errors.fail("the methods have %d different fits, and an experiment takes %d", #study.fits, core.layout.MOST_FITS)
  end
  return study
end

---A study as other ranks need it, when they run only its kernels.
---@param study Study
---@return Study
function M.without_scripts(study) return lists.merge(study, { scripts = false }) end

---The entries of settings.methods whose checksum covers some of jointseq's own code or objects.
---@type table<table, true>
M.depends_on_release = lists.weak()

---@param f function
---@return string checksum, boolean? holds_ours
local function checksum_of(f)
  local packed, holds_ours = serialise.fingerprint(f, true)
  return core.sha256(packed), holds_ours
end

---@param method { name: string, analyse: function }
---@return { name: string, sha256: string }
local function fingerprint(method)
  local entry = analyses.plain(method)
  entry.analyse, entry.sha256, M.depends_on_release[entry] = nil, checksum_of(method.analyse)
  return entry
end

---@class StudySettings
---@field model table<string, any>
---@field design table<string, any>
---@field fit table<string, any>
---@field at { times: number[]?, events: integer[]? }
---@field methods any[]

---What decides an experiment's results, as plain data. Functions appear by what they give, or by a checksum.
---@param options Options
---@param study Study
---@return StudySettings
function M.settings(options, study)
  local model = models.checked(options.model)
  if study.draw then model.effects = { function_with_sample_mean = model_spec.mean_draw(study.draw, 100) } end
  for name, value in pairs(model) do
    model[name] = type(value) == "function" and { sha256 = (checksum_of(value)) } or value
  end
  return {
    model = model,
    design = designs.settings(options.design),
    n = options.n,
    fit = analyses.stored(options.fit),
    cox_variance = analyses.cox_variance(options.methods, options.fit),
    at = study.given_at,
    replicates = options.replicates,
    seed = options.seed,
    ignore_futility = options.ignore_futility,
    methods = lists.map(
      options.methods,
      function(method)
        return type(method) == "table" and method.analyse and fingerprint(method) or analyses.plain(method)
      end
    ),
    code = analyses.code(study.scripts.analyses),
  }
end

return M
