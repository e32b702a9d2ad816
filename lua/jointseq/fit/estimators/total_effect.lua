-- What the likelihood's total effect rests on: each arm's mean curve, all the way to the horizon.
local core = require "jointseq.core"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

-- Errors that are not normal inflate a likelihood ratio, so only a clear misfit is reported.
local CLEAR_MISFIT = 0.001
-- Of the time that the measurements cover. Drugs act early, so the trial bends are early too.
local TRIAL_BENDS = { 0.05, 0.2, 0.5 }

---The likelihood ratio test of the mean curves against ones with more bends.
---@param raw RawFit
---@param refit Refit
---@return number? p
local function test_means(raw, refit)
  local bends = lists.union(raw.bends, lists.map(TRIAL_BENDS, function(share) return share * raw.last_measured end))
  bends = table.move(bends, 1, math.min(#bends, core.limits.bends), 1, {})
  table.sort(bends)
  local wider = raw.last_measured > 0 and refit{ bends = bends, variance = "model" }
  local added = wider and wider.parameters - raw.parameters or 0
  if not wider or added <= 0 then return nil end
  return core.distribution("chisq", "survival", 2 * (wider.log_likelihood - raw.log_likelihood), added)
end

---@param fit Fit
---@param raw RawFit
---@param refit Refit
return function(fit, raw, refit)
  fit.extrapolated = math.min(1, math.max(0, 1 - raw.last_measured / fit.horizon))
  local reach, share = format.number("%.4g", raw.last_measured), format.fixed(100 * fit.extrapolated, 0)
  table.insert(
    fit.notes,
    fit.extrapolated == 0 and "the measurements cover the whole horizon"
      or ("the measurements reach time %s, so %s%% of the horizon is extrapolated"):format(reach, share)
  )
  local p = test_means(raw, refit)
  if not p or p >= CLEAR_MISFIT then return end
  table.insert(
    fit.warnings,
    ("the marker's mean curves do not fit (p = %s against more bends), which can bias the total effect or reverse "
      .. "it; see js.plot.means, and give bends"):format(format.probability(p))
  )
end
