-- The report's account of the result, in a clinician's words.
local analyses = require "jointseq.fit.analysis"
local conduct = require "jointseq.report.conduct"
local estimators = require "jointseq.fit.estimators"
local exports = require "jointseq.monitor.exports"
local forecast = require "jointseq.planning.forecast"
local format = require "jointseq.base.format"
local futility = require "jointseq.monitor.futility"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local page = require "jointseq.report.page"
local plot = require "jointseq.plots.plot"
local rule = require "jointseq.design.rule"
local scales = require "jointseq.fit.scale"
local statuses = require "jointseq.monitor.status"
local success = require "jointseq.report.success"
local trial = require "jointseq.trial.trial"

local M = {}

local MEANINGS = {
  total = "This is the total effect of treatment.",
  direct = "This is the direct effect of treatment: it compares subjects whose markers are equal, so it leaves out any "
    .. "benefit that comes through the marker.",
}

---@param share number
---@return string
local function percent(share) return format.fixed(100 * share, 0) .. "%" end

---@param scale Scale
---@param interval number[] of estimates
---@return string
local function range(scale, interval)
  return scales.text(scale, interval[1]) .. " to " .. scales.text(scale, interval[2])
end

---@param scale Scale
---@param effect number negative for benefit
---@return string
local function effect_text(scale, effect) return scales.text(scale, scale.sign * effect) end

---@param scale Scale
---@param estimate number
---@return string
local function reading(scale, estimate)
  if scale.kind ~= "log_hazard_ratio" then
    return estimate == 0 and "it favours neither arm"
      or "it favours " .. (scale.sign * estimate < 0 and "treatment" or "control")
  end
  local change = percent(math.abs(1 - math.exp(estimate))) .. (estimate < 0 and " lower" or " higher")
  return ("the rate of events is estimated to be %s on treatment than on control"):format(change)
end

---What the chance of success takes a later committee to do.
---@param course Course
---@return string
local function later_stops(course)
  if not (course.design.futility or course.design.harm) then return "" end
  return (course.ignore_futility or course.analysis.futility_fits)
    and " That assumes that the trial never stops for futility."
    or " That assumes that the trial stops if it crosses a later futility bound."
end

---@param status Status
---@param k integer the look that decides
---@return string[]
local function effect_sentences(status, k)
  local estimate, interim, design = status.looks[k].estimate, statuses.interim(status, { look = k }), status.design
  local scale = statuses.scale(status)
  local sentences = {
    ("At look %d the %s is %s: %s. %s"):format(
      k,
      scale.words,
      scales.text(scale, estimate),
      reading(scale, estimate),
      MEANINGS[status.effect] or ""
    ),
    ("Allowing for repeated looks, its %s confidence interval is %s."):format(
      statuses.percent(interim.level), range(scale, interim.interval)
    ),
  }
  local went_on = status.stopped_at and status.stopped_at < #status.looks
  if k == status.stopped_at then
    local adjusted = statuses.adjusted(status)
    sentences[3] = ("%s the adjusted %s %s (%s interval %s; %s p = %s)."):format(
      adjusted.overrun and "With the data that came after the stop, report"
        or went_on and "Had the trial stopped there, it would report"
        or "If the trial stops here, report",
      scale.words, scales.text(scale, adjusted.estimate), statuses.percent(adjusted.level),
      range(scale, adjusted.interval), design.sided == 2 and "two-sided" or "one-sided", format.probability(adjusted.p)
    )
  end
  if went_on then
    local last = status.looks[#status.looks].estimate
    sentences[#sentences + 1] = ("The trial went on past that stop. At look %d, the last that was held, %s."):format(
      #status.looks,
      last and ("the %s is %s"):format(scale.words, scales.text(scale, last)) or "there is no estimate"
    )
  elseif interim.conditional_power and status.decision ~= "efficacy" and status.decision ~= "harm" then
    sentences[#sentences + 1] = ("If the trial goes on, its chance of success (conditional power) is %s at the planned "
      .. "%s of %s, and %s if the present trend holds.%s"):format(
      percent(interim.conditional_power), scale.words, effect_text(scale, -design.delta),
      percent(interim.conditional_power_at_estimate), later_stops(statuses.courses[status])
    )
  end
  return sentences
end

---When the trial will reach a number of events, or why that cannot be said.
---@param data Data
---@param events integer
---@param n integer?
---@return string
function M.expected(data, events, n)
  local about = trial.about[data]
  if events <= data.events then return "The trial has had them already." end
  if data.events < forecast.LEAST_EVENTS then return "There are too few events so far to forecast when." end
  if forecast.lacks_entries(about) then return "The data have no entry times, so there is no forecast of when." end
  local found = forecast.run{ data = data, events = events, n = n, replicates = 500 }
  if found.time == math.huge then return "With the present subjects, it will probably never reach them." end
  return ("That is forecast for %s (90%% prediction interval %s to %s), if %s."):format(
    trial.moment(about, found.time), trial.moment(about, found.interval[1]), trial.moment(about, found.interval[2]),
    n and format.count(n, "subject") .. " enter in all" or "no more subjects enter"
  )
end

---@param status Status
---@param data Data?
---@param options { next_events: integer?, n: integer? }
---@return string?
local function next_look(status, data, options)
  local k, design = #status.looks, status.design
  local look, planned = status.looks[k] or {}, design.information[k + 1]
  if status.stopped_at or not planned then return nil end
  local sentence = ("The next look, look %d of %d, is planned at %s of the information"):format(
    k + 1, design.looks, percent(design.fractions[k + 1])
  )
  local events =
    options.next_events or look.events and look.information and math.ceil(look.events * planned / look.information)
  if not (events and data) then return sentence .. "." end
  local count = (options.next_events and "" or "about ") .. format.count(events, "event")
  return ("%s, at %s. %s"):format(sentence, count, M.expected(data, events, options.n))
end

---@param look Held
---@param shown Shown
---@return string?
local function cut_off(look, shown)
  local time = exports.time_of(look)
  return time and shown.data and conduct.cut_off(trial.about[shown.data], time) or look.at
end

---@param status Status
---@param shown Shown
---@return string
local function opening(status, shown)
  local course, k, design = statuses.courses[status], #status.looks, status.design
  local last, when = status.looks[k] or {}, k > 0 and cut_off(course.looks[k], shown)
  local facts = { ("Look %d of %d"):format(k, design.looks) }
  facts[#facts + 1] = when and "data cut off at " .. when or nil
  facts[#facts + 1] = last.events and format.count(last.subjects, "subject") .. " and "
    .. format.count(last.events, "event")
  facts[#facts + 1] = last.information
    and percent(last.information / design.max_information) .. " of the planned information"
  local scale = statuses.scale(status)
  local margin = design.margin ~= 0
    and (" The trial tests %s: that the %s is %s the margin of %s."):format(
      design.margin > 0 and "non-inferiority" or "superiority by a margin",
      scale.words,
      scale.sign > 0 and "below" or "above",
      effect_text(scale, design.margin)
    )
  return table.concat(facts, "; ") .. "." .. (margin or "")
end

---The recommendation, the effect and its meaning, and the next look.
---@param status Status
---@param shown Shown
---@param options { next_events: integer?, n: integer? }
---@return Markup[]
function M.summary(status, shown, options)
  local k = statuses.last_tested(status)
  return {
    page.paragraph(opening(status, shown)),
    page.paragraph(statuses.sentence(status), "decision"),
    page.paragraph(futility.disagreement(status, statuses.courses[status])) or false,
    lists.map(k and effect_sentences(status, k) or {}, function(sentence) return page.paragraph(sentence) end),
    success(status, shown, options) or false,
    page.paragraph(next_look(status, shown.data, options)),
    page.bullets(status.warnings, "warnings"),
  }
end

---@param status Status
---@param shown Shown
---@return string[][]
local function course_rows(status, shown)
  local course, looks = statuses.courses[status], status.looks
  return format.rows(#looks, {
    { "Look", tostring },
    { "Decision", function(k) return statuses.decision_words(status, k) end },
    shown.look ~= nil and { "Cut-off", function(k) return cut_off(course.looks[k], shown) or "-" end },
    shown.look ~= nil and format.column("Events", lists.field(looks, "events"), 0),
    {
      "Information",
      function(k) return looks[k].information and percent(
        looks[k].information / course.design.max_information
      ) or "-" end,
    },
  })
end

---@param status Status
---@return string[][]
local function bound_rows(status)
  local design, looks, scale = status.design, status.looks, statuses.scale(status)
  local better, worse = scale.sign > 0 and "at most" or "at least", scale.sign > 0 and "at least" or "at most"
  local function cell(k, z)
    if not (z and math.abs(z) < math.huge) then return "-" end
    local p = design.sided == 2 and 2 * numeric.above(math.abs(z)) or numeric.above(z)
    local effect = design.margin - z / math.sqrt(looks[k].information)
    return ("%s (p\u{A0}%s)"):format(effect_text(scale, effect), format.probability(p))
  end
  local function column(heading, name) return { heading, function(k) return cell(k, looks[k][name]) end } end
  return format.rows(#looks, {
    { "Look", tostring },
    column(scale.words:gsub("^%l", string.upper) .. " seen", "z"),
    column("Efficacy if " .. better, "upper"),
    rule.has_lower(design) and not statuses.courses[status].analysis.futility_fits and column(
      ((design.sided == 2 or design.harm) and "Harm if " or "Futility if ") .. worse, "lower"
    ),
    design.inner ~= nil and column("Futility if p is above that of", "inner"),
  })
end

---@param status Status
---@param shown Shown
---@return Markup[]
function M.looks(status, shown)
  local design, scale, course = status.design, statuses.scale(status), statuses.courses[status]
  local plan = ("The trial has %s power for %s of %s%s, with a %s type 1 error of %s over all its "
    .. "looks.%s"):format(
    percent(design:probabilities{ ignore_futility = course.analysis.futility_fits ~= nil }.power),
    format.with_article(scale.words),
    effect_text(scale, -design.delta),
    design.margin ~= 0 and " against a margin of " .. effect_text(scale, design.margin) or "",
    design.sided == 2 and "two-sided" or "one-sided",
    statuses.percent(design.alpha),
    status.estimator and (" The main analysis is by %s."):format(
      estimators.of(course.analysis.fit).label
    ) or ""
  )
  return page.section("The looks so far", {
    page.paragraph(plan),
    page.grid(course_rows(status, shown)),
    page.grid(bound_rows(status)),
    page.paragraph(
      ("The p-values are nominal and %s."):format(design.sided == 2 and "two-sided" or "one-sided"), "small"
    ),
    course.analysis.futility_fits and {
      page.paragraph(
        ("Only the main analysis can show benefit. Futility is decided by %s."):format(
          analyses.futility_words(course.analysis)
        )
      ),
      page.grid(futility.rows(status, course)),
    } or false,
    page.bullets(statuses.notes(status, true)),
    page.figure(plot.path(status), "The tested looks, beside the bounds that were planned."),
  })
end

return M
