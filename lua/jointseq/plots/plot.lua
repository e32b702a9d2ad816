-- js.plot: designs, spending curves and diagnostics.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local diagnostics = require "jointseq.planning.diagnostics"
local files = require "jointseq.base.files"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"
local statuses = require "jointseq.monitor.status"
local trial = require "jointseq.trial.trial"

local chart = lazy "jointseq.charts.chart"
local curves = lazy "jointseq.plots.curves"

local M = {}

local POINTS = 200

---One value, or several with or without names, as a list of { name, value }.
---@param entry Schema
---@return Schema
local function several(entry)
  local many = schema.named(entry)
  return lists.merge(schema.either(entry, many), {
    text = entry.text .. ", or a list or a table by name of them",
    clean = function(value, path) return many.clean(entry.test(value) and { value } or value, path) end,
  })
end

---@param each { name: string|integer, value: any }
---@return string
local function label(each)
  if type(each.name) == "string" then return each.name end
  return spending.name(type(each.value) == "table" and (each.value.boundary or each.value.efficacy) or each.value)
end

---@param drawing Drawing
---@param file string
local function save(drawing, file)
  local ending = file:lower():match("%.(%w+)$")
  local is_picture = ending == "pdf" or ending == "png"
  files.write(
    file, is_picture and core.render(drawing.markup, drawing.width, drawing.height, ending == "pdf") or drawing.markup
  )
end

---@param name string
---@param summary string
---@param options Field[]
---@param make fun(options: Options): Chart|{ title: string, panels: Chart[], key: Series[]? }
function M.define(name, summary, options, make)
  api.define{
    name = "js.plot." .. name,
    summary = summary,
    returns = "the SVG as text.",
    options = lists.join(options, {
      { "title", schema.text, "Replaces the plot's own." },
      { "file", schema.name, "Where to write it: as PDF or PNG if its name ends so, and otherwise as SVG." },
    }),
    run = function(given)
      local made = lists.merge(make(given), { title = given.title })
      local drawing = made.panels and chart.panels(made.title, made.panels, made.key) or chart.draw(made)
      if given.file then save(drawing, given.file) end
      return drawing.markup
    end,
  }
end
local define = M.define

---Both edges of a two-sided futility bound.
---@param information number[]
---@param inner (number?)[]
---@param colour integer
---@param name string?
---@return Series[]
local function inner_series(information, inner, colour, name)
  local places = lists.filter(lists.range(#information), function(k) return (inner[k] or 0) > 0 end)
  local x, y = lists.pick(information, places), lists.pick(inner, places)
  return {
    { x = x, y = y, colour = colour, dots = true, dashed = true, name = name },
    { x = x, y = lists.map(y, function(z) return -z end), colour = colour, dots = true, dashed = true },
  }
end

---Each futility fit's z, and its bound if that is not the one that is drawn already.
---@param looks Row[] that were tested
---@return Series[]
local function futility_series(looks)
  local series, interim = {}, lists.filter(looks, function(look) return look.futility end)
  local x = lists.field(interim, "information")
  for j, test in ipairs(interim[1] and interim[1].futility or {}) do
    local own = lists.map(interim, function(look) return look.futility[j] end)
    local differs = lists.filter(interim, function(look)
      return look.futility[j].lower and math.abs(look.futility[j].lower - look.lower) > 1e-9
    end)
    local is_main = test.z and math.abs(test.z - interim[1].z) < 1e-12
    series[#series + 1] = not is_main
        and { x = x, y = lists.field(own, "z"), name = test.name, colour = 2 + j, dots = true }
      or nil
    series[#series + 1] = differs[1]
      and { x = x, y = lists.field(own, "lower"), name = "its bound", colour = 2 + j, dots = true, dashed = true }
  end
  return series
end

---@param status Status
---@return Chart
function M.path(status)
  local design = statuses.courses[status].design
  local looks = lists.filter(status.looks, function(look) return look.upper end)
  local information = lists.field(looks, "information")
  local function bound(side, name, colour)
    return {
      { x = information, y = lists.field(looks, side), name = name, colour = colour, dots = true },
      { x = design.information, y = design[side], name = "as planned", colour = colour, dashed = true },
    }
  end
  return {
    title = "The test statistic against its bounds",
    x_label = "Information",
    y_label = "z (benefit is positive)",
    x_from = 0,
    series = lists.join(
      bound("upper", "efficacy bound", 1),
      design.lower and bound("lower", (design.sided == 2 or design.harm) and "harm bound" or "futility bound", 2) or {},
      design.inner and inner_series(information, lists.field(looks, "inner"), 3, "futility bound") or {},
      futility_series(looks),
      { { x = information, y = lists.field(looks, "z"), name = "the trial", colour = 0, dots = true } }
    ),
  }
end

M.label, M.designs_option = label, { "designs", several(designs.schema), "The designs." }

define("bounds", "Plots designs' bounds, or a monitored trial's z against its bounds.", {
  M.designs_option,
  { "status", statuses.schema, "Or a trial's status." },
}, function(options)
  if schema.exactly_one(options, { "designs", "status" }) == "status" then return M.path(options.status) end
  local series = {}
  for i, each in ipairs(options.designs) do
    local design = each.value
    series[#series + 1] = { x = design.information, y = design.upper, name = label(each), colour = i, dots = true }
    series[#series + 1] = design.lower
      and { x = design.information, y = design.lower, colour = i, dots = true, dashed = true }
    series = lists.join(series, design.inner and inner_series(design.information, design.inner, i) or {})
  end
  return {
    title = "Stopping bounds",
    x_label = "Information",
    y_label = "z (benefit is positive)",
    x_from = 0,
    series = series,
  }
end)

define("spending", "Plots spending functions.", {
  { "functions", several(schema.func), "The spending functions.", required = true },
  { "total", schema.probability, "The error to spend.", default = 0.025 },
}, function(options)
  local t = lists.build(POINTS + 1, function(i) return (i - 1) / POINTS end)
  return {
    title = "Error spending",
    x_label = "Spending time",
    y_label = "Cumulative error",
    series = lists.map(options.functions, function(each, i)
      local looks = spending.looks[each.value] or 1
      local fractions = lists.build(looks, function(k) return k / looks end)
      return {
        x = t,
        y = spending.sample("spending", each.value, options.total, fractions, POINTS),
        name = label(each),
        colour = i,
      }
    end),
  }
end)

local MOST_DOTS = 1500

---@param found Diagnostics
---@param points Residuals
---@return Chart[]
local function residual_charts(found, points)
  local all = diagnostics.points[found]
  local bins = lists.filter(
    found.residuals.rows,
    function(row) return (row.marker or points.marker) == points.marker end
  )
  local which = all.markers[2] and ": " .. points.marker or ""
  local step, sorted = #points.times // MOST_DOTS + 1, lists.join(points.residuals)
  local shown = lists.build(#sorted // step, function(i) return i * step end)
  table.sort(sorted)
  local function limit(sign) return lists.map(bins, function(bin) return bin.mean + sign * 1.96 * bin.se end) end
  local normal = lists.map(shown, function(rank) return -numeric.critical((rank - 0.5) / #sorted) end)
  local times, residuals = lists.pick(points.times, shown), lists.pick(points.residuals, shown)
  return {
    {
      title = "Marker residuals" .. which,
      x_label = curves.time_label(trial.about[all.data]),
      y_label = "Standardised residual",
      x_to = lists.quantile(times, 1),
      y_from = -4,
      y_to = 4,
      reference = 0,
      series = {
        { x = times, y = residuals, colour = 1, dots = true, unjoined = true, faint = true },
        {
          x = lists.field(bins, "time"),
          y = lists.field(bins, "mean"),
          low = limit(-1),
          high = limit(1),
          colour = 2,
          dots = true,
          name = "mean",
        },
      },
    },
    {
      title = "Normal plot" .. which,
      x_label = "Normal quantile",
      y_label = "Standardised residual",
      series = {
        { x = normal, y = lists.pick(sorted, shown), colour = 1, dots = true, unjoined = true },
        { x = { -3.5, 3.5 }, y = { -3.5, 3.5 }, colour = 0, dashed = true, name = "if normal" },
      },
    },
  }
end

define("diagnostics", "Plots a fit's residuals, hazard ratio over time, survival curves and mean markers.", {
  { "diagnostics", diagnostics.schema, "From `fit:diagnostics`.", required = true },
}, function(options)
  local points, periods = diagnostics.points[options.diagnostics], options.diagnostics.periods.rows
  local function limit(sign) return lists.map(periods, function(row) return row.eta + sign * 1.96 * row.se end) end
  local axis = curves.time_label(trial.about[points.data])
  local residuals = lists.map(points.markers, function(each) return residual_charts(options.diagnostics, each) end)
  local effect = {
    x = lists.field(periods, "time"), y = limit(0), low = limit(-1), high = limit(1), colour = 1, dots = true,
  }
  return {
    title = "Checks of the joint model",
    panels = lists.join(lists.join(table.unpack(residuals)), {
      {
        title = "Treatment's effect by period",
        x_label = axis,
        y_label = "Log hazard ratio",
        x_from = 0,
        reference = 0,
        series = { effect },
      },
      {
        title = "Kaplan-Meier and fitted",
        x_label = axis,
        y_label = "Share free of the event",
        y_from = 0,
        y_to = 1,
        series = points.curves,
      },
    }, curves.means(points.data, options.diagnostics.means.rows)),
  }
end)

return M
