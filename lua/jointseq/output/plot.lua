-- js.plot: bounds, spending curves and power curves as SVG.
local api = require "jointseq.base.api"
local chart = require "jointseq.output.chart"
local designs = require "jointseq.design.design"
local files = require "jointseq.base.files"
local lists = require "jointseq.base.lists"
local probabilities = require "jointseq.design.probabilities"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"
local statuses = require "jointseq.monitor.status"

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

---@param name string
---@param summary string
---@param options Field[]
---@param make fun(options: table): Chart
local function define(name, summary, options, make)
  api.define{
    name = "js.plot." .. name,
    summary = summary,
    returns = "the SVG as text.",
    options = lists.join(
      options,
      { { "title", schema.text, "Replaces the plot's own." }, { "file", schema.name, "Where to write the SVG." } }
    ),
    run = function(given)
      local svg = chart(lists.merge(make(given), { title = given.title })).markup
      if given.file then files.write(given.file, svg) end
      return svg
    end,
  }
end

---@param status table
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
      design.lower and bound("lower", design.sided == 2 and "harm bound" or "futility bound", 2) or {},
      { { x = information, y = lists.field(looks, "z"), name = "the trial", colour = 0, dots = true } }
    ),
  }
end

local DESIGNS = { "designs", several(designs.schema), "The designs." }

define("bounds", "Plots designs' bounds, or a monitored trial's z against its bounds.", {
  DESIGNS,
  { "status", statuses.schema, "Or the result of `js.monitor`." },
}, function(options)
  if schema.exactly_one(options, { "designs", "status" }) == "status" then return M.path(options.status) end
  local series = {}
  for i, each in ipairs(options.designs) do
    local design = each.value
    series[#series + 1] = { x = design.information, y = design.upper, name = label(each), colour = i, dots = true }
    series[#series + 1] = design.lower
      and { x = design.information, y = design.lower, colour = i, dots = true, dashed = true }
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

define("power", "Plots designs' power against the effect.", {
  lists.merge(DESIGNS, { required = true }),
  {
    "effects",
    schema.list(schema.between(-1e3, 1e3), 2, 1000, "rising"),
    "Left out: from the null to well past delta.",
  },
}, function(options)
  local first = options.designs[1].value
  local effects = options.effects
    or lists.build(57, function(i) return (i - 1) / 40 * (first.delta + first.margin) - first.margin end)
  return {
    title = "Power",
    x_label = "Effect (minus the log hazard ratio)",
    y_label = "Chance of stopping for efficacy",
    y_from = 0,
    y_to = 1,
    series = lists.map(options.designs, function(each, i)
      return {
        x = effects,
        name = label(each),
        colour = i,
        y = lists.map(effects, function(effect) return probabilities(each.value, { effect = effect }).power end),
      }
    end),
  }
end)

return M
