-- The options of an experiment, and the study that the kernels run for them.
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local kinds = require "jointseq.base.kinds"
local lists = require "jointseq.base.lists"
local model_spec = require "jointseq.data.model_spec"
local models = require "jointseq.data.model"
local rule = require "jointseq.design.rule"
local ship = require "jointseq.study.ship"

local M = {}

local limits = core.limits

M.method_kind = kinds.either(
  rule.method_kind,
  kinds.record{
    { "name", kinds.name, "For a method of one's own, its key in the results.", required = true },
    {
      "analyse",
      kinds.func,
      "Takes a replicate. Returns `estimates` with their `information` or `covariance`, and "
        .. "optionally the `method` (1, 2 or 3) that monitors them; or its own `decision` and `look`.",
      required = true,
    },
  }
)

---@type Field[]
M.options = {
  { "model", models.kind, "From `js.model`.", required = true },
  { "design", designs.kind, "From `js.design`.", required = true },
  models.n_option,
  {
    "at",
    kinds.record{
      { "times", kinds.list(kinds.positive, 1, limits.looks, "rising"), "Calendar times." },
      {
        "events",
        kinds.list(kinds.integer(1, limits.subjects), 1, limits.looks, "rising"),
        "Or numbers of events. A trial that never has so many is analysed at its last event.",
      },
      { "shares", models.shares, "Or the times that `model:event_times` gives for these." },
    },
    "When the looks are. The last is final.",
    required = true,
  },
  {
    "methods",
    kinds.list(M.method_kind, 1, core.layout.MOST_METHODS),
    "The analyses. All see the same trials.",
    default = { "cox", 1, 2, 3 },
  },
  fits.fit_option,
  { "replicates", kinds.integer(1, limits.replicates), "The number of trials.", default = 10000 },
  models.seed_option,
  {
    "ignore_futility",
    kinds.boolean,
    "Goes on past futility bounds: a non-binding design's worst case.",
    default = false,
  },
  {
    "threads",
    kinds.integer(1, limits.threads),
    "Left out: `--threads`, or every core. Results do not depend on it.",
  },
  { "checkpoint", kinds.name, "A file that is kept up to date, and from which a killed run resumes." },
}

---@param method any
---@return string|integer
function M.name_of(method) return type(method) == "table" and method.name or method end

---The looks as calendar times or numbers of events.
---@param at table
---@param spec table
---@return { times: number[]?, events: integer[]? }
function M.resolve_looks(at, spec)
  local name = kinds.exactly_one(at, { "times", "events", "shares" }, "in at, ")
  return name == "shares" and { times = core.event_times(spec, at.shares) } or at
end

---@param spec table
---@param strata string[]
---@return integer from 0, or -1 for none
local function stratifier(spec, strata)
  local place = strata[1] and model_spec.covariate(spec, strata[1])
  if #strata > 1 or place and not spec.covariates[place].binary then
    errors.fail("in an experiment, fit.strata must be one binary covariate of the model; got %s", format.value(strata))
  end
  return place and place - 1 or -1
end

---@param options table
---@param looks number[]
local function check_consistent(options, looks)
  local names = lists.map(options.methods, M.name_of)
  for i, name in ipairs(names) do
    if lists.find(names, name) < i then errors.fail("methods has %s twice", format.value(name)) end
    rule.check_count(options.design, name, #looks)
  end
  if options.at.events and looks[#looks] > options.n then
    errors.fail("at.events asks for %d events from n = %d subjects", looks[#looks], options.n)
  end
  for j, name in ipairs(options.fit.covariates) do
    if lists.find(options.fit.covariates, name) < j or lists.find(options.fit.strata, name) then
      errors.fail("fit names '%s' twice, which makes it collinear", name)
    end
  end
end

---@param options table checked
---@return table study
function M.study(options)
  local spec, plan = models.spec(options.model), rule.plan(options.design)
  local at = M.resolve_looks(options.at, spec)
  models.check_size(spec, options.n)
  check_consistent(options, at.times or at.events)
  local built_in = lists.filter(options.methods, function(method) return type(method) ~= "table" end)
  return {
    model = spec,
    plan = plan,
    draw = spec.draw,
    spend = plan.spend,
    n = options.n,
    at = at.times or at.events,
    by_events = at.events ~= nil,
    spending_time = options.design.spending_time,
    fit = fits.kernel_options(options.fit),
    stratifier = stratifier(spec, options.fit.strata),
    covariates = lists.map(options.fit.covariates, function(name) return model_spec.covariate(spec, name) - 1 end),
    methods = lists.map(built_in, rule.method_number),
    ignore_futility = options.ignore_futility,
    detailed = options.each ~= nil or #built_in < #options.methods,
    every_look = options.every_look,
  }
end

---The entries of settings.methods whose checksum covers some of jointseq's own code or objects.
---@type table<table, true>
M.depends_on_release = lists.weak()

---@param method { name: string, analyse: function }
---@return { name: string, sha256: string }
local function fingerprint(method)
  local packed, _, holds_ours = ship.pack(method.analyse, true)
  local entry =
    { name = method.name, sha256 = core.sha256(packed or ship.pack(debug.getinfo(method.analyse, "S").linedefined)) }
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
    fit = options.fit,
    at = { [study.by_events and "events" or "times"] = study.at },
    replicates = options.replicates,
    seed = options.seed,
    ignore_futility = options.ignore_futility,
    methods = lists.map(
      options.methods,
      function(method) return type(method) == "table" and fingerprint(method) or method end
    ),
  }
end

return M
