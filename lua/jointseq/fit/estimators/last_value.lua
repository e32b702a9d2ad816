-- Cox regression on the latest measurement.
local shared = require "jointseq.fit.estimators.options"

---@type Estimator
return {
  title = "Cox model on the last value",
  effect = "direct",
  follows_marker = true,
  options = { shared.covariates, shared.strata, shared.markers },
  in_forest = true,
  variances = { "robust", "model" },
  by_event_time = "last_value_by_time",
  instead = "likelihood",
  measurements_needed = function() return 1 end,
  lines = function() return { "Noise and stale values shrink its coefficients towards those of the Cox model." } end,
}
