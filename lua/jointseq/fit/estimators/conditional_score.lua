-- The paper's estimator.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local shared = require "jointseq.fit.estimators.options"

local MANY = 0.1 -- of the events
local FAR_THETA = 10 -- the prediction's variance, in units of one measurement's

---@type Estimator
return {
  title = "Joint model",
  effect = "direct",
  follows_marker = true,
  takes_one_marker = true,
  options = { shared.degree, shared.covariates, shared.strata, shared.sigma2, shared.markers },
  in_forest = true,
  variances = { "robust", "model", "corrected" },
  instead = "likelihood",
  measurements_needed = function(options) return options.degree + 1 end,
  detail = function(fit) return "sigma2 = " .. format.number("%.4g", fit.sigma2) end,
  finish = function(fit, raw)
    fit.sigma2, fit.A, fit.B = raw.sigma2, raw.A, raw.B
    local far = #lists.filter(raw.event_thetas, function(theta) return theta > FAR_THETA end)
    fit.warnings[#fit.warnings + 1] = far > MANY * raw.events
        and (
          "%d of %d events rest on a long extrapolation of the marker, with over %d times the "
          .. "variance of one measurement"
        ):format(far, raw.events, FAR_THETA)
      or nil
  end,
}
