-- js.report: one self-contained HTML page for a monitoring committee, closed or open.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local describe = require "jointseq.fit.describe"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local settings = require "jointseq.base.settings"
local statuses = require "jointseq.monitor.status"
local trial = require "jointseq.trial.trial"

local conduct = lazy "jointseq.report.conduct"
local findings = lazy "jointseq.report.findings"
local forest = lazy "jointseq.report.forest"
local page = lazy "jointseq.report.page"
local shown_of = lazy "jointseq.report.shown"

---@class ReportOptions
---@field status Status?
---@field data Data?
---@field title string
---@field mask boolean
---@field open boolean
---@field baseline string[]?
---@field next_events integer?
---@field n integer?
---@field predict Options|false|nil

-- Other columns are shown only on request, as one of them may name the arm.
local USUAL_BASELINE = { "age", "sex", "gender", "race", "ethnic", "region", "ecog", "stage", "bmi", "bmibl", "weight" }

---@param data Data
---@param options ReportOptions
---@return string[]
local function baseline_names(data, options)
  local fit = options.status and statuses.courses[options.status].analysis.fit or {}
  local names = lists.union(fit.covariates or {}, fit.strata or {})
  local taken = lists.map(names, function(name) return name:lower() end)
  return options.baseline or lists.join(names, lists.filter(data.covariates, function(name)
    local is_usual = lists.find(USUAL_BASELINE, name:lower()) and not lists.find(taken, name:lower())
    return is_usual and pcall(trial.about[data].covariate, name)
  end))
end

---@param data Data
---@param groups Arm[]
---@param options ReportOptions
---@param fit Fit?
---@return Markup[]
local function data_sections(data, groups, options, fit)
  local about = trial.about[data]
  return {
    conduct.progress(about, groups),
    conduct.baseline(about, groups, baseline_names(data, options)),
    conduct.curves(about, groups),
    conduct.left_out(data, groups, fit, fit and statuses.courses[options.status].analysis.fit),
  }
end

---@param course Course
---@param mask boolean
---@return string[]
local function origin_lines(course, mask)
  local versions, lines, seen = settings.versions(), {}, {}
  lines[1] = ("jointseq %s, with Lua %s, GSL %s, LAPACK %s and %s instructions"):format(
    versions.jointseq,
    versions.lua,
    versions.gsl,
    versions.lapack,
    versions.instruction_set
  )
  lines[2] = course.looks[1]
    and course.looks[1].subjects
    and "Fit options: " .. format.value(analyses.plain(course.analysis.fit))
  for k, look in ipairs(course.looks) do
    for _, input in ipairs(look.inputs or {}) do
      lines[#lines + 1] = not seen[input.sha256]
          and ("Input from look %d: %s, %d bytes, SHA-256 %s"):format(k, input.name, input.bytes, input.sha256)
        or nil
      seen[input.sha256] = true
    end
  end
  local script = settings.script
  lines[#lines + 1] = script
    and ("Script: %s, SHA-256 %s%s"):format(
      script.name,
      core.sha256(script.text),
      mask and ". Its text is withheld, as it may name the arms" or ""
    )
  return lines
end

---@param status Status
---@param mask boolean
---@param fit Fit?
---@return Markup
local function appendix(status, mask, fit)
  local course, k, script = statuses.courses[status], statuses.last_tested(status), settings.script
  return page.folded("Appendix for statisticians", {
    page.paragraph(("Analysis: %s. Design: %s; maximum information %s."):format(
      analyses.words(course.analysis), designs.summary(course.design), format.fixed(course.design.max_information, 2)
    )),
    status.looks[1] and page.grid(statuses.rows(status)) or false,
    fit and fit.strata and page.grid(describe.strata_rows(fit.strata)) or false,
    k and page.code(tostring(statuses.interim(status))) or false,
    page.bullets(origin_lines(course, mask)),
    script and not mask and page.code(script.text) or false,
  })
end

---@param options ReportOptions
---@return Markup[]
local function closed_report(options)
  local status = options.status or errors.fail("a report from data alone is an open one; give open = true, or a status")
  local course = statuses.courses[status]
  local shown = shown_of.of(course) or {}
  local rows = shown.whole and forest.rows(course)
  local fit, arms = rows and rows[1].fit, shown.data and shown_of.arms(course, shown.data, options.mask)
  return {
    findings.summary(status, shown, options),
    findings.looks(status, shown),
    shown.look and (shown.note or shown.look ~= (status.stopped_at or #status.looks)) and page.section(
      ("The data of look %d"):format(shown.look),
      {
        page.paragraph(
          shown.note or "The sections below are of these data, which are those that the look was held on."
        ),
      }
    ) or false,
    rows and { forest.section(rows), data_sections(shown.data, arms, options, fit) }
      or arms and { conduct.progress(trial.about[shown.data], arms), conduct.curves(trial.about[shown.data], arms) }
      or false,
    appendix(status, options.mask, fit),
  }
end

---Even the information, the decision and the inputs' checksums depend on the arms, so none of them is here.
---@param options ReportOptions
---@return Markup[]
local function open_report(options)
  local data =
    options.data or statuses.courses[options.status].data or errors.fail("an open report needs a trial's data")
  local events = options.next_events
  return {
    page.paragraph("Open report. The arms are pooled throughout, and no comparison of them is shown.", "decision"),
    page.paragraph(("The data were cut off at %s, with %s and %s."):format(
      conduct.cut_off(trial.about[data]), format.count(data.subjects, "subject"), format.count(data.events, "event")
    )),
    page.paragraph(
      events and ("The next look is at %s. %s"):format(
        format.count(events, "event"), findings.expected(data, events, options.n)
      )
    ),
    data_sections(data, { { name = "All subjects", colour = 1 } }, options),
    page.paragraph(("Made by jointseq %s."):format(settings.versions().jointseq), "small"),
  }
end

return api.define{
  name = "js.report",
  summary = "One self-contained HTML page for a monitoring committee.",
  options = {
    { "status", statuses.schema, "From an act of a `js.record`, or from `js.monitor`." },
    { "data", trial.schema, "Or, for an open report, the trial's data." },
    { "file", schema.name, "Where to write it." },
    { "title", schema.text, "The heading.", default = "Interim monitoring report" },
    {
      "mask",
      schema.boolean,
      "Calls the arms A and B, the same at every meeting, and withholds the script's text. The hazard ratio can still "
        .. "give them away.",
      default = false,
    },
    { "open", schema.boolean, "For those who must stay blind: only pooled data, and no result.", default = false },
    {
      "baseline",
      schema.one_or_more(schema.name, 0, 100),
      "The columns of the baseline table. Left out: the fit's, and usual ones such as age and sex.",
    },
    {
      "next_events",
      schema.integer(1, core.limits.subjects),
      "When the next look is due. Left out: when the information should reach its plan; an open report then has no "
        .. "forecast.",
    },
    {
      "n",
      schema.integer(1, core.limits.subjects),
      "The planned number of subjects, for that forecast and the chance of success.",
    },
    {
      "predict",
      schema.either(schema.table, schema.absent),
      "Options of `js.predict` for a closed report's chance of success, such as `at` and `joint`; or false for none.",
    },
  },
  returns = "the page as text.",
  run = function(options)
    schema.exactly_one(options, { "status", "data" })
    local html = page.html(options.title, (options.open and open_report or closed_report)(options), not options.open)
    if options.file then files.write(options.file, html) end
    return html
  end,
}
