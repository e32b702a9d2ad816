-- What does jointseq do? It monitors a trial with its marker, and compares the paper's methods with Cox.
local js = require "jointseq"
local pbc = js.model(dofile((arg[0]:gsub("[^/]*$", "data/real_models.lua"))).pbc)

print("One simulated trial of a drug that works through its marker. The log-rank test")
print("decides efficacy, and futility needs both the events and the marker to look bad.\n")
-- In about a third of such trials the events look futile at first, and this seed gives one.
local trial = pbc:with{ eta = 0, slope_effect = -0.14 }:simulate{ n = 400, seed = 5 }
local protocol = {
  design = js.design{ looks = { 0.25, 1 }, futility = js.boundary.fixed{ z = 0.3 }, max_information = 50 },
  method = "log_rank",
  futility_fit = { "log_rank", { estimator = "likelihood", effect = "total", horizon = 8 } },
  data = trial,
  at = { events = { 50 } },
}
print(js.monitor(protocol))
protocol.at = { events = { 50, 200 } }
local last = js.monitor(protocol).looks[2]
print(("At its last look, z = %.2f against a bound of %.2f: %s."):format(last.z, last.upper, last.outcome))

print("\nThe paper's three methods beside Cox, in 2,000 trials of a drug with a direct effect\n")
local result = js.experiment{
  model = js.model{ gamma = 0.09, sigma2 = 1, hazard = { median = 3 } },
  design = js.design{ futility = js.spending.power(2), binding = true },
  n = 365,
  at = { events = { 39, 78, 117, 156, 195 } },
  replicates = 2000,
}
print(js.table{ columns = { "method", "reject", "reject_se", "events" }, rows = result:table().rows })
