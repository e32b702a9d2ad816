-- js.fit and js.cox.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local doubts = require "jointseq.fit.doubts"
local format = require "jointseq.base.format"
local kinds = require "jointseq.base.kinds"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local settings = require "jointseq.base.settings"
local terms_of = require "jointseq.fit.terms"
local trial = require "jointseq.data.trial"

---What a fit's covariance with other looks needs: the sum over shared keys of the earlier look's `ahead` times
---the later look's `back`. The keys are subjects' ids for the robust variance, and terms for the model's.
---@class Link
---@field kind "robust"|"model"|"cox"
---@field variance number
---@field keys (string|integer)[]?
---@field ahead number[]?
---@field back number[]? left out when it is `ahead`

---@class FitOptions
---@field degree integer
---@field covariates string[]
---@field strata string[]
---@field variance string
---@field sigma2 number?

local M = {}

---@type table<table, Link>
M.links = api.private("a fit")

local NAMES = kinds.one_or_more(kinds.name, 0, core.limits.covariates)

---@type Field[]
M.options = {
  { "degree", kinds.integer(0, core.limits.degree), "Of each subject's polynomial path.", default = 1 },
  {
    "covariates",
    NAMES,
    "Baseline columns to adjust for. Text gives an indicator for each level but the first.",
    default = {},
  },
  { "strata", NAMES, "Columns whose combinations have baseline hazards of their own.", default = {} },
  {
    "variance",
    kinds.one_of("robust", "model"),
    "From each subject's influence, or by the paper's formula.",
    default = "robust",
  },
  { "sigma2", kinds.non_negative, "The variance of measurement error, if it is known." },
}

---@type Field
M.fit_option = { "fit", kinds.record(api.borrowed(M.options)), "The options of `js.fit`.", default = {} }

---@param estimate number
---@param se number
---@return number[]
function M.hazard_ratio_interval(estimate, se)
  local half = numeric.critical(0.025) * se
  return { math.exp(estimate - half), math.exp(estimate + half) }
end

local STRATA_SHOWN = 30

---Of many strata the smallest are shown, as a slip in a name makes a small one.
---@param strata Stratum[]
---@return string[][]
function M.strata_rows(strata)
  local shown = lists.join(strata)
  if #shown > STRATA_SHOWN then
    table.sort(shown, function(a, b) return a.subjects < b.subjects or a.subjects == b.subjects and a.name < b.name end)
  end
  return format.rows(math.min(#shown, STRATA_SHOWN), {
    {
      #shown > STRATA_SHOWN and ("the smallest of %d strata"):format(#shown) or "stratum",
      function(s) return format.plain(shown[s].name) end,
    },
    format.column("subjects", lists.field(shown, "subjects"), 0),
    format.column("events", lists.field(shown, "events"), 0),
  })
end

---@param fit table
---@return string
local function describe(fit)
  local coef, se = fit.coef, fit.coef_se
  local counts = format.count(fit.subjects, "subject") .. ", " .. format.count(fit.events, "event")
  local lines = {
    fit.ties and ("Cox model, %s ties: %s"):format(fit.ties:gsub("^.", string.upper), counts)
      or ("Joint model, %s variance: %s, sigma2 = %s"):format(fit.variance, counts, format.number("%.4g", fit.sigma2)),
    format.aligned(format.rows(#coef, {
      { "term", function(j) return format.plain(fit.terms[j]) end },
      { "coef", function(j) return format.figure(coef[j]) end },
      { "se", function(j) return format.figure(se[j]) end },
      { "hazard ratio", function(j) return format.figure(math.exp(coef[j])) end },
      { "95% interval", function(j) return format.interval(M.hazard_ratio_interval(coef[j], se[j])) end },
      { "two-sided p", function(j) return format.probability(2 * numeric.above(math.abs(coef[j]) / se[j])) end },
    })),
    fit.strata and format.aligned(M.strata_rows(fit.strata)),
  }
  format.append(lines, "Left out: ", trial.left_out_lines(fit.left_out))
  format.append(lines, "Warning: ", fit.warnings)
  return table.concat(lines, "\n")
end

local Fit = api.class("fit", describe)
M.kind = Fit.kind

---@param raw table from a kernel
---@param variance number[][]
---@param names string[]
---@param at integer the place of treatment among the terms
---@return table fit
local function new(raw, variance, names, at)
  local se = lists.map(variance, function(row, j) return math.sqrt(row[j]) end)
  return Fit.new{
    terms = names,
    coef = raw.coef,
    coef_se = se,
    coef_covariance = variance,
    eta = raw.coef[at],
    se = se[at],
    z = -raw.coef[at] / se[at],
    information = 1 / variance[at][at],
    subjects = raw.subjects,
    events = raw.events,
    warnings = {},
  }
end

---@param reason string
---@param name string? of the term at fault
---@return nil, string
local function no_fit(reason, name)
  if name then reason = ("'%s'%s"):format(name, reason:gsub("^a term", "")) end
  return nil, reason
end

---@param raw table
---@param degree integer
---@return LeftOut[]
local function lacking_measurements(raw, degree)
  local reason = degree == 0 and "with no measurement" or ("with fewer than %d measurement times"):format(degree + 1)
  return lists.filter({
    { count = raw.subjects_left_out, what = "subject", reason = reason },
    { count = raw.events_left_out, what = "event", reason = "of those subjects" },
  }, function(item) return item.count > 0 end)
end

---The settings that core.fit_joint and core.runner share.
---@param options table
---@return table
function M.kernel_options(options)
  return {
    degree = options.degree,
    robust = options.variance == "robust",
    sigma2 = options.sigma2,
    instruction_set = settings.instruction_set(),
  }
end

---@param data table
---@param options table checked, and with `fixed` coefficients to evaluate at them instead of solving
---@return table? fit, string? reason
function M.joint(data, options)
  local about = trial.about[data]
  local terms = terms_of(about, options)
  local names = lists.join({ "marker", "treatment" }, terms.names)
  local raw, reason, culprit =
    core.fit_joint(about.handle, lists.merge(terms, M.kernel_options(options), { fixed = options.fixed }))
  if not raw then return no_fit(reason, names[culprit]) end
  local robust = options.variance == "robust"
  local fit = new(raw, robust and raw.variance or raw.model_variance, names, 2)
  fit.gamma, fit.sigma2, fit.A, fit.B, fit.variance = raw.coef[1], raw.sigma2, raw.A, raw.B, options.variance
  fit.left_out = lists.join(data.left_out, terms.left_out, lacking_measurements(raw, options.degree))
  fit.warnings = lists.join(terms.warnings, doubts(raw, names, options.degree))
  fit.events_left_out, fit.strata = raw.events_left_out, terms.strata
  M.links[fit] = lists.merge(
    { kind = options.variance, variance = fit.coef_covariance[2][2] },
    robust and { keys = about.ids, ahead = raw.influence }
      or { keys = lists.join(names), ahead = raw.model_ahead, back = raw.model_back }
  )
  return fit
end

---@param data table
---@param options table checked
---@return table? fit, string? reason
function M.cox(data, options)
  local about, ties = trial.about[data], options.ties or "efron"
  local terms = terms_of(about, options)
  local names = lists.join({ "treatment" }, terms.names)
  local raw, reason, culprit = core.fit_cox(about.handle, lists.merge(terms, { efron = ties == "efron" }))
  if not raw then return no_fit(reason, names[culprit]) end
  local fit = new(raw, raw.variance, names, 1)
  local subjects = lists.filter(data.left_out, function(item) return item.what == "subject" end)
  fit.ties, fit.left_out = ties, lists.join(subjects, terms.left_out)
  fit.warnings, fit.strata = terms.warnings, terms.strata
  M.links[fit] = { kind = "cox", variance = raw.variance[1][1] }
  return fit
end

local DATA = { "data", trial.kind, "From `js.read`, `model:simulate` or `data:cut`." }

api.define{
  name = "js.fit",
  summary = "Fits the joint model by the conditional score. Where treatment moves the marker, `eta` is only its "
    .. "direct effect.",
  arguments = { DATA },
  options = M.options,
  returns = "a fit, or `nil` and the reason that there is none. It has `gamma`, `eta`, and eta's `se`, `z` and "
    .. "`information`; `terms`, `coef`, `coef_se` and `coef_covariance`, in the order marker, treatment, covariates; "
    .. "`sigma2`, `A`, `B` and `variance`; the `subjects` and `events` used; `events_left_out`, `left_out` and "
    .. "`warnings`; and any `strata`, each with its `name`, `subjects` and `events`.",
  run = M.joint,
}

api.define{
  name = "js.cox",
  summary = "Fits a Cox model that ignores the marker.",
  arguments = { DATA },
  options = lists.join(
    { { "ties", kinds.one_of("efron", "breslow"), "How to treat tied events.", default = "efron" } },
    api.select(M.options, "covariates", "strata")
  ),
  returns = "a fit as `js.fit` does, with `ties` and without the marker's fields, or `nil` and the reason.",
  run = M.cox,
}

return M
