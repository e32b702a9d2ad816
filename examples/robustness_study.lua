-- What happens to each estimator when the model is wrong? The study ends in a paper's figure and table.
local js = require "jointseq"

local adjusted = { name = "adjusted_cox", fit = { estimator = "adjusted_cox", variance = "corrected" } }
local here = arg[0]:match("^(.*)/") or "."

local DEPARTURES = {
  ["none"] = {},
  ["heavy-tailed errors"] = { noise = { df = 3 } },
  ["dip and regrowth"] = {
    path = function(t) return { 1, t, 1 - math.exp(-2 * t) } end,
    effects = {
      mean = { 0.5, 0.3, -1 }, sd = { 1, 0.18, 0.5 }, correlation = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } },
    },
  },
  ["the ill drop out"] = { dropout = { rate = 0.03, marker = 0.8 } },
}

local results = js.grid{
  vary = {
    departure = { "none", "heavy-tailed errors", "dip and regrowth", "the ill drop out" }, eta = { 0, -0.25, -0.5 },
  },
  setup = function(cell) return DEPARTURES[cell.departure] end,
  model = js.model(dofile(here .. "/data/real_models.lua").pbc),
  design = js.design{ looks = 1 },
  n = 300,
  at = { events = { 120 } },
  methods = { "cox", adjusted, "last_value", "likelihood" },
  replicates = tonumber(arg[1]) or 300,
}
print(results)

js.plot.grid{
  table = results,
  x = "eta",
  y = "reject",
  y_label = "Rejection rate",
  reference = 0.025,
  title = "Power when the model is wrong",
  file = "robustness.pdf",
}
results:write("robustness.tex", {
  digits = 3,
  columns = { "departure", "eta", "method", "reject", "bias", "sd", "mean_se", "rmse", "coverage" },
})
