-- js.report: one self-contained HTML page for a monitoring committee.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local chart = require "jointseq.output.chart"
local core = require "jointseq.core"
local curves = require "jointseq.output.curves"
local describe = require "jointseq.fit.describe"
local designs = require "jointseq.design.design"
local estimators = require "jointseq.fit.estimators"
local files = require "jointseq.base.files"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markup = require "jointseq.output.markup"
local plot = require "jointseq.output.plot"
local schema = require "jointseq.base.schema"
local settings = require "jointseq.base.settings"
local statuses = require "jointseq.monitor.status"
local trial = require "jointseq.data.trial"

local element = markup.element

local HEAD = [[<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 Helvetica, Arial, sans-serif; color: #111; background: white;
  max-width: 50em; margin: 2em auto; padding: 0 1em }
h2 { font-size: 1.15em; margin: 1.6em 0 .5em; border-bottom: 1px solid #bbb; break-after: avoid }
.decision { font-size: 1.2em; font-weight: bold; border: 2px solid #111; padding: .6em .8em }
.warnings { border-left: 4px solid #d55e00; padding-left: 1.6em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .92em; font-variant-numeric: tabular-nums; margin: .5em 0 }
th, td { padding: .25em .55em; border-bottom: 1px solid #ddd; text-align: right }
td { white-space: nowrap } .words { text-align: left }
figure { margin: 1.2em 0 } figure > svg { max-width: 100%; height: auto } figcaption { font-size: .9em; color: #444 }
pre, li { white-space: pre-wrap; overflow-wrap: anywhere } pre { font-size: .8em; background: #f5f5f5; padding: .8em }
figure, table, .decision { break-inside: avoid }
@page { margin: 16mm }
@media print { body { font-size: 10pt; margin: 0; max-width: none } figure > svg { max-width: 88% } }
</style>
]]

---@param rows string[][]
---@return Markup
local function grid(rows)
  return element("div", {
    class = "scroll",
    element(
      "table",
      lists.map(rows, function(row, r)
        return element(
          "tr",
          lists.map(
            row,
            function(cell, c)
              return element(r == 1 and "th" or "td", { class = format.is_wordy(rows, c) and "words" or nil, cell })
            end
          )
        )
      end)
    ),
  })
end

---@param texts string[]
---@param class string?
---@return Markup|false
local function bullets(texts, class)
  return #texts > 0
    and element("ul", { class = class, lists.map(texts, function(text) return element("li", { text }) end) })
end

---@param heading string
---@param content table
---@return table
local function section(heading, content) return { element("h2", { heading }), content } end

---@param description Chart?
---@param caption string
---@return Markup|false
local function figure(description, caption)
  return description and element("figure", { chart.draw(description), element("figcaption", { caption }) }) or false
end

---@param status table
---@return string[]
local function inference_lines(status)
  local k, lines = statuses.last_tested(status), {}
  if k and k == status.stopped_at then lines[1] = tostring(statuses.adjusted(status)) .. "." end
  local outlook = k and tostring(statuses.interim(status)) or ""
  for line in outlook:gmatch("[^\n]+") do
    local moot = line:find("^Conditional") and (status.decision == "efficacy" or status.decision == "harm")
    lines[#lines + 1] = not moot and line .. "." or nil
  end
  return lines
end

---Masked, the arm that is called A depends on the first subject, not on which is the control.
---@param data table
---@param mask boolean
---@return Arm[]
local function arms_of(data, mask)
  local arms = { lists.merge(data.arms.control, { treatment = 0 }), lists.merge(data.arms.treated, { treatment = 1 }) }
  local about = trial.about[data]
  if mask and core.columns(about.handle).treatment[1] == 1 then arms = { arms[2], arms[1] } end
  for a, arm in ipairs(arms) do
    arm.colour, arm.name = a, mask and "Arm " .. ("AB"):sub(a, a) or arm.label
  end
  return arms
end

---@param name string
---@param fit table?
---@param reason string?
---@return string[]
local function estimate_row(name, fit, reason)
  if not fit then return { name, "-", "-", "-", "-", "no estimate: " .. reason } end
  return {
    name,
    tostring(fit.events),
    format.figure(math.exp(fit.eta)),
    format.interval(describe.hazard_ratio_interval(fit.eta, fit.se)),
    format.fixed(fit.z, 3),
    fit.gamma and format.figure(math.exp(fit.gamma)) or "-",
  }
end

---@param course Course
---@param mask boolean
---@return table
local function data_sections(course, mask)
  local data, about, arms = course.data, trial.about[course.data], arms_of(course.data, mask)
  local at, joint, reason = course.looks[#course.looks].at, fits.run(data, course.analysis.fit, course.design.margin)
  local left_out = lists.join(trial.left_out_lines((joint or data).left_out), data.notes, data.warnings)
  return {
    section(("The data at look %d%s"):format(#course.looks, at and " (" .. at .. ")" or ""), {
      grid(format.rows(2, {
        { "arm", function(a) return arms[a].name end },
        format.column("subjects", lists.field(arms, "subjects"), 0),
        format.column("events", lists.field(arms, "events"), 0),
      })),
      joint and joint.strata and grid(describe.strata_rows(joint.strata)) or false,
      figure(curves.survival(about, arms), "All subjects, whether or not they have measurements."),
      figure(curves.marker(about, arms), "Means among those still followed, and some subjects' own paths."),
    }),
    section("Joint and Cox estimates", {
      grid{
        { "model", "events", "hazard ratio", "95% interval", "z", "hazard ratio for a unit of marker" },
        estimate_row(analyses.label(course.analysis.fit.estimator), joint, reason),
        estimate_row(
          "Cox",
          fits.run(
            data,
            estimators.resolve{
              estimator = "cox", covariates = course.analysis.fit.covariates, strata = course.analysis.fit.strata,
            }
          )
        ),
      },
      element("p", {
        "These intervals make no allowance for repeated looks. The joint model compares subjects with the "
          .. "same marker, so it shows only treatment's direct effect; the Cox model shows its total effect.",
      }),
    }),
    section("What was left out", { bullets(left_out) or element("p", { "Nothing." }) }),
  }
end

---@param course Course
---@param mask boolean
---@return table
local function origin_section(course, mask)
  local versions, lines, seen = settings.versions(), {}, {}
  lines[1] = ("jointseq %s, with Lua %s, GSL %s, LAPACK %s and %s instructions"):format(
    versions.jointseq,
    versions.lua,
    versions.gsl,
    versions.lapack,
    versions.instruction_set
  )
  lines[2] = course.data and "Fit options: " .. format.value(course.analysis.fit)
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
  return section(
    "How this report was made",
    { bullets(lines), script and not mask and element("pre", { script.text }) or false }
  )
end

---@param options table
---@return string
local function page(options)
  local status, course = options.status, statuses.courses[options.status]
  return "<!DOCTYPE html>\n"
    .. markup.render(element("html", {
      lang = "en",
      element("head", { { markup = HEAD }, element("title", { options.title }) }),
      element("body", {
        element("h1", { options.title }),
        element("p", { class = "decision", statuses.sentence(status) }),
        bullets(status.warnings, "warnings"),
        element("p", {
          ("Analysis: %s. Design: %s; maximum information %s."):format(
            analyses.words(course.analysis),
            designs.summary(course.design),
            format.fixed(course.design.max_information, 2)
          ),
        }),
        section("The looks", {
          grid(statuses.rows(status)),
          bullets(lists.join(statuses.notes(status), inference_lines(status))),
          figure(plot.path(status), "The tested looks, beside the bounds that were planned."),
        }),
        course.data and data_sections(course, options.mask) or false,
        origin_section(course, options.mask),
      }),
    }))
end

return api.define{
  name = "js.report",
  summary = "One self-contained HTML page for a monitoring committee.",
  options = {
    { "status", statuses.schema, "From `js.monitor`.", required = true },
    { "file", schema.name, "Where to write it." },
    { "title", schema.text, "The heading.", default = "Interim monitoring report" },
    {
      "mask",
      schema.boolean,
      "Calls the arms A and B, and withholds the script's text. The sign of z can still give them away.",
      default = false,
    },
  },
  returns = "the page as text.",
  run = function(options)
    local html = page(options)
    if options.file then files.write(options.file, html) end
    return html
  end,
}
