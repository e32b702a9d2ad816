-- The gain in restricted mean survival time (RMST), as an estimator.
local js = require "jointseq"

-- The area under one arm's Kaplan-Meier curve, and each subject's influence on it.
local function area(arm, horizon)
  local edges = arm.time:min(horizon)
  local strips = arm.survival * (edges:shift(-1, horizon) - edges)
  local weight = (strips:sum() - strips:cumsum() + strips) / (arm.at_risk - arm.events):max(1)
  return edges[1] + strips:sum(), arm:sums(-weight, weight * arm.hazard)
end

local function fit(data, options)
  local risk, horizon = data:risk_table(), options.horizon
  if math.min(risk.treated.follow_up, risk.control.follow_up) < horizon then return nil, "follow-up is too short" end
  local treated, of_treated = area(risk.treated, horizon)
  local control, of_control = area(risk.control, horizon)
  return { estimate = treated - control, influence = of_treated - of_control }
end

local function truth(model, options) return fit(model:simulate{ n = 200000 }, options).estimate end

return js.estimator{
  name = "rmst", measure = "gain in mean survival", scale = "difference", benefit = "positive",
  options = { horizon = 2 }, fit = fit, truth = truth, uses_marker = false,
}
