-- Re-estimates the number of events at the first look. Lehmacher and Wassmer's combination test keeps the level.
local js = require "jointseq"

local FIRST, PLANNED, MOST = 77, 154, 300
local normal, share = js.dist.normal(), FIRST / PLANNED
local CRITICAL, POWER = normal.quantile(0.975), normal.quantile(0.9)

local function analyse(replicate)
  local whole = replicate.data()
  local first = js.fit(whole:cut{ events = FIRST }, { estimator = "log_rank" })
  local needed = (CRITICAL - share ^ 0.5 * first.z) / (1 - share) ^ 0.5 -- of the second stage's z
  local more = first.z > 0 and FIRST * (math.max(0, needed + POWER) / first.z) ^ 2 or 0
  local data = whole:cut{ events = math.min(MOST, whole.events, math.max(PLANNED, FIRST + more)) // 1 }
  local last = js.fit(data, { estimator = "log_rank" })
  local gain = last.z * last.information ^ 0.5 - first.z * first.information ^ 0.5
  local z = gain / (last.information - first.information) ^ 0.5
  local extra = { raised = data.events > PLANNED }
  return { decision = z >= needed and "efficacy" or "futility", look = #replicate.looks, data = data, extra = extra }
end

return { name = "re-estimation", analyse = analyse, fit = false, uses_marker = false }
