-- Fleming and Harrington's weighted log-rank test. Its weight is S^rho (1 - S)^gamma.
local js = require "jointseq"

local function fit(data, options)
  local risk = data:risk_table{ strata = options.strata }
  local weight = risk.before ^ options.rho * (1 - risk.before) ^ options.gamma
  local share = risk.treated.at_risk / risk.at_risk
  local ties = (risk.at_risk - risk.events) / (risk.at_risk - 1):max(1)
  local variance = (weight ^ 2):dot(risk.events * share * (1 - share) * ties)
  if variance == 0 then return nil, "no event has any weight" end
  -- The score has independent increments, so it is monitored as score / variance with that information.
  return { estimate = weight:dot(risk.treated.events - share * risk.events) / variance, information = variance }
end

return js.estimator{
  name = "Fleming-Harrington", measure = "weighted excess of events", scale = "difference", benefit = "negative",
  options = { rho = 0, gamma = 1, strata = {} }, fit = fit, uses_marker = false,
}
