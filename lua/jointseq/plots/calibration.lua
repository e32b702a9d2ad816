-- js.plot.calibration: what a futility rule gains for the power that it risks.
local calibrate = require "jointseq.study.calibrate"
local lists = require "jointseq.base.lists"
local plot = require "jointseq.plots.plot"

plot.define("calibration", "Plots the chance of stopping a useless trial against the power lost, for each rule.", {
  { "calibration", calibrate.schema, "From `js.calibrate`.", required = true },
}, function(options)
  local found = options.calibration
  return {
    title = "What each futility rule buys",
    x_label = "Power lost, in the worst scenario",
    y_label = "Chance of stopping a useless trial",
    x_from = 0,
    y_from = 0,
    y_to = 1,
    series = lists.map({ found, found.alone }, function(rule, i)
      local x, y = lists.field(rule.curve, "loss"), lists.field(rule.curve, "stopped")
      return { x = x, y = y, name = rule.name, colour = i, dots = true, dashed = i == 2 }
    end),
  }
end)
