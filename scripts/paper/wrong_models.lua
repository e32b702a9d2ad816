-- Each estimator's type 1 error when treatment has no effect and the model is wrong, for docs/estimators.md.
local js = require "jointseq"
local paper = require "paper"

local pbc = js.model(dofile((arg[0]:gsub("[^/]*$", "")) .. "../../examples/data/real_models.lua").pbc):with{ eta = 0 }
local TRIALS = paper.quick and 4 or 10000
local INDEPENDENT = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }

local DEPARTURES = {
  { "heavy-tailed errors", noise = { df = 3 } },
  { "skewed errors", noise = { skewness = 2 } },
  {
    "dip and regrowth",
    path = function(t) return { 1, t, 1 - math.exp(-2 * t) } end,
    effects = { mean = { 0.5, 0.3, -1 }, sd = { 1, 0.18, 0.5 }, correlation = INDEPENDENT },
  },
  { "dropout by marker", dropout = { rate = 0.01, marker = 0.8 } },
  { "visits by marker", missed = { probability = 0.1, marker = 1 } },
  { "limit of detection", detection = { limit = 0 } },
  {
    "ignored strata",
    strata = {
      { name = "a", probability = 0.5, hazard = { median = 5 } },
      { name = "b", probability = 0.5, hazard = { median = 14 } },
    },
  },
}
local METHODS = {
  "cox",
  "log_rank",
  "adjusted_cox",
  "last_value",
  1,
  { name = "corrected", fit = { variance = "corrected" } },
  "likelihood",
}

local rows = {}
for r, departure in ipairs(DEPARTURES) do
  rows[r] = { model = table.remove(departure) }
  local result = js.experiment{
    model = pbc:with(departure),
    design = paper.design,
    n = 400,
    at = { events = { 39, 78, 117, 156, 195 } },
    methods = METHODS,
    replicates = TRIALS,
  }
  for name, summary in pairs(result.methods) do
    rows[r][name == 1 and "robust" or name] = summary.reject
  end
end

paper.show(("Type 1 error of method 1 on the pbc model with one thing wrong, from %d trials"):format(TRIALS), {
  columns = { "model", "cox", "log_rank", "adjusted_cox", "last_value", "robust", "corrected", "likelihood" },
  rows = rows,
  seed = 1,
})
