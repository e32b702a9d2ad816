-- Signs that a joint fit deserves doubt.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

local MANY = 0.1 -- of the events
local FAR_THETA = 10 -- the prediction's variance, in units of one measurement's
local FAR_RATIO = 1.5

---@param raw table from core.fit_joint
---@param terms string[]
---@return string?
local function errors_apart(raw, terms)
  for j, name in ipairs(terms) do
    local ratio = math.sqrt(raw.variance[j][j] / raw.model_variance[j][j])
    if ratio > FAR_RATIO or ratio < 1 / FAR_RATIO then
      return (
        "the robust standard error of '%s' is %s times the model-based one: a few subjects may dominate, "
        .. "or the model may not fit"
      ):format(name, format.fixed(ratio, 2))
    end
  end
end

---@param raw table from core.fit_joint
---@param terms string[]
---@param degree integer
---@return string[]
return function(raw, terms, degree)
  local warnings, all_events = {}, raw.events + raw.events_left_out
  if raw.events_left_out > MANY * all_events then
    warnings[1] = ("%d of %d events are lost for want of %s before them, which can bias the comparison"):format(
      raw.events_left_out,
      all_events,
      format.count(degree + 1, "measurement")
    )
  end
  local far = #lists.filter(raw.event_thetas, function(theta) return theta > FAR_THETA end)
  if far > MANY * raw.events then
    warnings[#warnings + 1] = (
      "%d of %d events rest on a long extrapolation of the marker, with over %d times the "
      .. "variance of one measurement"
    ):format(far, raw.events, FAR_THETA)
  end
  warnings[#warnings + 1] = errors_apart(raw, terms)
  return warnings
end
