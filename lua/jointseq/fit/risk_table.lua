-- data:risk_table: what a rank statistic needs, as vectors by event time.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local shared = require "jointseq.fit.estimators.options"
local trial = require "jointseq.trial.trial"
local vectors = require "jointseq.maths.vectors"

local terms_of = lazy "jointseq.fit.terms"

---@class RiskTable
---@field time Vector
---@field [string] any

local CONTROL, TREATED, BOTH_ARMS, SHOWN = 0, 1, 2, 20

---@type table<RiskTable, { spans: userdata, arm: integer, times: integer }>
local cohorts = api.private("a risk table")

local Risk = api.class("risk table", function(risk)
  local columns = lists.map({ "time", "at_risk", "events", "survival" }, function(name)
    return { name, function(e) return format.short(risk[name][e]) end }
  end)
  local heading = "Risk table of " .. format.count(#risk.time, "event time")
  return heading .. "\n" .. format.aligned(format.rows(math.min(#risk.time, SHOWN), columns))
end)

---@param group RiskTable
---@param time Vector
---@param spans userdata
---@param arm integer
---@return RiskTable
local function new_group(group, time, spans, arm)
  group.time, cohorts[group] = time, { spans = spans, arm = arm, times = #time }
  return Risk.new(group)
end

trial.class.method{
  name = "data:risk_table",
  gives = "risk table",
  summary = "The risk sets, as vectors with an entry for each event time, in order within each stratum.",
  options = {
    { "strata", shared.strata[2], "Columns whose combinations have risk sets of their own. No subject may lack one." },
  },
  returns =
    "a risk table of `time`, `stratum` (a number), `at_risk`, `events` and `hazard`, their ratio or else 0; the "
    .. "Kaplan-Meier `survival` at each time and just `before` it; and the longest `follow_up`. Its `treated` and "
    .. "`control` are risk tables of one arm, at the same times.",
  run = function(data, options)
    local about = trial.about[data]
    local terms = options.strata and options.strata[1] and terms_of(about, options) or {}
    if terms.excluded then
      errors.fail("the data have %s; leave them out with data:subset", trial.left_out_lines(terms.left_out)[1])
    end
    local risk, spans = core.risk_table(about.handle, terms)
    new_group(risk.treated, risk.time, spans, TREATED)
    new_group(risk.control, risk.time, spans, CONTROL)
    return new_group(risk, risk.time, spans, BOTH_ARMS)
  end,
}

return Risk.method{
  name = "risk:sums",
  gives = "vector",
  summary = "For each subject, one value at its event plus the sum of another over the times that it is at risk. With "
    .. "`w` and `-w * risk.hazard`, that is its weighted martingale residual. A subject outside the arm gets 0.",
  arguments = {
    { "at_event", vectors.or_number, "By event time." },
    { "while_at_risk", vectors.or_number, "By event time.", default = 0 },
  },
  returns = "a vector by subject, as `data:columns` orders them.",
  run = function(risk, at_event, while_at_risk)
    local cohort = cohorts[risk]
    local function by_time(values)
      if type(values) == "number" then return core.vector.new(cohort.times, values) end
      if #values ~= cohort.times then errors.fail("there are %d event times; got %d values", cohort.times, #values) end
      return values
    end
    return core.risk_sums(cohort.spans, cohort.arm, by_time(at_event), by_time(while_at_risk))
  end,
}
