-- Judges a trial's looks, and gives their status with its warnings.
local analyses = require "jointseq.fit.analysis"
local covariance = require "jointseq.fit.covariance"
local format = require "jointseq.base.format"
local futility = require "jointseq.monitor.futility"
local lists = require "jointseq.base.lists"
local rule = require "jointseq.design.rule"
local statuses = require "jointseq.monitor.status"

---All that is known of a trial at one meeting.
---@class Course: Protocol
---@field method Method
---@field looks Held[]
---@field verdicts Verdict[]
---@field covariance (number|false)[][]
---@field ignore_futility boolean
---@field acts Act[]
---@field later_looks integer in the record, after these
---@field data Data? as given for the last look
---@field difference string? how those data differ from the ones that the look was held on
---@field overrun Course? the same trial, with over-running data in place of the look that stopped it

local M = {}

-- Below this share of the planned information, a last look has probably been counted by mistake.
local EARLY_END = 0.8

---@param protocol Protocol
---@param looks Held[]
---@param ignore_futility boolean?
---@return Course
function M.judge(protocol, looks, ignore_futility)
  local method = protocol.analysis.method
  local ignoring = ignore_futility and lists.map(looks, function(look)
    return lists.merge(look, { ignore_futility = true })
  end)
  local verdicts = analyses.judge(protocol.analysis, protocol.design, ignoring or looks)
  for k, verdict in ipairs(verdicts) do
    if looks[k].overruled and verdict.stops and not verdict.over then
      verdict.stops, verdict.outcome = false, "overruled"
    end
  end
  return {
    design = protocol.design,
    analysis = protocol.analysis,
    method = method,
    looks = looks,
    verdicts = verdicts,
    covariance = covariance.symmetric(lists.field(looks, "covariance")),
    ignore_futility = ignore_futility or false,
    acts = {},
    later_looks = 0,
  }
end

---@param course Course
---@return integer?
function M.stopped_at(course) return lists.find(lists.field(course.verdicts, "stops"), true) end

---Whitehead's (1992) deletion method: the later data are tested as if the look that stopped had not been held.
---@param course Course
---@param k integer that look
---@param later Held
---@return Course
function M.with_overrun(course, k, later)
  return M.judge(course, lists.join(table.move(course.looks, 1, k - 1, 1, {}), { later }), course.ignore_futility)
end

---@param course Course
---@return string?
local function binding_warning(course)
  if not rule.is_binding(course.design) then return nil end
  for _, act in ipairs(course.acts) do
    if act.act == "overrule" and act.decision ~= "efficacy" and (course.looks[act.look] or {}).overruled then
      local warning = "going past the binding futility bound of look %d has raised the type 1 error above alpha"
      return warning:format(act.look)
    end
  end
  return course.ignore_futility and "the design is binding, so going past a futility bound would break its error rate"
    or nil
end

---@param course Course
---@return string?
local function amendment_warning(course)
  local amendments = lists.filter(course.acts, function(act) return act.act == "amend" end)
  local last = amendments[#amendments]
  if not last then return nil end
  if last.newer then return "the design was amended after this meeting, so the plan for later looks is newer" end
  return ("the design was amended after look %d. The error rate holds only if that change did not depend on "
    .. "unblinded results"):format(last.look)
end

---@param course Course
---@return string?
local function early_end_warning(course)
  local k, design = #course.looks, course.design
  if k ~= design.looks then return nil end
  local share = (course.verdicts[k].information or design.max_information) / design.max_information
  if not course.verdicts[k].final or course.looks[k].final or share >= EARLY_END then return nil end
  return ("look %d is final only because it is the last planned. It spends all the alpha with %s%% of the planned "
    .. "information; check that no look was counted by mistake"):format(k, format.fixed(100 * share, 0))
end

---It adds the warnings of the look that decides, of any later one, and of those from `first_new` on.
---@param course Course
---@param warnings string[]
---@param first_new integer
---@return Status
function M.status(course, warnings, first_new)
  local status = statuses.new(course, warnings)
  local deciding = status.stopped_at or #course.looks
  for k, look in ipairs(course.looks) do
    local shown = lists.join(
      k >= math.min(deciding, first_new) and look.data_warnings or {},
      k == deciding
          and not look.skipped
          and lists.join(look.warnings or {}, { look.reason }, futility.warnings(course, k))
        or {}
    )
    format.append(warnings, ("look %d: "):format(k), shown)
  end
  local later = course.overrun and course.overrun.looks[deciding]
  format.append(warnings, "over-run: ", later and lists.join(later.data_warnings or {}, later.warnings) or {})
  warnings[#warnings + 1] = binding_warning(course)
  warnings[#warnings + 1] = amendment_warning(course)
  warnings[#warnings + 1] = deciding == #course.looks and early_end_warning(course) or nil
  return status
end

return M
