-- Cox's hazard ratio, made more precise by the baseline marker and any covariates.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local shared = require "jointseq.fit.estimators.options"
local small = require "jointseq.fit.estimators.small_trials"

local UNEVEN = 1.96 -- standard errors

---A baseline that is missing for reasons to do with the arm is no longer independent of it.
---@param raw RawFit
---@return string?
local function uneven_baselines(raw)
  local share, treated, control = raw.missing_baselines / raw.subjects, raw.treated, raw.subjects - raw.treated
  local of_treated, of_control = raw.missing_treated_baselines, raw.missing_baselines - raw.missing_treated_baselines
  local se = math.sqrt(share * (1 - share) * (1 / treated + 1 / control))
  if math.abs(of_treated / treated - of_control / control) <= UNEVEN * se then return nil end
  return (
    "the baseline marker is missing for %d of %d subjects in one arm, and %d of %d in the other. If chance is not the "
      .. 'cause, the adjustment is biased; estimator = "cox" is not'
  ):format(of_treated, treated, of_control, control)
end

---@type Estimator
return {
  title = "Adjusted Cox model",
  label = "adjusted Cox",
  effect = "total",
  adjusts_for = "baseline",
  options = { shared.covariates, shared.strata, shared.markers },
  in_forest = true,
  variances = { "robust", "model", "corrected" },
  context = { "baseline_time" },
  finish = function(fit, raw, options)
    local unsafe = options.variance ~= "corrected" and (small.strata(fit) or small.columns(fit, raw.columns))
    fit.warnings = lists.join(fit.warnings, { unsafe or nil }, { uneven_baselines(raw) })
    fit.missing_baselines = math.tointeger(raw.missing_baselines)
    fit.notes[1] = fit.missing_baselines > 0
        and "the mean stands in for the baseline marker of " .. format.count(fit.missing_baselines, "subject")
      or nil
  end,
}
