-- How a status shows the fits that decide futility, and says when they disagree.
local analyses = require "jointseq.fit.analysis"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local scales = require "jointseq.fit.scale"

---@class FutilityTest
---@field name string
---@field estimate number?
---@field information number?
---@field z number?
---@field lower number? if the look has a bound for it
---@field below boolean
---@field reason string?

local M = {}

---@param held Held
---@param verdict Verdict
---@param analysis Analysis
---@return FutilityTest[]?
function M.public(held, verdict, analysis)
  if not verdict.futility then return nil end
  local labels = analyses.futility_labels(analysis)
  return lists.map(verdict.futility, function(test, j)
    local found = held.futility[j]
    return {
      name = labels[j],
      estimate = found.estimate,
      information = found.variance and 1 / found.variance,
      z = test.z,
      lower = test.lower > -math.huge and test.lower or nil,
      below = test.below,
      reason = found.reason,
    }
  end)
end

---@param course Course
---@param k integer
---@return string[]
function M.warnings(course, k)
  local warnings = {}
  for j, found in ipairs(course.verdicts[k].futility and course.looks[k].futility or {}) do
    local label = analyses.futility_labels(course.analysis)[j]
    local lack = found.reason and { "there is no estimate, so it does not count as below the bound: " .. found.reason }
    format.append(warnings, ("for futility by %s, "):format(label), lack or found.warnings or {})
  end
  return warnings
end

---@param status Status
---@param course Course
---@return string[][]
function M.rows(status, course)
  local rows = { { "look", "futility by", "estimate", "z", "bound", "below it" } }
  for k, look in ipairs(status.looks) do
    for j, test in ipairs(look.futility or {}) do
      local scale = assert(estimators.of(course.analysis.futility_fits[j]).scale)
      rows[#rows + 1] = {
        tostring(k),
        test.name,
        test.estimate and scale.words .. " " .. scales.text(scale, test.estimate) or "none",
        format.fixed(test.z, 3),
        format.fixed(test.lower, 3),
        test.below and "yes" or "no",
      }
    end
  end
  return rows
end

---What the events say at a look, and what the marker says. The efficacy statistic speaks for the events if no
---futility fit does.
---@param look { futility: FutilityTest[], z: number, lower: number }
---@param analysis Analysis
---@return FutilityTest[] events, FutilityTest[] marker
local function sides(look, analysis)
  local function is_of_marker(fit) return estimators.of(fit).follows_marker or estimators.of(fit).uses_marker end
  local events, marker = {}, {}
  for j, test in ipairs(look.futility) do
    if test.z and test.lower then table.insert(is_of_marker(analysis.futility_fits[j]) and marker or events, test) end
  end
  if not events[1] and not is_of_marker(analysis.fit) then
    events[1] = { name = estimators.of(analysis.fit).label, z = look.z, below = look.z <= look.lower }
  end
  return events, marker
end

---@param tests FutilityTest[]
---@param below boolean
---@return string? their names and z, if there are some and all are on that side
local function all_on_side(tests, below)
  if not tests[1] or lists.filter(tests, function(test) return test.below ~= below end)[1] then return nil end
  return table.concat(
    lists.map(tests, function(test) return ("z = %s by %s"):format(format.fixed(test.z, 2), test.name) end),
    "; "
  )
end

---A sentence, if the events and the marker are on different sides of the bound at the look that decides.
---@param status Status
---@param course Course
---@return string?
function M.disagreement(status, course)
  local k = status.stopped_at or #status.looks
  local look = status.looks[k]
  if not (look and look.futility) or look.decision == "efficacy" then return nil end
  local events, marker = sides(look, course.analysis)
  local opening = ("The events and the marker disagree at look %d: "):format(k)
  local ending = look.decision == "futility" and "Only the futility fits decide." or "So the trial is not stopped."
  for _, below in ipairs{ true, false } do
    local by_events, by_marker = all_on_side(events, below), all_on_side(marker, not below)
    local words = below and "the events so far look futile (%s), but the marker does not (%s). "
      or "the events so far do not look futile (%s), but the marker does (%s). "
    if by_events and by_marker then return opening .. words:format(by_events, by_marker) .. ending end
  end
  return nil
end

return M
