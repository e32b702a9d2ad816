-- What js.monitor and the acts of a record return: the looks, the decision in words, and inference on request.
local acts = require "jointseq.monitor.acts"
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local futility = require "jointseq.monitor.futility"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local rule = require "jointseq.design.rule"
local scales = require "jointseq.fit.scale"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local inference = lazy "jointseq.monitor.inference"

---@class Status
---@field decision string
---@field outcome string
---@field stopped_at integer?
---@field later_looks integer
---@field method string|integer
---@field design Design
---@field looks table<string, any>[]
---@field covariance (number|false)[][]
---@field warnings string[]
---@field acts Act[]

local M = {}

---@type table<table, Course>
M.courses = api.private("a status")

---@param status Status
---@return Scale
function M.scale(status) return analyses.scale(M.courses[status].analysis) end

---The decision, as one plain sentence.
---@param status Status
---@return string
function M.sentence(status)
  local k, design = status.stopped_at or #status.looks, M.courses[status].design
  local look, claim = status.looks[k], design.margin > 0 and "non-inferiority" or "benefit"
  if not look then return "No look has been held." end
  if look.outcome == "overruled" and look.decision == "efficacy" then
    return ("Continue: at look %d the result crossed the bound that shows %s, but was overruled."):format(k, claim)
  end
  if look.futility and look.decision == "futility" and not look.final then
    local words = look.outcome == "overruled"
      and "Continue: at look %d %s below the futility bound, which is being ignored."
      or "Stop for futility: at look %d %s below the futility bound, which is not binding."
    return words:format(
      k,
      table.concat(lists.field(look.futility, "name"), " and ") .. (look.futility[2] and " are" or " is")
    )
  end
  if look.outcome == "overruled" then claim = look.decision end
  return (({
    efficacy = "Stop for efficacy: at look %d the result crossed the bound that shows %s.",
    harm = "Stop for harm: at look %d the result crossed the lower bound.",
    futility = "Stop for futility: at look %d the result fell below the futility bound"
      .. (design.binding and "." or ", which is not binding."),
    overruled = "Continue: at look %d the result is below the %s bound, which is being ignored.",
    not_rejected = "The trial has ended at its final look, look %d, without showing %s.",
    no_estimate = "The trial has ended without showing any result: its final look, look %d, has no estimate.",
    failed = "No decision: the method failed at look %d.",
    skipped = "Continue: look %d could not be tested, and no earlier look stopped the trial.",
    continue = "Continue: at look %d the result has crossed no bound.",
  })[look.outcome]):format(k, claim)
end

---The decision of look k as a table shows it.
---@param status Status
---@param k integer
---@return string
function M.decision_words(status, k)
  local words = rule.outcome_words(status.looks[k].outcome)
  return k > (status.stopped_at or k) and words .. " (after the stop)" or words
end

---@param status Status
---@return string[][]
function M.rows(status)
  local looks, design, scale = status.looks, M.courses[status].design, M.scale(status)
  local function column(heading, name, places) return format.column(heading, lists.field(looks, name), places) end
  local function any(name)
    return #lists.filter(looks, function(look) return look[name] end) > 0
  end
  return format.rows(#looks, {
    { "look", tostring },
    any("at") and { "at", function(k) return looks[k].at or "-" end },
    any("events") and column("events", "events", 0),
    format.column(
      scale.words,
      lists.map(looks, function(look) return look.estimate and scales.shown(scale, look.estimate) or false end),
      3
    ),
    column("information", "information", 2),
    column("z", "z", 3),
    (rule.has_lower(design) or any("lower")) and not any("futility") and column("lower", "lower", 3),
    column("upper", "upper", 3),
    design.inner ~= nil and column("futility |z|", "inner", 3),
    column("alpha spent", "alpha_spent"),
    { "decision", function(k) return M.decision_words(status, k) end },
  })
end

---@param status Status
---@param dated boolean? whether to say when each act was recorded
---@return string[]
function M.notes(status, dated)
  local notes, course = {}, M.courses[status]
  for k, look in ipairs(status.looks) do
    notes[#notes + 1] = look.reason and not course.looks[k].skipped and ("look %d: %s"):format(k, look.reason) or nil
  end
  local deciding = status.stopped_at or #status.looks
  local left_out = deciding > 0 and trial.left_out_lines(status.looks[deciding].left_out or {}) or {}
  notes[#notes + 1] = left_out[1] and ("look %d leaves out %s"):format(deciding, table.concat(left_out, "; "))
  for _, act in ipairs(course.acts) do
    notes[#notes + 1] = acts.words(act, course, dated)
  end
  if status.stopped_at and status.stopped_at < #status.looks then
    notes[#notes + 1] = ("looks after look %d are shown as if the trial had gone on%s"):format(
      status.stopped_at,
      status.outcome == "futility" and "; if the committee chose to, give ignore_futility" or ""
    )
  end
  return notes
end

local Status = api.class("status", function(status)
  local course = M.courses[status]
  local lines = {
    ("Monitoring by %s. %s"):format(analyses.words(course.analysis), M.sentence(status)),
  }
  lines[#lines + 1] = status.looks[1] and format.aligned(M.rows(status))
  if course.analysis.futility_fits then
    local rows = futility.rows(status, course)
    lines[#lines + 1] = rows[2] and format.aligned(rows)
    lines[#lines + 1] = futility.disagreement(status, course)
  end
  lines[#lines + 1] = status.effect
    and ("The %s is %s."):format(M.scale(status).words, estimators.EFFECT_WORDS[status.effect])
  format.append(lines, "Note: ", M.notes(status))
  format.append(lines, "Warning: ", status.warnings)
  return table.concat(lines, "\n")
end)
M.schema = Status.schema

---@param held Held
---@param verdict Verdict
---@param course Course
---@return Row
local function public_look(held, verdict, course)
  local design, scale = course.design, analyses.scale(course.analysis)
  local estimate = verdict.estimate and scale.sign * verdict.estimate
  local has_lower = rule.has_lower(design) or held.settled and not verdict.final and verdict.lower > -math.huge
  return {
    at = held.at,
    subjects = held.subjects,
    events = held.events,
    left_out = held.left_out,
    fit = held.fit,
    estimate = estimate,
    hazard_ratio = scales.hazard_ratio(scale, estimate),
    information = verdict.information,
    z = verdict.z,
    decision = verdict.decision,
    outcome = verdict.outcome,
    final = verdict.final,
    upper = verdict.tested and verdict.upper or nil,
    futility = futility.public(held, verdict, course.analysis),
    lower = verdict.tested and has_lower and verdict.lower or nil,
    inner = verdict.inner,
    alpha_spent = verdict.alpha_spent * design.sided,
    beta_spent = design.futility and (verdict.final and design.beta or verdict.beta_spent),
    reason = verdict.note == "no_estimate" and held.reason or rule.note_words(verdict.note, course.method),
  }
end

---@param course Course
---@param warnings string[]
---@return Status
function M.new(course, warnings)
  local from_data = lists.filter(course.looks, function(look) return look.subjects end)[1]
  local status = {
    decision = "continue",
    outcome = "continue",
    later_looks = course.later_looks,
    method = course.analysis.name,
    estimator = from_data and estimators.of(course.analysis.fit).name,
    effect = from_data and estimators.effect(course.analysis.fit),
    design = course.design,
    looks = {},
    acts = lists.map(course.acts, acts.public),
    warnings = warnings,
    covariance = lists.submatrix(course.covariance, lists.range(#course.looks)),
  }
  for k, verdict in ipairs(course.verdicts) do
    status.looks[k] = public_look(course.looks[k], verdict, course)
    if not status.stopped_at and verdict.stops then
      status.decision, status.outcome, status.stopped_at = verdict.decision, verdict.outcome, k
    end
  end
  warnings[#warnings + 1] = course.later_looks > 0
      and ("this is the trial as it stood at look %d; the record holds %s"):format(
        #course.looks,
        format.count(course.later_looks, "later look")
      )
    or nil
  M.courses[status] = course
  return Status.new(status)
end

---@param level number
---@return string
function M.percent(level) return format.number("%.4g", 100 * level) .. "%" end

---Of an outlook or adjusted results.
---@type table<Map, Scale>
local scale_of = lists.weak()

---@param results Map
---@param scale Scale
---@param interval number[] of effects
---@return Map
local function with_interval(results, scale, interval)
  results.interval, scale_of[results] = scales.interval(scale, interval), scale
  results.hazard_ratio_interval = scales.hazard_ratio(scale, 0) and scales.shown_interval(scale, results.interval)
  return results
end

local Interim = api.class("look's outlook", function(interim)
  local scale = scale_of[interim] or scales.USUAL
  local text = ("At look %d: repeated %s interval for the %s %s"):format(
    interim.look,
    M.percent(interim.level),
    scale.words,
    format.interval(scales.shown_interval(scale, interim.interval))
  )
  if interim.repeated_p then
    local repeated, sequential = format.probability(interim.repeated_p), format.probability(interim.sequential_p)
    text = ("%s\nRepeated p %s; sequential p %s"):format(text, repeated, sequential)
  end
  if not interim.predictive_power then return text end
  return ("%s\nConditional power %s at effect %s, and %s at the estimate; predictive power %s"):format(
    text,
    format.fixed(interim.conditional_power, 3),
    format.short(interim.effect),
    format.fixed(interim.conditional_power_at_estimate, 3),
    format.fixed(interim.predictive_power, 3)
  )
end)

---The last look that was tested before the trial stopped, or nil.
---@param status Status
---@return integer?
function M.last_tested(status)
  for k = status.stopped_at or #status.looks, 1, -1 do
    if M.courses[status].verdicts[k].tested then return k end
  end
end

---@param design Design
---@return number
local function matching_level(design) return 1 - 2 * design.alpha / design.sided end

M.interim = Status.method{
  name = "status:interim",
  gives = "look's outlook",
  summary = "The repeated confidence interval and p-values at a look, and the chance of going on to stop for efficacy.",
  options = {
    { "look", schema.integer(1, core.limits.looks), "Left out: the last that was tested, up to any stop." },
    { "effect", schema.between(-1e4, 1e4), "The benefit for `conditional_power`. Left out: the design's `delta`." },
  },
  returns = "`look`, `level`, `interval` (on the estimate's scale) and any `hazard_ratio_interval`; `repeated_p` and "
    .. "`sequential_p`, the least alpha that would reject at this look or by it; and, unless no look can "
    .. "follow, `effect`, `conditional_power`, `conditional_power_at_estimate` and `predictive_power`.",
  run = function(status, options)
    local course = M.courses[status]
    local k = options.look or M.last_tested(status) or errors.fail("no look has been tested")
    if not (course.verdicts[k] and course.verdicts[k].tested) then errors.fail("look %d has not been tested", k) end
    local interim = { look = k, level = matching_level(course.design) }
    with_interval(interim, M.scale(status), inference.repeated_interval(course, k))
    interim.repeated_p, interim.sequential_p = inference.p_values(course, k)
    if not course.verdicts[k].over then
      interim.effect = options.effect or course.design.delta
      interim.conditional_power, interim.conditional_power_at_estimate, interim.predictive_power =
        inference.powers(course, k, interim.effect)
    end
    return Interim.new(interim)
  end,
}

local Adjusted = api.class(
  "set of adjusted results",
  function(adjusted)
    local scale = scale_of[adjusted] or scales.USUAL
    return ("Adjusted for stopping at look %d%s: %s %s, %s interval %s, %s p = %s"):format(
      adjusted.look,
      adjusted.overrun and ", with the data that came after" or "",
      scale.words,
      format.figure(scales.shown(scale, adjusted.estimate)),
      M.percent(adjusted.level),
      format.interval(scales.shown_interval(scale, adjusted.interval)),
      adjusted.sided == 2 and "two-sided" or "one-sided",
      format.probability(adjusted.p)
    )
  end
)

M.adjusted = Status.method{
  name = "status:adjusted",
  gives = "set of adjusted results",
  summary = "Inference after a stop, by the stagewise ordering. Over-running data replace those of that look.",
  options = { { "level", schema.between(0.5, 0.999999), "Of the two-sided interval. Left out: that of the test." } },
  returns = "`look`; `p`, with as many sides (`sided`) as the design; the median-unbiased `estimate` and "
    .. "`hazard_ratio`; `level`, `interval` and `hazard_ratio_interval`; and `overrun`, if it used such data.",
  run = function(status, options)
    local course, k = M.courses[status], status.stopped_at or errors.fail("the trial has not stopped")
    local has_overrun = course.overrun ~= nil
    course = course.overrun or course
    if not course.verdicts[k].tested then errors.fail("the trial ended at a look that could not be tested") end
    local level = options.level or matching_level(course.design)
    local scale, p, effect, interval = M.scale(status), inference.adjusted(course, k, level)
    local estimate = scale.sign * effect
    return Adjusted.new(with_interval({
      look = k,
      overrun = has_overrun or nil,
      p = p,
      sided = course.design.sided,
      level = level,
      estimate = estimate,
      hazard_ratio = scales.hazard_ratio(scale, estimate),
    }, scale, interval))
  end,
}

return M
