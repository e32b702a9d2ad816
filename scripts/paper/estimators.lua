-- The tables of docs/estimators.md: each estimator's level, estimate and power on models like real trials.
local js = require "jointseq"
local paper = require "paper"

local REAL = dofile((arg[0]:gsub("[^/]*$", "")) .. "../../examples/data/real_models.lua")
local SETTINGS = {
  { name = "pbc", model = js.model(REAL.pbc), n = 400 },
  { name = "aids", model = js.model(REAL.aids), n = 467 },
  { name = "noisy", model = paper.model(0.09, 100, -0.5), n = 365 },
}
local FITS = {
  { name = "Cox", fit = { estimator = "cox" } },
  { name = "log-rank", fit = { estimator = "log_rank" } },
  { name = "adjusted Cox", fit = { estimator = "adjusted_cox" } },
  { name = "last value", fit = { estimator = "last_value" } },
  { name = "score, model", fit = { variance = "model" } },
  { name = "score, robust", fit = { variance = "robust" } },
  { name = "score, corrected", fit = { variance = "corrected" } },
  { name = "likelihood", fit = { estimator = "likelihood" } },
}
local NULL_TRIALS, TRIALS = paper.quick and 4 or 40000, paper.quick and 4 or 3000

---@param setting { model: Model, n: integer }
---@param changes table<string, any> to the model
---@param options table<string, any> of the experiment
---@return table<string, any> result
local function simulate(setting, changes, options)
  options.model, options.n, options.design = setting.model:with(changes), setting.n, paper.design
  options.at = { events = { 39, 78, 117, 156, 195 } }
  return js.experiment(options)
end

---The mean and variance of the estimate at the last look, and the mean z there.
---@return table<string, number> summary, table<string, any> result
local function last_look(setting, changes, fit)
  local count, sum, squares, z = 0, 0, 0, 0
  local function each(replicate)
    local estimate, information = replicate.fits.own.estimates[5], replicate.fits.own.information[5]
    if not estimate then return end
    count, sum, squares, z = count + 1, sum + estimate, squares + estimate ^ 2, z - estimate * math.sqrt(information)
  end
  local result =
    simulate(setting, changes, { methods = { { name = "own", fit = fit } }, replicates = TRIALS, each = each })
  return { mean = sum / count, variance = (squares - sum ^ 2 / count) / (count - 1), z = z / count }, result
end

---@param summary { stops: table<string, number>[], skipped_looks: { no_estimate: number } }
---@return number the percentage of the looks held that had a fit
local function fitted_looks(summary)
  local held = 0
  for k, stops in ipairs(summary.stops) do
    held = held + k * (stops.efficacy + stops.futility + stops.failed)
  end
  return 100 * (1 - summary.skipped_looks.no_estimate / held)
end

local rows, notes = {}, {}
for _, setting in ipairs(SETTINGS) do
  for _, each in ipairs(FITS) do
    local null =
      simulate(setting, { eta = 0 }, { methods = { 1, 2, 3 }, fit = each.fit, replicates = NULL_TRIALS }).methods
    local last, result = last_look(setting, {}, each.fit)
    rows[#rows + 1] = {
      model = setting.name,
      estimator = each.name,
      level = null[1].reject,
      ["method 2"] = null[2].reject,
      ["method 3"] = null[3].reject,
      failed = math.max(null[2].failed, null[3].failed),
      ["fits %"] = fitted_looks(null[1]),
      estimate = last.mean,
      variance = last.variance,
      power = result.methods.own.reject,
    }
  end
end

FITS[#FITS + 1] = { name = "total effect", fit = { estimator = "likelihood", effect = "total", horizon = 8 } }
for _, each in ipairs(FITS) do
  local last = last_look(SETTINGS[1], { eta = 0, slope_effect = -0.08 }, each.fit)
  notes[#notes + 1] = (
    "If the drug works only through the pbc marker, the last mean z of %s is %.2f."
  ):format(each.name, last.z)
end

paper.show(("Levels from %d trials, and the rest from %d"):format(NULL_TRIALS, TRIALS), {
  columns = {
    "model", "estimator", "level", "method 2", "method 3", "failed", "fits %", "estimate", "variance", "power",
  },
  rows = rows,
  seed = 1,
  notes = notes,
})
