-- When does the marker pay? Power over the strength of its link to the hazard and its measurement error.
local js = require "jointseq"

local square = js.spending.power(2)
local results = js.grid{
  vary = { gamma = { 0, 0.09 }, sigma2 = { 1, 10 } },
  model = js.model{ hazard = { median = 3 } },
  design = js.design{ efficacy = square, futility = square },
  n = 365,
  at = { shares = { 0.12, 0.24, 0.36, 0.48, 0.6 } },
  methods = { "cox", 1, 2, 3 },
  replicates = 500,
}
print(results)
results:write("power.csv")
