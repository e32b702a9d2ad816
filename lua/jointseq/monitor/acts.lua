-- What people have done in a trial, and how a status says it.
local format = require "jointseq.base.format"

---@class Act
---@field code table<string, string>? of a look: checksums of the script's estimators and rules
---@field act "hold"|"skip"|"overrule"|"withdraw"|"amend"|"overrun"|"alpha"
---@field look integer which it is of; for "amend" and "alpha", how many had been held
---@field time string? when it was recorded, in UTC. Releases before 1.2.0 kept none
---@field reason string?
---@field held Held? of a hold, skip or over-run
---@field decision string? that was overruled
---@field z number? that was withdrawn
---@field alpha number? as it stood after an amendment or a rise
---@field design Options? the settings after an amendment
---@field summary string? of that design
---@field results Verdict[]? of the looks before an amendment, as they then stood
---@field newer boolean? than the meeting that the status is of

local M = {}

---@param act Act
---@return string?
local function accepted_words(act)
  local accepted = act.held.accepted
  return accepted
    and ("these changes were accepted (%s): %s%s"):format(
      accepted.reason,
      accepted.changes,
      accepted.unlinked and ". Its covariance with earlier looks is taken to be canonical" or ""
    )
end

---@param act Act
---@return string
local function why(act) return act.reason and (" (%s)"):format(act.reason) or "" end

---@type table<string, fun(act: Act, course: Course): string?>
local WORDS = {}

function WORDS.hold(act, course)
  local early = act.held.final and act.look < course.design.looks and "it was declared final"
  local accepted = accepted_words(act)
  local words = early and accepted and early .. ", and " .. accepted or early or accepted
  return words and ("look %d: %s"):format(act.look, words) or nil
end

function WORDS.skip(act) return ("look %d: the meeting was skipped%s"):format(act.look, why(act)) end

function WORDS.overrule(act)
  return ("look %d: its %s stop was overruled%s"):format(act.look, act.decision, why(act))
end

function WORDS.withdraw(act)
  local result = act.z and "z = " .. format.fixed(act.z, 3) or "no result"
  return ("a look %d with %s was withdrawn, and spends nothing%s"):format(act.look, result, why(act))
end

function WORDS.amend(act)
  return ("after look %d the design was amended%s to: %s"):format(act.look, why(act), act.summary)
end

function WORDS.overrun(act)
  local events, accepted = act.held.events, accepted_words(act)
  return ("data that came after the stop%s replace look %d in the adjusted results%s"):format(
    events and ", with " .. format.count(events, "event") .. "," or "",
    act.look,
    accepted and "; " .. accepted or ""
  )
end

function WORDS.alpha(act, course)
  local first = course.looks[1]
  return ("alpha rose to %s after look %d, and the bounds %s then are those for the new level"):format(
    format.short(act.alpha),
    act.look,
    first and first.settled and "from the last amendment up to" or "up to"
  )
end

---The act as a note, or nil for a plain hold.
---@param act Act
---@param course Course
---@param dated boolean?
---@return string?
function M.words(act, course, dated)
  local words = WORDS[act.act](act, course)
  if not words then return nil end
  local when = dated and act.time and (" [recorded %s]"):format((act.time:gsub("T(%d+:%d+).*", " %1 UTC"))) or ""
  return words .. (act.newer and ". That was after this meeting" or "") .. when
end

---@param act Act
---@return Act
function M.public(act) return { act = act.act, look = act.look, time = act.time, reason = act.reason, z = act.z } end

return M
