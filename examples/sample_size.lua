-- How many subjects do I need, and how many does the joint model save?
local js = require "jointseq"

local square = js.spending.power(2)
print(js.relative_efficiency{
  model = js.model{ gamma = 0.09, sigma2 = 1, hazard = { median = 3 } },
  design = js.design{ efficacy = square, futility = square, binding = true },
  at = { shares = { 0.12, 0.24, 0.36, 0.48, 0.6 } },
  method = 1,
  reference = "cox",
  replicates = 1000, -- ten times as many give intervals a third as wide
})
