-- fit:diagnostics: whether a likelihood fit describes its data.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local fits = require "jointseq.fit.fit"
local fitted_model = require "jointseq.planning.fitted_model"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local numeric = require "jointseq.base.numeric"
local paths = require "jointseq.model.paths"
local tidy = require "jointseq.tables.tidy"
local summaries = require "jointseq.trial.summaries"
local trial = require "jointseq.trial.trial"

local hazard_checks = lazy "jointseq.planning.hazards"
local means = lazy "jointseq.planning.means"

---@alias Diagnostics table<"residuals"|"normal"|"degrees"|"hazards"|"periods"|"survival"|"means", ResultTable>

---@class Residuals
---@field marker string
---@field times number[]
---@field residuals number[]

local M = {}

local BINS = 6
local SHARES = { 0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999 }

---What the plots show beyond the tables.
---@type table<Diagnostics, { markers: Residuals[], curves: Series[], data: Data }>
M.points = api.private("a set of diagnostics")

---@param a number[]
---@param b number[]
---@return number
local function dot(a, b) return lists.sum(lists.map(a, function(x, j) return x * b[j] end)) end

---One marker's share of a fit.
---@param raw RawFit
---@param m integer
---@param count integer of markers
---@return { mean: number[], root: number[][], sigma: number }
local function law_of(raw, m, count)
  local terms = #raw.mean // count
  local places = lists.build(terms, function(k) return (m - 1) * terms + k end)
  local rows = lists.pick(raw.root, places)
  local sd = lists.map(rows, function(row) return math.sqrt(dot(row, row)) end)
  local correlation = lists.map(rows, function(row, j)
    return lists.map(
      rows,
      function(other, k) return j == k and 1 or sd[j] * sd[k] > 0 and dot(row, other) / (sd[j] * sd[k]) or 0 end
    )
  end)
  return {
    mean = lists.pick(raw.mean, places),
    root = paths.root{ mean = sd, sd = sd, correlation = correlation },
    sigma = math.sqrt(markers.each(raw.sigma2, count, "sigma2")[m]),
  }
end

---Each measurement less its prediction from the subject's earlier ones, over that prediction's standard deviation.
---These are independent standard normals if the model holds, even when the marker decides who stays.
---@param columns Columns
---@param raw RawFit
---@param m integer
---@param count integer of markers
---@return number[] times, number[] residuals
local function innovations(columns, raw, m, count)
  local times, residuals, law = {}, {}, law_of(raw, m, count)
  local slope_effect = markers.each(raw.slope_effect, count, "slope_effect")[m]
  for i, treated in ipairs(columns.treatment) do
    local visit_times, values = summaries.path_of(columns, i)
    for j, time in ipairs(visit_times) do
      values[j] = values[j] - treated * slope_effect * time
      for b, bend in ipairs(raw.bends) do
        values[j] = values[j] - (raw.bend_changes[m][b] + treated * raw.bend_effects[m][b]) * math.max(0, time - bend)
      end
    end
    table.move(
      core.innovations(lists.merge(law, { times = visit_times, values = values })),
      1,
      #values,
      #residuals + 1,
      residuals
    )
    table.move(visit_times, 1, #values, #times + 1, times)
  end
  return times, residuals
end

---@param found Residuals
---@return Row[]
local function residual_rows(found)
  local rows, from, times, residuals = {}, -math.huge, found.times, found.residuals
  for k = 1, BINS do
    local to = lists.quantile(times, k / BINS)
    local within = lists.filter(lists.range(#times), function(j) return times[j] > from and times[j] <= to end)
    local own, count = lists.pick(residuals, within), #within
    local mean = lists.sum(own) / count
    rows[#rows + 1] = count > 1 and {
      marker = found.marker,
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

---@param found Residuals
---@return Row[]
local function quantile_rows(found)
  local shares = lists.filter(SHARES, function(share) return math.min(share, 1 - share) * #found.times >= 1 end)
  return lists.map(shares, function(share)
    local residual = lists.quantile(found.residuals, share)
    return { marker = found.marker, share = share, normal = -numeric.critical(share), residual = residual }
  end)
end

---@param fit Fit
---@param count integer of markers
---@return table<string, any>[] rows, string[] notes
local function degree_rows(fit, count)
  local source, notes, best = fits.sources[fit], {}, nil
  local rows = lists.build(math.min(3, core.limits.coefficients // count), function(terms)
    local options = lists.merge(source.options, { degree = terms - 1, knots = fit.knots, effect = "direct" })
    options.horizon = nil
    if terms == 1 then
      options.bends, options.slope = nil, nil
    end
    local other, reason = fits.run(source.data, options)
    notes[#notes + 1] = reason and ("degree %d has no fit: %s"):format(terms - 1, reason)
    if not other then return { degree = terms - 1 } end
    local parameters = math.tointeger(fits.sources[other].raw.parameters) - (options.sigma2 and count or 0)
    local row = {
      degree = terms - 1,
      parameters = parameters,
      log_likelihood = other.log_likelihood,
      gamma = other.coef[1],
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

---@param samples Data[]
---@return Columns
local function pooled(samples)
  local each, all = lists.map(samples, function(data) return core.columns(trial.about[data].handle, true) end), {}
  for _, name in ipairs{ "time", "event", "treatment" } do
    all[name] = lists.join(table.unpack(lists.field(each, name)))
  end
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
  { "means", "Mean markers of those still followed, beside the fitted means" },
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
  local places, source = fitted_model.marker_places(fit), fits.sources[fit]
  local about, mean_rows, samples = trial.about[source.data], means.rows(fit)
  local by_marker = lists.map(places, function(place, m)
    local times, residuals = innovations(core.columns(about.handles[place]), source.raw, m, #places)
    return { marker = about.markers[place], times = times, residuals = residuals }
  end)
  local function marker_table(columns, rows)
    for _, row in ipairs(places[2] and {} or rows) do
      row.marker = nil
    end
    return tidy.new{ columns = lists.join(places[2] and { "marker" } or {}, columns), rows = rows }
  end
  local function rows_by(make) return lists.join(table.unpack(lists.map(by_marker, make))) end
  local degrees, notes = degree_rows(fit, #places)
  local tests, periods = hazard_checks(source.data, source.options)
  local survival, series = survival_rows(core.columns(about.handle, true), pooled(samples), source.data.arms)
  local diagnostics = Diagnostics.new{
    residuals = marker_table({ "time", "count", "mean", "se", "sd" }, rows_by(residual_rows)),
    normal = marker_table({ "share", "normal", "residual" }, rows_by(quantile_rows)),
    means = tidy.new{ columns = { "marker", "arm", "time", "count", "observed", "se", "fitted" }, rows = mean_rows },
    degrees = tidy.new{
      columns = { "degree", "parameters", "log_likelihood", "AIC", "BIC", "gamma", "eta", "se" },
      rows = degrees,
      notes = notes,
    },
    hazards = tidy.new{ columns = { "term", "p" }, rows = tests },
    periods = tidy.new{ columns = { "time", "eta", "se" }, rows = periods },
    survival = tidy.new{ columns = { "arm", "time", "observed", "low", "high", "fitted" }, rows = survival },
  }
  M.points[diagnostics] = { markers = by_marker, curves = series, data = source.data }
  return diagnostics
end

fits.class.method{
  name = "fit:diagnostics",
  gives = "set of diagnostics",
  summary = "Checks a likelihood fit against its data. `js.plot.diagnostics` draws the result.",
  returns = "tables (see `js.table`): marker `residuals` by time; their `normal` quantiles; `degrees` of the path "
    .. "compared; tests of proportional `hazards`, and eta in four `periods`; and observed and fitted `survival` and "
    .. "`means` of the markers.",
  run = diagnose,
}

return M
