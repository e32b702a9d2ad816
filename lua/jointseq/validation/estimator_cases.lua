-- The reference cases of the estimators beyond the paper's.
local FITS = require "jointseq.validation.estimator_fits"
local MARKER_FITS = require "jointseq.validation.marker_fits"
local js = require "jointseq.base.api".js
local lists = require "jointseq.base.lists"
local trials = require "jointseq.validation.trials"

local SOURCE = "A literal R implementation, with survival 3.5-3"

---A fit under both variances, with the names that the reference uses.
---@param data Data
---@param options Options
---@return table<string, any>
local function fitted(data, options)
  local robust = assert(js.fit(data, lists.merge(options, { variance = "robust" })))
  local model = assert(js.fit(data, lists.merge(options, { variance = "model" })))
  local whole = robust.gamma and not options.effect
  return lists.merge(model, model.effects, {
    se_robust = whole and robust.coef_se or robust.se,
    se_model = whole and model.coef_se or model.se,
  })
end

---@param values number[]
---@param factor number
---@return number[]
local function share(values, factor) return lists.map(values, function(x) return factor * math.abs(x) end) end

---A hundredth of a standard error for estimates, 1% for standard errors, and 0.05 for the log likelihood. The
---reference has no standard errors for the other parameters, so those of `n` fully observed paths stand in, which
---are smaller. A rate also moves with gamma, by the marker's mean.
---@param expected table<string, any>
---@param n integer subjects
---@return table<string, number|number[]>
local function likelihood_tolerances(expected, n)
  local unit = 0.01 / math.sqrt(n)
  return {
    coef = share(expected.se_model, 0.01),
    se_model = share(expected.se_model, 0.01),
    se_robust = share(expected.se_robust, 0.01),
    total = 0.01 * expected.total_se_model,
    total_se_model = 0.01 * expected.total_se_model,
    total_se_robust = 0.01 * expected.total_se_robust,
    log_likelihood = 0.05,
    mean = share(expected.sd, unit),
    slope_effect = 2 * unit * expected.sd[2],
    sd = share(expected.sd, unit),
    correlation = unit,
    sigma2 = unit * expected.sigma2,
    rates = share(expected.rates, 0.01 * (expected.se_model[1] * expected.mean[1] + math.sqrt(#expected.rates / n))),
  }
end

---@param data Data
---@param reference table<string, any>
---@param given Options
---@return table<string, any>
local function likelihood(data, reference, given)
  local options = lists.merge(given, { estimator = "likelihood", knots = reference.knots })
  local total = fitted(data, lists.merge(options, { effect = "total", horizon = reference.horizon }))
  return lists.merge(
    fitted(data, options), { total = total.eta, total_se_model = total.se_model, total_se_robust = total.se_robust }
  )
end

---@param data Data
---@param covariates string?
---@return table<string, any>
local function others(data, covariates)
  local found = { log_rank = js.fit(data, { estimator = "log_rank" }) }
  for _, name in ipairs{ "last_value", "cox", "adjusted_cox" } do
    found[name] = fitted(data, { estimator = name, covariates = covariates })
  end
  local corrected = assert(js.fit(data, { variance = "corrected", covariates = covariates }))
  found.conditional_score = { coef = corrected.coef, se_corrected = corrected.coef_se }
  return found
end

---@type Case[]
local cases = {}

for _, trial in ipairs{
  { "pbc", 312 }, { "pbc_age", 312, "age" }, { "aids", 467 }, { "prothro", 488 }, { "heart_valve", 256 },
} do
  local name, subjects, covariates = table.unpack(trial)
  local reference, needs = FITS[name], not name:find("^pbc") and { name .. ".csv" } or nil
  local function read(folder) return needs and trials.from_folder(name, folder) or trials.pbc_in_years() end
  local rest = lists.merge(reference)
  rest.knots, rest.horizon, rest.likelihood = nil, nil, nil
  cases[#cases + 1] = {
    name = name .. " by likelihood",
    source = SOURCE,
    tolerance = likelihood_tolerances(reference.likelihood, subjects),
    expected = reference.likelihood,
    run = function(folder) return likelihood(read(folder), reference, { covariates = covariates }) end,
    needs = needs,
  }
  cases[#cases + 1] = {
    name = name .. " by the other estimators",
    source = SOURCE,
    tolerance = 1e-6,
    expected = rest,
    run = function(folder) return others(read(folder), covariates) end,
    needs = needs,
  }
end

---As for one marker, by each marker's own spread.
---@param expected table<string, any>
---@param n integer subjects
---@return table<string, number|number[]>
local function marker_tolerances(expected, n)
  local unit = 0.01 / math.sqrt(n)
  return {
    coef = share(expected.se_model, 0.01),
    se_model = share(expected.se_model, 0.01),
    se_robust = share(expected.se_robust, 0.01),
    total = 0.01 * expected.total_se_robust,
    total_se_robust = 0.01 * expected.total_se_robust,
    log_likelihood = 0.05,
    slope_effect = lists.map(expected.slope_effect, function(_, m) return 2 * unit * expected.sd[2 * m] end),
    sd = share(expected.sd, unit),
    sigma2 = share(expected.sigma2, unit),
  }
end

for _, case in ipairs{
  { "one", "one straight marker", markers = { "bili" } },
  { "bends", "bends", markers = { "bili" } },
  { "slope", "the marker's slope", markers = { "bili" }, slope = true },
  { "two", "two markers", markers = { "bili", "protime" } },
  { "three", "three markers", markers = { "bili", "protime", "ast" }, covariates = "age" },
  { "prothro_bends", "a bend" },
} do
  local reference = MARKER_FITS[case[1]]
  local expected = lists.merge(reference)
  expected.knots, expected.horizon, expected.bends = nil, nil, nil
  cases[#cases + 1] = {
    name = ("%s by likelihood, with %s"):format(case.markers and "pbc" or "prothro", case[2]),
    source = "A literal implementation, with numerical derivatives",
    tolerance = marker_tolerances(reference, case.markers and 312 or 488),
    expected = expected,
    needs = not case.markers and { "prothro.csv" } or nil,
    run = function(folder)
      local data = case.markers and trials.pbc_in_years{ "bili", "protime", "ast" }
        or trials.from_folder("prothro", folder)
      local options =
        { markers = case.markers, bends = reference.bends, slope = case.slope, covariates = case.covariates }
      local found = likelihood(data, reference, options)
      for _, name in ipairs{ "sigma2", "slope_effect" } do
        found[name] = type(found[name]) == "table" and found[name] or { found[name] }
      end
      return found
    end,
  }
end

return cases
