-- The log-rank test.
local shared = require "jointseq.fit.estimators.options"

---@type Estimator
return {
  title = "Log-rank test",
  label = "log-rank",
  effect = "total",
  ignores_marker = true,
  options = { shared.strata },
  variances = { "model", "robust" },
  context = { "margin" },
  finish = function(fit, raw)
    fit.notes[1] = math.abs(fit.eta - raw.margin) > 1
        and "the hazard ratio is one step from the null, and is rough this far from it; the test is not affected"
      or nil
  end,
}
