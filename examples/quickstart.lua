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
print(assert(js.fit(pbc))) -- the paper's estimator
print()
print(assert(js.fit(pbc, { estimator = "likelihood" })))

print("\nLooks at 2, 4, 6, 8 and 10 years of follow-up (an illustration: the file has no entry dates)\n")
local square = js.spending.power(2)
local design = js.design{ looks = 5, alpha = 0.025, beta = 0.1, delta = 0.5, efficacy = square, futility = square }
local days = {}
for k = 1, 5 do
  days[k] = 2 * k * 365.25
end
print(js.monitor{ design = design, data = pbc, at = { times = days }, method = 1 })

print("\nPower in trials like that one: Cox, the paper's methods 1, 2 and 3, and the other estimators\n")
print(js.experiment{
  model = js.model(dofile(here .. "/data/real_models.lua").pbc),
  design = design,
  n = 400,
  at = { events = { 39, 78, 117, 156, 195 } },
  methods = { "cox", 1, 2, 3, "adjusted_cox", "last_value", "likelihood" },
  replicates = 1500,
  seed = 1,
})
