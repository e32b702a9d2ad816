-- fit:diagnostics: whether a likelihood fit describes its data.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local fits = require "jointseq.fit.fit"
local fitted_model = require "jointseq.planning.fitted_model"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local numeric = require "jointseq.base.numeric"
local tidy = require "jointseq.tables.tidy"
local summaries = require "jointseq.trial.summaries"
local trial = require "jointseq.trial.trial"

local hazard_checks = lazy "jointseq.planning.hazards"

---@alias Diagnostics table<"residuals"|"normal"|"degrees"|"hazards"|"periods"|"survival", ResultTable>

local M = {}

local BINS, SIMULATED = 6, 20000
local SHARES = { 0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999 }

---What the plots show beyond the tables.
---@type table<Diagnostics, { times: number[], residuals: number[], curves: Series[], about: About }>
M.points = api.private("a set of diagnostics")

---@param a number[]
---@param b number[]
---@return number
local function dot(a, b) return lists.sum(lists.map(a, function(x, j) return x * b[j] end)) end

---Each measurement less its prediction from the subject's earlier ones, over that prediction's standard deviation.
---These are independent standard normals if the model holds, even when the marker decides who stays.
---@param columns Columns
---@param raw RawFit
---@return number[] times, number[] residuals
local function innovations(columns, raw)
  local times, residuals = {}, {}
  for i, treated in ipairs(columns.treatment) do
    local mean = lists.map(raw.mean, function(x, j) return j == 2 and x + treated * raw.slope_effect or x end)
    local visit_times, values = summaries.path_of(columns, i)
    local path = { mean = mean, root = raw.root, sigma = math.sqrt(raw.sigma2), times = visit_times, values = values }
    table.move(core.innovations(path), 1, #values, #residuals + 1, residuals)
    table.move(visit_times, 1, #values, #times + 1, times)
  end
  return times, residuals
end

---@param times number[]
---@param residuals number[]
---@return table<string, number>[]
local function residual_rows(times, residuals)
  local rows, from = {}, -math.huge
  for k = 1, BINS do
    local to = lists.quantile(times, k / BINS)
    local within = lists.filter(lists.range(#times), function(j) return times[j] > from and times[j] <= to end)
    local own, count = lists.pick(residuals, within), #within
    local mean = lists.sum(own) / count
    rows[#rows + 1] = count > 1 and {
      time = lists.sum(lists.pick(times, within)) / count,
      count = count,
      mean = mean,
      se = 1 / math.sqrt(count),
      sd = math.sqrt(math.max(0, dot(own, own) - count * mean ^ 2) / (count - 1)),
    } or nil
    from = to
  end
  return rows
end

---@param fit Fit
---@return table<string, any>[] rows, string[] notes
local function degree_rows(fit)
  local source, notes, best = fits.sources[fit], {}, nil
  local rows = lists.build(3, function(terms)
    local options = lists.merge(source.options, { degree = terms - 1, knots = fit.knots, effect = "direct" })
    options.horizon = nil
    local other, reason = fits.run(source.data, options)
    notes[#notes + 1] = reason and ("degree %d has no fit: %s"):format(terms - 1, reason)
    if not other then return { degree = terms - 1 } end
    local parameters = #other.coef + terms * (terms + 3) // 2 + (terms > 1 and 1 or 0) + (options.sigma2 and 0 or 1)
      + (#fit.knots + 1) * #(fit.strata or { true })
    local row = {
      degree = terms - 1,
      parameters = parameters,
      log_likelihood = other.log_likelihood,
      gamma = other.gamma,
      eta = other.eta,
      se = other.se,
    }
    row.AIC, row.BIC =
      2 * parameters - 2 * row.log_likelihood, parameters * math.log(fit.subjects) - 2 * row.log_likelihood
    best = best and best.BIC <= row.BIC and best or row
    return row
  end)
  notes[#notes + 1] = best and ("BIC prefers degree %d"):format(best.degree)
  return rows, notes
end

---Subjects from the fitted population. A model takes only so many strata, and none without events.
---@param options Options
---@param strata FittedStratum[]
---@return Columns
local function simulated_subjects(options, strata)
  local all, subjects = { time = {}, event = {}, treatment = {} }, lists.sum(lists.field(strata, "subjects"))
  local function add(some, draw)
    local n = math.ceil(SIMULATED * lists.sum(lists.field(some, "subjects")) / subjects)
    for name, values in pairs(draw(n)) do
      all[name] = all[name] and lists.join(all[name], values)
    end
  end
  local with_events = lists.filter(strata, function(stratum) return stratum.hazard end)
  for first = 1, #with_events, core.limits.strata do
    local some = table.move(with_events, first, math.min(#with_events, first + core.limits.strata - 1), 1, {})
    local model = fitted_model.with_strata(options, some, #strata > 1)
    add(some, function(n)
      local bare = models.spec(lists.merge(model, { dropout = 0, visits = { 0 } }))
      return core.columns(
        trial.about[models.simulate(bare, { n = math.max(2, n), seed = 1, replicate = first })].handle,
        true
      )
    end)
  end
  add(lists.filter(strata, function(stratum) return not stratum.hazard end), function(n)
    local function each(value) return lists.build(n, value) end
    local arm = each(function(i) return i <= n * options.allocation and 1 or 0 end)
    return { time = each(function() return math.huge end), event = each(function() return 0 end), treatment = arm }
  end)
  return all
end

---@param columns Columns
---@param simulated Columns
---@param arms table<"control"|"treated", { label: string }>
---@return table<string, any>[] rows, Series[] curves
local function survival_rows(columns, simulated, arms)
  local rows, series, last = {}, {}, lists.quantile(columns.time, 0.95)
  for a, arm in ipairs{ arms.control, arms.treated } do
    local seen, fitted = summaries.kaplan_meier(columns, a - 1), summaries.kaplan_meier(simulated, a - 1)
    for k = 1, 4 do
      local time, at = last * k / 4, summaries.step_at(seen, last * k / 4)
      rows[#rows + 1] = {
        arm = arm.label,
        time = time,
        observed = seen.y[at],
        low = seen.low[at],
        high = seen.high[at],
        fitted = fitted.y[summaries.step_at(fitted, time)],
      }
    end
    local grid = lists.build(101, function(k) return (k - 1) / 100 * seen.x[#seen.x] end)
    local smooth = lists.map(grid, function(time) return fitted.y[summaries.step_at(fitted, time)] end)
    series[2 * a - 1] = { x = seen.x, y = seen.y, name = arm.label, colour = a }
    series[2 * a] = { x = grid, y = smooth, name = arm.label .. ", fitted", colour = a, dashed = true }
  end
  return rows, series
end

local HEADINGS = {
  { "residuals", "Marker residuals by time, which should have mean 0 and sd 1" },
  { "normal", "Their quantiles, beside the normal's" },
  { "degrees", "Degrees of the path" },
  { "hazards", "Tests that each hazard ratio is constant, in the last-value model" },
  { "survival", "Kaplan-Meier estimates with 95% intervals, beside the fitted survival" },
}

local Diagnostics = api.class("set of diagnostics", function(diagnostics)
  return table.concat(
    lists.map(HEADINGS, function(each) return each[2] .. "\n" .. tostring(diagnostics[each[1]]) end), "\n\n"
  )
end)
M.schema = Diagnostics.schema

---@param fit Fit
---@return Diagnostics
local function diagnose(fit)
  local simulated, source = simulated_subjects(fitted_model.parts(fit)), fits.sources[fit]
  local about = trial.about[source.data]
  local columns = core.columns(about.handle)
  local times, residuals = innovations(columns, source.raw)
  local degrees, notes = degree_rows(fit)
  local tests, periods = hazard_checks(source.data, source.options)
  local survival, series = survival_rows(columns, simulated, source.data.arms)
  local quantiles =
    lists.map(lists.filter(SHARES, function(share) return math.min(share, 1 - share) * #times >= 1 end), function(share)
    return { share = share, normal = -numeric.critical(share), residual = lists.quantile(residuals, share) }
  end)
  local diagnostics = Diagnostics.new{
    residuals = tidy.new{ columns = { "time", "count", "mean", "se", "sd" }, rows = residual_rows(times, residuals) },
    normal = tidy.new{ columns = { "share", "normal", "residual" }, rows = quantiles },
    degrees = tidy.new{
      columns = { "degree", "parameters", "log_likelihood", "AIC", "BIC", "gamma", "eta", "se" },
      rows = degrees,
      notes = notes,
    },
    hazards = tidy.new{ columns = { "term", "p" }, rows = tests },
    periods = tidy.new{ columns = { "time", "eta", "se" }, rows = periods },
    survival = tidy.new{ columns = { "arm", "time", "observed", "low", "high", "fitted" }, rows = survival },
  }
  M.points[diagnostics] = { times = times, residuals = residuals, curves = series, about = about }
  return diagnostics
end

fits.class.method{
  name = "fit:diagnostics",
  gives = "set of diagnostics",
  summary = "Checks a likelihood fit against its data. `js.plot.diagnostics` draws the result.",
  returns = "tables (see `js.table`): marker `residuals` by time; their `normal` quantiles; `degrees` of the path "
    .. "compared; tests of proportional `hazards`, and eta in four `periods`; and observed and fitted `survival`.",
  run = diagnose,
}

return M
