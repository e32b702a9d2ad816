-- Cox regression that ignores the marker.
local schema = require "jointseq.base.schema"
local shared = require "jointseq.fit.estimators.options"
local small = require "jointseq.fit.estimators.small_trials"

---@type Estimator
return {
  title = "Cox model",
  label = "Cox",
  effect = "total",
  ignores_marker = true,
  options = {
    shared.covariates,
    shared.strata,
    { "ties", schema.one_of("efron", "breslow"), "How to treat tied events.", implied = "efron" },
  },
  in_forest = true,
  variances = { "model", "robust", "corrected" },
  detail = function(fit) return fit.ties:gsub("^.", string.upper) .. " ties" end,
  finish = function(fit, _, options)
    fit.warnings[#fit.warnings + 1] = options.variance == "robust" and small.strata(fit) or nil
    -- Scripts for 1.0.0 may tell Cox fits by their lack of these two.
    fit.ties, fit.variance, fit.events_left_out =
      options.ties, options.variance ~= "model" and options.variance or nil, nil
  end,
}
