-- The reference cases: how each is computed, and what it must give.
local BOUNDS = require "jointseq.validation.bounds"
local FITS = require "jointseq.validation.fits"
local js = require "jointseq.base.api".js
local lists = require "jointseq.base.lists"
local read = require "jointseq.read.read"
local trials = require "jointseq.validation.trials"

---@class Case
---@field name string
---@field source string
---@field tolerance number|table<string, any> absolute; or one for each expected value
---@field expected Map
---@field run fun(folder: string?): Map with at least the fields of `expected`
---@field needs string[]? files that must be in the data folder

---@type Case[]
local cases = {}

local R_FITS = "A literal R implementation of the method, with survival 3.5-3"
local R_BOUNDS = "R, with mvtnorm 1.1-3 (Miwa's algorithm)"
local ESTIMATES, CANONICAL, GENERAL = 1e-6, 1e-5, 2e-4

---@param name string
---@param source string
---@param tolerance number
---@param expected Map
---@param run function
---@param needs string[]?
local function add(name, source, tolerance, expected, run, needs)
  cases[#cases + 1] =
    { name = name, source = source, tolerance = tolerance, expected = expected, run = run, needs = needs }
end

---@param data Data
---@param options Options?
---@return Map
local function all_fits(data, options)
  local fit = assert(js.fit(data, options))
  return {
    events = fit.events,
    sigma2 = fit.sigma2,
    coef = fit.coef,
    se_robust = fit.coef_se,
    se_model = assert(js.fit(data, lists.merge(options, { variance = "model" }))).coef_se,
    cox = js.cox(data),
    cox_breslow = js.cox(data, { ties = "breslow" }),
  }
end

for _, case in ipairs{
  { "pbc" },
  { "pbc_sigma2_zero", { sigma2 = 0 } },
  { "pbc_age_by_sex", { covariates = "age", strata = "sex" } },
} do
  add(case[1], R_FITS, ESTIMATES, FITS[case[1]], function() return all_fits(trials.pbc(), case[2]) end)
end

add(
  "aids",
  R_FITS,
  ESTIMATES,
  FITS.aids,
  function(folder) return all_fits(trials.from_folder("aids", folder)) end,
  { "aids.csv" }
)

add(
  "adam",
  R_FITS,
  ESTIMATES,
  FITS.adam,
  function(folder)
    return all_fits(js.read_adam{
      adtte = folder .. "/adtte.xpt",
      bds = folder .. "/adlbhy.xpt",
      endpoint = "TTDE",
      biomarker = "ALT",
      codes = { treated = "Xanomeline High Dose", control = "Placebo" },
      transform = math.log,
    })
  end,
  { "adtte.xpt", "adlbhy.xpt" }
)

local TRIAL, SQUARE, OF = FITS.trial365, js.spending.power(2), js.spending.obrien_fleming()

---@return Map
local function trial365()
  return read.built_in{ subjects = "trial365_subjects.csv", measurements = "trial365_measurements.csv" }
end

---@param variance string
---@param method integer
---@return Map
local function monitored(variance, method)
  local design = js.design{ efficacy = SQUARE, futility = SQUARE, max_information = TRIAL.max_information }
  local status = js.monitor{
    design = design,
    data = trial365(),
    at = { times = TRIAL.times },
    method = method,
    fit = { variance = variance },
  }
  local found = { covariance = status.covariance }
  for _, name in ipairs{ "estimate", "information", "z", "upper", "lower" } do
    found[name] = lists.field(status.looks, name)
  end
  return found
end

add("trial365 fits", R_FITS, ESTIMATES, TRIAL.looks, function()
  local data = trial365()
  return lists.map(TRIAL.times, function(time) return all_fits(data:cut{ time = time }) end)
end)

for _, variance in ipairs{ "robust", "model" } do
  for method = 1, 3 do
    local name, expected = ("trial365 %s method %d"):format(variance, method), TRIAL[variance]["method" .. method]
    local function run() return monitored(variance, method) end
    add(name .. " estimates", R_FITS, ESTIMATES, {
      estimate = expected.estimate,
      information = expected.information,
      z = expected.z,
      covariance = method == 2 and TRIAL[variance].covariance or nil,
    }, run)
    add(
      name .. " bounds",
      R_BOUNDS,
      method == 2 and GENERAL or CANONICAL,
      { upper = expected.upper, lower = expected.lower },
      run
    )
  end
end

for _, case in ipairs{
  { "paper_binding", { efficacy = SQUARE, futility = SQUARE, binding = true } },
  { "paper_nonbinding", { efficacy = SQUARE, futility = SQUARE } },
  { "of_both", { looks = { 0.4, 0.6, 0.9, 1 }, efficacy = OF, futility = OF } },
} do
  add(case[1], R_BOUNDS, CANONICAL, BOUNDS[case[1]], function() return js.design(case[2]) end)
end

for _, case in ipairs{
  { "of_close_looks", OF, 57 },
  { "of_ended_early", OF, 57 },
  { "of_three", OF, 192 },
  { "hsd_thirds", js.spending.hwang_shih_decani(-4), 3 },
} do
  local reference = BOUNDS[case[1]]
  add(case[1], R_BOUNDS, CANONICAL, { upper = reference.upper }, function()
    local design = js.design{ looks = 3, efficacy = case[2], max_information = case[3] }
    return design:bounds{ information = reference.information, final = true }
  end)
end

return lists.join(cases, require "jointseq.validation.estimator_cases")
