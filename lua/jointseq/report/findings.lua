-- The report's account of the result, in a clinician's words.
local conduct = require "jointseq.report.conduct"
local estimators = require "jointseq.fit.estimators"
local forecast = require "jointseq.planning.forecast"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local page = require "jointseq.report.page"
local plot = require "jointseq.output.plot"
local rule = require "jointseq.design.rule"
local statuses = require "jointseq.monitor.status"
local trial = require "jointseq.data.trial"

local M = {}

local MEANINGS = {
  total = "This is the total effect of treatment.",
  direct = "This is the direct effect of treatment: it compares subjects whose markers are equal, so it leaves out any "
    .. "benefit that comes through the marker.",
}

---@param share number
---@return string
local function percent(share) return format.fixed(100 * share, 0) .. "%" end

---@param interval number[]
---@return string
local function range(interval) return format.fixed(interval[1], 2) .. " to " .. format.fixed(interval[2], 2) end

---@param status Status
---@param k integer the look that decides
---@return string[]
local function effect_sentences(status, k)
  local ratio, interim, design = status.looks[k].hazard_ratio, statuses.interim(status, { look = k }), status.design
  local sentences = {
    ("At look %d the hazard ratio is %s: the rate of events is estimated to be %s %s on treatment than on control. "
      .. "%s"):format(
      k, format.fixed(ratio, 2), percent(math.abs(1 - ratio)), ratio < 1 and "lower"
        or "higher", MEANINGS[status.effect] or ""
    ),
    ("Allowing for repeated looks, its %s confidence interval is %s."):format(
      statuses.percent(interim.level), range(interim.hazard_ratio_interval)
    ),
  }
  if k == status.stopped_at then
    local adjusted = statuses.adjusted(status)
    sentences[3] = ("If the trial stops here, report the adjusted hazard ratio %s (%s interval %s; %s p = %s)."):format(
      format.fixed(adjusted.hazard_ratio, 2), statuses.percent(adjusted.level), range(adjusted.hazard_ratio_interval),
      design.sided == 2 and "two-sided" or "one-sided", format.probability(adjusted.p)
    )
  end
  if interim.conditional_power and status.decision ~= "efficacy" and status.decision ~= "harm" then
    sentences[#sentences + 1] = ("If the trial goes on, its chance of success (conditional power) is %s at the planned "
      .. "hazard ratio of %s, and %s if the present trend holds."):format(
      percent(interim.conditional_power), format.fixed(math.exp(-design.delta), 2), percent(
        interim.conditional_power_at_estimate
      )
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
  local found = forecast.run{ data = data, events = events, n = n, replicates = 500 }
  local function moment(time) return time < 1e6 and conduct.moment(about, time) or "never" end
  if found.time == math.huge then return "With the present subjects, it will probably never reach them." end
  return ("That is forecast for %s (90%% prediction interval %s to %s), if %s."):format(
    moment(found.time), moment(found.interval[1]), moment(found.interval[2]),
    n and format.count(n, "subject") .. " enter in all" or "no more subjects enter"
  )
end

---@param status Status
---@param course Course
---@param options { next_events: integer?, n: integer? }
---@return string?
local function next_look(status, course, options)
  local k, design = #status.looks, course.design
  local look, planned = status.looks[k], design.information[k + 1]
  if status.stopped_at or not planned then return nil end
  local sentence = ("The next look, look %d of %d, is planned at %s of the information"):format(
    k + 1, design.looks, percent(design.fractions[k + 1])
  )
  local events =
    options.next_events or look.events and look.information and math.ceil(look.events * planned / look.information)
  if not (events and course.data) then return sentence .. "." end
  local count = (options.next_events and "" or "about ") .. format.count(events, "event")
  return ("%s, at %s. %s"):format(sentence, count, M.expected(course.data, events, options.n))
end

---The recommendation, the effect and its meaning, and the next look.
---@param status Status
---@param options { next_events: integer?, n: integer? }
---@return Markup[]
function M.summary(status, options)
  local course, k, last = statuses.courses[status], statuses.last_tested(status), status.looks[#status.looks]
  local facts = { ("Look %d of %d"):format(#status.looks, course.design.looks) }
  facts[#facts + 1] = course.data and "data cut off at " .. conduct.cut_off(trial.about[course.data])
  facts[#facts + 1] = last.events and format.count(last.subjects, "subject") .. " and "
    .. format.count(last.events, "event")
  facts[#facts + 1] = last.information and percent(
    last.information / course.design.max_information
  ) .. " of the planned information"
  return {
    page.paragraph(table.concat(facts, "; ") .. "."),
    page.paragraph(statuses.sentence(status), "decision"),
    lists.map(k and effect_sentences(status, k) or {}, function(sentence) return page.paragraph(sentence) end),
    page.paragraph(next_look(status, course, options)),
    page.bullets(status.warnings, "warnings"),
  }
end

---@param status Status
---@return string[][]
local function course_rows(status)
  local course, looks = statuses.courses[status], status.looks
  local function when(k)
    local cut, about = course.looks[k].cut, trial.about[course.data]
    if not (cut and cut.time) then return looks[k].at or k == #looks and conduct.cut_off(about) or "-" end
    return conduct.cut_off(about, cut)
  end
  return format.rows(#looks, {
    { "Look", tostring },
    { "Decision", function(k) return rule.outcome_words(looks[k].outcome) end },
    course.data ~= nil and { "Cut-off", when },
    course.data ~= nil and format.column("Events", lists.field(looks, "events"), 0),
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
  local design, looks = status.design, status.looks
  local function cell(k, z)
    if not (z and math.abs(z) < math.huge) then return "-" end
    local p = design.sided == 2 and 2 * numeric.above(math.abs(z)) or numeric.above(z)
    local ratio = math.exp(design.margin - z / math.sqrt(looks[k].information))
    return ("%s (p\u{A0}%s)"):format(format.fixed(ratio, 2), format.probability(p))
  end
  local function column(heading, name) return { heading, function(k) return cell(k, looks[k][name]) end } end
  return format.rows(#looks, {
    { "Look", tostring },
    column("Hazard ratio seen", "z"),
    column("Efficacy if at most", "upper"),
    rule.has_lower(design) and column(
      (design.sided == 2 or design.harm) and "Harm if at least" or "Futility if at least", "lower"
    ),
    design.inner ~= nil and column("Futility if p is above that of", "inner"),
  })
end

---@param status Status
---@return Markup[]
function M.looks(status)
  local design, course = status.design, statuses.courses[status]
  local plan = ("The trial has %s power for a hazard ratio of %s%s, with a %s type 1 error of %s over all its "
    .. "looks.%s"):format(
    percent(design:probabilities().power),
    format.fixed(math.exp(-design.delta), 2),
    design.margin ~= 0 and " against a margin of " .. format.fixed(math.exp(design.margin), 2) or "",
    design.sided == 2 and "two-sided" or "one-sided",
    statuses.percent(design.alpha),
    course.data and (" The main analysis is by %s."):format(estimators.named[status.estimator].label) or ""
  )
  return page.section("The looks so far", {
    page.paragraph(plan),
    page.grid(course_rows(status)),
    page.grid(bound_rows(status)),
    page.paragraph(
      ("The p-values are nominal and %s."):format(design.sided == 2 and "two-sided" or "one-sided"), "small"
    ),
    page.bullets(statuses.notes(status)),
    page.figure(plot.path(status), "The tested looks, beside the bounds that were planned."),
  })
end

return M
