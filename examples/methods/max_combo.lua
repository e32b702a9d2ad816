-- MaxCombo at one look: the best of four Fleming-Harrington tests, which are linearly dependent.
local js = require "jointseq"

local function p_value(data)
  local risk = data:risk_table()
  local early, late, share = risk.before, 1 - risk.before, risk.treated.at_risk / risk.at_risk
  local ties = (risk.at_risk - risk.events) / (risk.at_risk - 1):max(1)
  local sd = (risk.events * share * (1 - share) * ties) ^ 0.5
  local rows, best = {}, -math.huge
  for j, weight in ipairs{ early + late, early, late, early * late } do
    local se = (weight * sd):dot(weight * sd) ^ 0.5
    rows[j] = weight * sd / se
    best = math.max(best, weight:dot(share * risk.events - risk.treated.events) / se)
  end
  local root = js.matrix(rows)
  return 1 - js.mvn{ upper = js.vector(4, best), covariance = root:dot(root:transpose()), tolerance = 1e-2 }
end

local function analyse(replicate)
  local k = #replicate.looks
  return { decision = p_value(replicate.data(k)) <= 0.025 and "efficacy" or "futility", look = k }
end

return { p_value = p_value, method = { name = "MaxCombo", analyse = analyse, fit = false, uses_marker = false } }
