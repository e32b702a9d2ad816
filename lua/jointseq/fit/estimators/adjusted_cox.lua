-- Cox's hazard ratio, made more precise by the baseline marker and any covariates.
local format = require "jointseq.base.format"
local shared = require "jointseq.fit.estimators.options"

---@type Estimator
return {
  title = "Adjusted Cox model",
  label = "adjusted Cox",
  effect = "total",
  terms = { "treatment" },
  adjusts_for = { "baseline marker" },
  options = { shared.covariates, shared.strata },
  in_forest = true,
  variances = { "robust", "model" },
  context = { "baseline_time" },
  finish = function(fit, raw)
    fit.missing_baselines = math.tointeger(raw.missing_baselines)
    fit.notes[1] = fit.missing_baselines > 0
        and "the mean stands in for the baseline marker of " .. format.count(fit.missing_baselines, "subject")
      or nil
  end,
}
