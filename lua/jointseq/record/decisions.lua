-- The acts that bring no result to a record: skip, overrule, withdraw and amend.
local analyses = require "jointseq.fit.analysis"
local courses = require "jointseq.monitor.course"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local file = require "jointseq.record.file"
local format = require "jointseq.base.format"
local holding = require "jointseq.record.holding"
local lists = require "jointseq.base.lists"
local looks = require "jointseq.monitor.look"
local rule = require "jointseq.design.rule"

---@class DecisionOptions
---@field look integer
---@field reason string

local M = {}

---@param ledger Ledger
---@param warning string?
---@return Status
function M.status(ledger, warning)
  local missing = ledger.saved == 0 and #ledger.looks == 0 and ("there is no record at %s yet"):format(ledger.path)
  return ledger:status(ledger:judge(), { warning or missing or nil })
end

---@param ledger Ledger
local function need_record(ledger)
  if ledger.saved == 0 then errors.fail("there is no record at %s: check the path", ledger.path) end
end

---@param ledger Ledger
---@param options DecisionOptions
---@return Status
function M.skip(ledger, options)
  local k = options.look
  if ledger.looks[k] then
    if not ledger.looks[k].skipped then errors.fail("look %d has been held, so it cannot be skipped", k) end
    return ledger:status(ledger:judge(k), { ("look %d was skipped already"):format(k) })
  end
  local refusal = holding.out_of_turn(ledger, k)
  if refusal then errors.fail("%s", refusal) end
  if k == ledger.protocol.design.looks then
    errors.fail("look %d is the last, so the trial would end untested. Hold it later, or use record:amend", k)
  end
  local course = courses.judge(ledger.protocol, lists.join(ledger.looks, { looks.skipped(ledger.looks) }))
  ledger:add_looks(course, options.reason)
  return ledger:status(course, {})
end

---@param ledger Ledger
---@param options DecisionOptions
---@return Status
function M.overrule(ledger, options)
  need_record(ledger)
  local k, course = options.look, ledger:judge()
  if not ledger.looks[k] then errors.fail("look %d has not been held, so it cannot be overruled", k) end
  if ledger.looks[k].overruled then return M.status(ledger, ("look %d was overruled already"):format(k)) end
  if courses.stopped_at(course) ~= k then
    errors.fail("look %d did not stop the trial, so there is nothing to overrule", k)
  end
  if course.verdicts[k].over then errors.fail("look %d cannot be overruled, as no later look could be tested", k) end
  ledger:add{ act = "overrule", look = k, reason = options.reason, decision = course.verdicts[k].decision }
  return M.status(ledger)
end

---@param ledger Ledger
---@param options DecisionOptions
---@return Status
function M.withdraw(ledger, options)
  need_record(ledger)
  local k, last = options.look, ledger.acts[ledger.saved]
  if last.act == "withdraw" and last.look == k then
    return M.status(ledger, ("look %d was withdrawn already"):format(k))
  end
  if k ~= #ledger.looks then
    errors.fail(
      "only the last look can be withdrawn, and the record has %s; got look %d",
      format.count(#ledger.looks, "look"),
      k
    )
  end
  ledger:add{ act = "withdraw", look = k, reason = options.reason, z = ledger.looks[k].result.z }
  return M.status(ledger)
end

---Refuses what would change the meaning of the looks that have been held.
---@param old Design
---@param new Design
---@param held integer
local function check_amendment(old, new, held)
  if new.looks <= held then
    errors.fail("the design counts the looks already held, so it needs more than %d; it has %d", held, new.looks)
  end
  if new.alpha > old.alpha then
    errors.fail(
      "an amendment cannot raise alpha from %s. For alpha passed on, use design:with_alpha",
      format.short(old.alpha)
    )
  end
  local fixed = {
    { "sided", old.sided ~= new.sided },
    { "margin", old.margin ~= new.margin },
    { "whether there is a bound for harm", (old.harm == nil) ~= (new.harm == nil) },
    { "binding", rule.is_binding(old) ~= rule.is_binding(new) },
  }
  for _, each in ipairs(fixed) do
    if each[2] and held > 0 then errors.fail("an amendment cannot change %s, as the looks held rest on it", each[1]) end
  end
end

---@param ledger Ledger
---@param options { design: Design, reason: string }
---@return Status
function M.amend(ledger, options)
  need_record(ledger)
  local charter, design = ledger.protocol --[[@as Charter]], options.design
  local amended = lists.merge(charter, { design = design })
  local settings = file.settings(amended)
  if design.alpha == charter.design.alpha and not file.difference(settings, file.settings(charter)) then
    return M.status(ledger, "the record has this design already")
  end
  local course = ledger:judge()
  local stop = courses.stopped_at(course)
  if stop then errors.fail("the trial stopped at look %d, so there are no looks to come", stop) end
  check_amendment(charter.design, design, #ledger.looks)
  analyses.check_design(charter.analysis, design)
  rule.check_count(design, course.method, #ledger.looks + 1)
  ledger:add{
    act = "amend",
    look = #ledger.looks,
    reason = options.reason,
    design = settings.design,
    summary = ("%s; maximum information %s"):format(designs.summary(design), format.short(design.max_information)),
    alpha = design.alpha,
    results = lists.map(course.verdicts, file.stored_verdict),
  }
  ledger.protocol = amended
  return M.status(ledger)
end

return M
