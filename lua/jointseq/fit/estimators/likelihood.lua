-- The joint model by maximum likelihood.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local settings = require "jointseq.base.settings"
local shared = require "jointseq.fit.estimators.options"
local small = require "jointseq.fit.estimators.small_trials"

-- A term with less than this share of the paths' spread to itself makes their covariance singular.
local SINGULAR = 1e-3

---@param options FitOptions
local function check(options)
  if options.degree > 2 then errors.fail("the likelihood takes a degree from 0 to 2; got %d", options.degree) end
  if options.sigma2 == 0 then errors.fail("the likelihood needs a positive sigma2; got 0") end
  if (options.effect == "total") ~= (options.horizon ~= nil) then
    errors.fail('effect = "total" and horizon go together: the effect is averaged over that much follow-up')
  end
  if options.effect == "total" and options.degree == 0 then
    errors.fail('effect = "total" needs a path with a slope, for treatment to act on; got degree = 0')
  end
end

---The paths' law, as js.model takes it.
---@param raw RawFit
---@return { mean: number[], sd: number[], correlation: (number|number[][])? }
local function effects_of(raw)
  local function covariance(j, k)
    return lists.sum(lists.map(raw.root[j], function(x, i) return x * raw.root[k][i] end))
  end
  local sd = lists.build(#raw.mean, function(j) return math.sqrt(covariance(j, j)) end)
  local correlation = lists.map(sd, function(_, j)
    return lists.map(sd, function(_, k)
      return j == k and 1 or sd[j] * sd[k] > 0 and math.max(-1, math.min(1, covariance(j, k) / (sd[j] * sd[k]))) or 0
    end)
  end)
  return { mean = raw.mean, sd = sd, correlation = #sd > 2 and correlation or correlation[1][2] }
end

---@param raw RawFit
---@return boolean
local function is_singular(raw)
  local own = lists.map(raw.root, function(row, j) return math.abs(row[j]) * raw.time_unit ^ (j - 1) end)
  return math.min(table.unpack(own)) < SINGULAR * math.max(math.sqrt(raw.sigma2), table.unpack(own))
end

---@param fit Fit
---@param raw RawFit
---@param options FitOptions
local function finish(fit, raw, options)
  fit.log_likelihood, fit.sigma2, fit.slope_effect = raw.log_likelihood, raw.sigma2, raw.slope_effect
  fit.effects, fit.knots, fit.horizon = effects_of(raw), raw.knots, options.horizon
  local rates = lists.map(raw.log_rates, function(row)
    return lists.map(row, function(x) return math.exp(x) end)
  end)
  fit.rates = not (fit.strata or raw.stratum) and rates[1] or nil
  for s, stratum in ipairs(not raw.stratum and fit.strata or {}) do
    stratum.rates = rates[raw.stratum_places[s]]
  end
  fit.warnings[#fit.warnings + 1] = options.variance == "robust" and small.uneven_arms(fit, raw.treated) or nil
  fit.notes = lists.join({
    is_singular(raw) and "the paths' covariance is singular, as it often is while follow-up is short" or nil,
  }, {
    raw.sigma2_is_vague == 1
        and "there are too few visits to tell measurement error from differences in paths; give sigma2 if it is known"
      or nil,
  }, {
    options.effect == "total"
        and "the total effect assumes that moving the marker moves the hazard, so a drug that moves only the marker "
          .. 'can mislead it; estimator = "adjusted_cox" is the safe test of a total effect'
      or nil,
  })
end

---@param values number[]
---@return string
local function listed(values) return table.concat(lists.map(values, format.figure), ", ") end

---The model for both arms together, for forecasts that must stay blind.
---@param handle userdata
---@param degree integer
---@return ForecastLaw? law, string? reason
local function blind_law(handle, degree)
  local raw, reason = core.fit(handle, {
    estimator = "blind_likelihood",
    options = { degree = degree },
    covariates = {},
    instruction_set = settings.instruction_set(),
    threads = settings.threads,
  })
  if not raw then return nil, reason end
  return {
    terms = degree + 1,
    knots = raw.knots,
    centre = raw.centre,
    estimate = raw.pooled_estimate,
    covariance = raw.pooled_covariance,
  }
end

---@type Estimator
return {
  title = "Joint model by likelihood",
  effect = "direct",
  terms = { "marker", "treatment" },
  options = {
    shared.degree,
    shared.covariates,
    shared.strata,
    shared.sigma2,
    {
      "knots",
      schema.list(schema.positive, 0, 19, "rising"),
      "The times at which the baseline hazard may step. Left out: quantiles of each look's event times.",
    },
    {
      "effect",
      schema.one_of("direct", "total"),
      "The total effect adds what treatment does through the marker's slope.",
      implied = "direct",
    },
    { "horizon", schema.positive, "The follow-up over which a total effect is averaged." },
  },
  variances = { "robust", "model" },
  instead = "adjusted_cox",
  in_forest = true,
  blind_law = blind_law,
  check = check,
  finish = finish,
  detail = function(fit) return "sigma2 = " .. format.number("%.4g", fit.sigma2) end,
  lines = function(fit)
    return {
      ("Paths: mean %s; sd %s%s. Log likelihood %s."):format(
        listed(fit.effects.mean),
        listed(fit.effects.sd),
        fit.effects.mean[2] and "; treatment adds " .. format.figure(fit.slope_effect) .. " to the slope" or "",
        format.fixed(fit.log_likelihood, 2)
      ),
    }
  end,
}
