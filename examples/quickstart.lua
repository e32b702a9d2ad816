-- What does jointseq do? It fits a real trial, monitors it, and compares the methods by simulation.
local js = require "jointseq"
local here = arg[0]:match("^(.*)/") or "."

print("The Mayo Clinic trial in primary biliary cirrhosis, with log bilirubin as the marker\n")
local pbc = js.read{
  file = here .. "/data/pbcseq.csv",
  columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = "bili" },
  codes = { event = 2, treated = 1 },
  transform = math.log,
}
print(pbc)
print()
print(assert(js.fit(pbc)))

print("\nLooks at 2, 4, 6, 8 and 10 years of follow-up (an illustration: the file has no entry dates)\n")
local square = js.spending.power(2)
local design = js.design{ looks = 5, alpha = 0.025, beta = 0.1, delta = 0.5, efficacy = square, futility = square }
local days = {}
for k = 1, 5 do
  days[k] = 2 * k * 365.25
end
print(js.monitor{ design = design, data = pbc, at = { times = days }, method = 1 })

print("\nPower of Cox and methods 1, 2 and 3 when the marker predicts the hazard\n")
local model = js.model{ gamma = 0.06, eta = -0.5, sigma2 = 1, hazard = { median = 3 } }
print(js.experiment{
  model = model,
  design = design,
  n = 365,
  at = { times = model:event_times{ 0.12, 0.24, 0.36, 0.48, 0.6 } },
  methods = { "cox", 1, 2, 3 },
  replicates = 4000,
  seed = 1,
})
