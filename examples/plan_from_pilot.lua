-- How do I get from pilot data to a sized trial, and then tell when its last look will come?
local js = require "jointseq"
local here = arg[0]:match("^(.*)/") or "."

local pilot = js.read{
  file = here .. "/data/pbcseq.csv",
  columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = "bili" },
  codes = { event = 2, treated = 1 },
  transform = math.log,
}
local fit = assert(js.fit(pilot, { estimator = "likelihood" }))

-- Does the model describe these data?
local diagnostics = fit:diagnostics()
print(diagnostics)
js.plot.diagnostics{ diagnostics = diagnostics, file = "diagnostics.png" }

-- The new trial has the pilot's patients, a drug that works, and three years of accrual. Time is in days.
local year = 365.25
local model = fit:model():with{ eta = math.log(0.6), slope_effect = 0, accrual = 3 * year }
print("\n" .. tostring(model))

local size = js.sample_size{
  model = model,
  design = js.design{ looks = 3, efficacy = js.spending.obrien_fleming() },
  at = { times = { 4 * year, 6 * year, 8 * year } },
  method = "likelihood",
  replicates = 500, -- a protocol needs the default of 10,000
}
print("\n" .. tostring(size))

-- Two and a half years in, subjects are still entering. When will the last look's events be in?
local trial = model:simulate{ n = size.n }
local events = math.floor(size.looks[3].events)
print("\n" .. tostring(js.forecast{ data = trial:cut{ time = 2.5 * year }, events = events, n = size.n }))
print(("This simulated trial got there on day %.0f."):format(js.forecast{ data = trial, events = events }.time))
