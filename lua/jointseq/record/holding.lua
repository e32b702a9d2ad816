-- The acts that bring a result to a record: hold and over-run, and the check before them.
local core = require "jointseq.core"
local courses = require "jointseq.monitor.course"
local errors = require "jointseq.base.errors"
local exports = require "jointseq.monitor.exports"
local file = require "jointseq.record.file"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local looks = require "jointseq.monitor.look"
local reviews = require "jointseq.monitor.review"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local terms_of = require "jointseq.fit.terms"
local trial = require "jointseq.trial.trial"

---@class HoldOptions
---@field look integer
---@field data Data?
---@field estimate number?
---@field information number?
---@field final boolean?
---@field spending_time number?
---@field accept string?

local M = {}

---Why look k cannot be the next, or nil.
---@param ledger Ledger
---@param k integer
---@return string?
function M.out_of_turn(ledger, k)
  local held = #ledger.looks
  if k > held + 1 and ledger.saved == 0 then
    return ("there is no record at %s, so look %d cannot be held: check the path"):format(ledger.path, k)
  end
  local course = ledger:judge()
  local stop = courses.stopped_at(course)
  if stop then
    local ended = course.verdicts[stop].over
    return ("the trial %s at look %d. Give later data to record:overrun%s"):format(
      ended and "ended" or "stopped",
      stop,
      ended and "" or "; or, if the committee goes on, first use record:overrule"
    )
  end
  if k == held + 1 then return nil end
  return ("the record %s has %s, so the next is look %d, not %d. For a meeting that did not take place, use "
    .. "record:skip"):format(ledger.path, format.count(held, "look"), held + 1, k)
end

---@param options HoldOptions
local function check_source(options)
  schema.exactly_one(options, { "data", "estimate" })
  if (options.estimate ~= nil) ~= (options.information ~= nil) then
    errors.fail("give estimate and information together")
  end
end

---@param information number
---@param held Held[]
---@return Review
local function review_summary(information, held)
  for k = #held, 1, -1 do
    local variance = held[k].covariance[k]
    if variance and information * variance <= core.least_growth then
      local text = "the information has not grown since look %d, which had %s"
      return { problems = { { text = text:format(k, format.short(1 / variance)) } }, warnings = {} }
    elseif variance then
      break
    end
  end
  return { problems = {}, warnings = {} }
end

---@param what string such as "look 2"
---@param problems Problem[]
---@param reason string?
local function refuse_unless_accepted(what, problems, reason)
  local firm = lists.filter(problems, function(problem) return problem.firm end)
  if firm[1] then errors.fail("%s is refused: %s. Check the export", what, reviews.words(firm)) end
  if problems[1] and not reason then
    errors.fail(
      '%s is refused: %s. Mend that, or if it is right, give accept = "the reason"',
      what,
      reviews.words(problems)
    )
  end
end

---The causes of no estimate that show without a comparison of the arms.
---@param data Data
---@param protocol Protocol
---@return string?
local function pooled_lack(data, protocol)
  if data.events == 0 then return "there will be no estimate: the data have no events" end
  return data.measurements == 0 and looks.reads_marker(protocol) and "the data have no measurements, which the fit uses"
    or nil
end

---The new look, unless it has a problem that has not been accepted.
---@param ledger Ledger
---@param options HoldOptions
---@param earlier Held[] the looks that it will follow
---@param what string
---@return Held
local function new_look(ledger, options, earlier, what)
  local protocol, reason = ledger.protocol, options.accept
  if not options.data then looks.check_takes_summaries(protocol) end
  local export = options.data and looks.export(options.data, protocol, ledger.looks)
  local review = export and looks.review(export, protocol, ledger.looks, options.final)
    or review_summary(assert(options.information), ledger.looks)
  refuse_unless_accepted(what, review.problems, reason)
  local unlinked = review.problems[1] and review.unlinked or false -- a reason that is not needed changes nothing
  local accepted = reason and { reason = reason, changes = "", unlinked = unlinked }
  local look = export and looks.from_export(export, protocol, earlier, accepted)
    or looks.from_summary(assert(options.estimate), assert(options.information), earlier)
  local lack = look.reason and "there is no estimate: " .. look.reason
    or look.futility and pooled_lack(assert(options.data), protocol)
  review.problems[#review.problems + 1] = lack and { text = lack } or nil
  refuse_unless_accepted(what, review.problems, reason)
  look.accepted = review.problems[1] and lists.merge(accepted, { changes = reviews.words(review.problems) })
  look.data_warnings, look.final, look.spending_time = review.warnings, options.final or nil, options.spending_time
  return look
end

---How what is given now differs from what a look was held on, or nil.
---@param ledger Ledger
---@param look Held
---@param options HoldOptions
---@return string?
local function difference(ledger, look, options)
  if options.data and look.subjects then
    return exports.difference(look, looks.export(options.data, ledger.protocol, ledger.looks))
  end
  if options.data or look.subjects then return "it was held on " .. (look.subjects and "data" or "a summary") end
  local variance = look.covariance[#look.covariance]
  if look.estimate == options.estimate and variance == 1 / options.information then return nil end
  return ("it had the estimate %s, with information %s"):format(
    format.short(look.estimate),
    format.short(variance and 1 / variance)
  )
end

---@param ledger Ledger
---@param options HoldOptions
---@return string[] warnings, string? difference
local function repeat_warnings(ledger, options)
  local k, look = options.look, ledger.looks[options.look]
  local change = difference(ledger, look, options)
  local warnings = { change and exports.changed_words(k, change) }
  if
    options.final and not look.result.final or options.spending_time and options.spending_time ~= look.spending_time
  then
    table.insert(
      warnings,
      ("look %d was not held with this final or spending_time, and its bounds cannot change"):format(k)
    )
  end
  return warnings, change
end

---@param ledger Ledger
---@param k integer
---@return string?
local function was_skipped(ledger, k)
  return ledger.looks[k].skipped and ("look %d was skipped. To hold it after all, first use record:withdraw"):format(k)
    or nil
end

---@param ledger Ledger
---@param options HoldOptions
---@return Status
local function hold_again(ledger, options)
  local refusal = was_skipped(ledger, options.look)
  if refusal then errors.fail("%s", refusal) end
  local course = ledger:judge(options.look)
  local warnings, change = repeat_warnings(ledger, options)
  course.data, course.difference = options.data, change
  return ledger:status(course, warnings)
end

---@param ledger Ledger
---@param options HoldOptions
---@return Status
function M.hold(ledger, options)
  check_source(options)
  local k, protocol = options.look, ledger.protocol
  if ledger.looks[k] then return hold_again(ledger, options) end
  local refusal = M.out_of_turn(ledger, k)
  if refusal then errors.fail("%s", refusal) end
  ledger:check_source(options.data ~= nil)
  rule.check_count(protocol.design, protocol.analysis.method, k)
  local look = new_look(ledger, options, ledger.looks, "look " .. k)
  local course = courses.judge(protocol, lists.join(ledger.looks, { look }))
  course.data = options.data
  ledger:add_looks(course)
  return ledger:status(course, {}, k)
end

---@param ledger Ledger
---@param options HoldOptions
---@return Status
function M.overrun(ledger, options)
  check_source(options)
  local course = ledger:judge()
  local k = courses.stopped_at(course)
    or errors.fail("the trial has not stopped, so new data are a look: use record:hold")
  ---@cast k integer
  if ledger.overrun and not difference(ledger, assert(ledger.overrun.held), options) then
    return ledger:status(course, {})
  end
  if options.data then ledger:check_source(true) end
  local earlier = table.move(ledger.looks, 1, k - 1, 1, {})
  local look = new_look(ledger, lists.merge(options, { final = true }), earlier, "the over-run")
  local verdict = courses.with_overrun(course, k, look).verdicts[k]
  if not verdict.tested then
    errors.fail("the over-run cannot be tested: %s", look.reason or rule.note_words(verdict.note, course.method))
  end
  ledger:add{ act = "overrun", look = k, reason = options.accept, held = file.stored_look(look, verdict) }
  return ledger:status(course, {})
end

---It fits nothing, so it is not a look.
---@param ledger Ledger
---@param options HoldOptions
---@return string[] problems, string[] warnings
function M.check(ledger, options)
  local k, data, protocol = options.look, assert(options.data), ledger.protocol
  if ledger.looks[k] then
    local held = ("look %d has been held, so holding it again adds nothing"):format(k)
    local refusal = was_skipped(ledger, k)
    return { refusal }, refusal and {} or lists.join({ held }, (repeat_warnings(ledger, options)))
  end
  ledger:check_source(true)
  local review = looks.review(looks.export(data, protocol, ledger.looks), protocol, ledger.looks, options.final)
  local problems = lists.join(
    { M.out_of_turn(ledger, k) },
    lists.field(review.problems, "text"),
    { pooled_lack(data, protocol) }
  )
  return problems, lists.join(review.warnings, terms_of(trial.about[data], protocol.analysis.fit).warnings)
end

return M
