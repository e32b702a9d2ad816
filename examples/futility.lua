-- How can the marker decide futility? From pilot data to a calibrated rule, a monitored trial and its report.
-- futility.lua [TRIALS]. Run it in an empty folder.
local js = require "jointseq"

local pilot = js.read{
  file = js.example("pbcseq.csv"),
  columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = "bili" },
  codes = { event = 2, treated = 1 },
  transform = math.log,
}
local YEAR = 365.25
local bends = { YEAR / 2 }
local null = assert(js.fit(pilot, { estimator = "likelihood", bends = bends }))
  :model()
  :with{ eta = 0, slope_effect = 0, bend_effects = { 0 }, accrual = 4 * YEAR }

-- Every way in which the drug might work belongs here, as the rule protects only these.
local scenarios = {
  slow = null:with{ slope_effect = -0.14 / YEAR },
  quick = null:with{ slope_effect = -1.3 / YEAR, bend_effects = { 1.3 / YEAR } },
  direct = null:with{ eta = -0.8 },
}
local log_rank = { estimator = "log_rank" }
local both = { log_rank, { estimator = "likelihood", effect = "total", horizon = 8 * YEAR, bends = bends } }
local at = { events = { 50, 100, 195 } }
local rule = js.calibrate{
  design = js.design{
    looks = { 50 / 195, 100 / 195, 1 },
    efficacy = js.spending.obrien_fleming(),
    max_information = 49,
  },
  n = 400,
  at = at,
  method = { name = "marker", fit = log_rank, futility_fit = both },
  null = null,
  scenarios = scenarios,
  power_loss = 0.02,
  replicates = tonumber(arg[1]) or 10000,
}
print(rule)
js.plot.calibration{ calibration = rule, file = "calibration.svg" }

-- The trial itself, here simulated. At a real meeting, js.read gives the export.
local export = scenarios.slow:simulate{ n = 400, seed = 2026 }:cut{ events = 50 }
local record = js.record{ file = "futility.json", design = rule.design, fit = log_rank, futility_fit = both }
local status = record:hold{ look = 1, data = export }
print(status)
print(js.predict{ design = rule.design, data = export, at = at, fit = log_rank, joint = { bends = bends }, n = 400 })
js.report{ status = status, file = "report.html", n = 400, predict = { at = at } }
