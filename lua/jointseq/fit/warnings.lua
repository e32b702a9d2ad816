-- Signs that a fit's intervals and p-values are not to be trusted.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

local MANY = 0.1 -- of the events
local FAR_RATIO = 1.5 -- between the two standard errors, which agree in a large trial if the model holds
local FEW_SUBJECTS = 5 -- a variance that rests on fewer has fewer degrees of freedom still

---@param raw RawFit
---@param needed integer
---@return string?
local function lost_events(raw, needed)
  local all = raw.events + raw.events_left_out
  return raw.events_left_out > MANY * all
      and ("%d of %d events are lost for want of %s before them, which can bias the comparison"):format(
        raw.events_left_out,
        all,
        format.count(needed, "measurement")
      )
    or nil
end

---@param raw RawFit
---@param terms string[]
---@return string?
local function dominance(raw, terms)
  for j, name in ipairs(raw.support and terms or {}) do
    local ratio = math.sqrt(raw.robust_variance[j][j] / raw.model_variance[j][j])
    if ratio > FAR_RATIO or ratio < 1 / FAR_RATIO then
      return (
        "the robust standard error of '%s' is %s times the model-based one: a few subjects may dominate, "
        .. "or the model may not fit"
      ):format(name, format.fixed(ratio, 2))
    end
    if raw.support[j] < FEW_SUBJECTS then
      return ("a few subjects dominate the estimate for '%s': its variance rests on about %s of them"):format(
        name,
        format.fixed(raw.support[j], 0)
      )
    end
  end
end

---@param raw RawFit
---@param terms string[]
---@param estimator Estimator
---@param needed integer measurements before a subject is at risk
---@return string[]
return function(raw, terms, estimator, needed)
  local signs = lists.join({ lost_events(raw, needed) }, { dominance(raw, terms) })
  signs[#signs + 1] = signs[1]
    and ('this fit\'s intervals and p-values are not to be trusted; use estimator = "%s"'):format(
      estimator.instead or "log_rank"
    )
  return signs
end
