-- Plots of what designs do, against the true effect.
local lists = require "jointseq.base.lists"
local plot = require "jointseq.plots.plot"
local probabilities = require "jointseq.design.probabilities"
local schema = require "jointseq.base.schema"

local AXIS = "Effect (minus the log hazard ratio)"

local OPTIONS = {
  lists.merge(plot.designs_option, { required = true }),
  {
    "effects", schema.list(schema.between(-1e3, 1e3), 2, 1000, "rising"), "Left out: from the null to well past delta.",
  },
}

---@param options { designs: { value: Design }[], effects: number[]? }
---@return number[]
local function effects_of(options)
  local first = options.designs[1].value
  return options.effects
    or lists.build(57, function(i) return (i - 1) / 40 * (first.delta + first.margin) - first.margin end)
end

---A line for each design.
---@param options { designs: { value: Design }[], effects: number[]? }
---@param field string of design:probabilities
---@return Series[]
local function lines(options, field)
  local effects = effects_of(options)
  return lists.map(options.designs, function(each, i)
    local y = lists.map(effects, function(effect) return probabilities(each.value, { effect = effect })[field] end)
    return { x = effects, y = y, name = plot.label(each), colour = i }
  end)
end

plot.define("power", "Plots designs' power against the effect.", OPTIONS, function(options)
  local label = "Chance of stopping for efficacy"
  return { title = "Power", x_label = AXIS, y_label = label, y_from = 0, y_to = 1, series = lines(options, "power") }
end)

plot.define("information", "Plots designs' expected information against the effect.", OPTIONS, function(options)
  local series = lines(options, "expected_information")
  return { title = "Expected information", x_label = AXIS, y_label = "Information at the stop", series = series }
end)

---@param design Design
---@param effects number[]
---@return Series[] the chance of having stopped by each interim look
local function stopped_by_look(design, effects)
  local stopped = lists.map(effects, function() return 0 end)
  local chances = lists.map(effects, function(effect) return probabilities(design, { effect = effect }) end)
  return lists.build(math.max(1, design.looks - 1), function(k)
    stopped = lists.map(chances, function(p, i)
      return stopped[i] + p.efficacy[k] + p.futility[k] + (p.harm and p.harm[k] or 0)
    end)
    return { x = effects, y = stopped, name = "by look " .. k, colour = k, dashed = k > 7 }
  end)
end

plot.define("stopping", "Plots the chance of stopping by each look against the effect.", OPTIONS, function(options)
  local panels = lists.map(options.designs, function(each)
    local series = stopped_by_look(each.value, effects_of(options))
    return { title = plot.label(each), x_label = AXIS, y_label = "Chance", y_from = 0, y_to = 1, series = series }
  end)
  local key = {}
  for _, panel in ipairs(panels) do
    key = #panel.series > #key and panel.series or key
  end
  return { title = "Stopping early", panels = panels, key = key }
end)
