-- The main analysis beside the other estimators.
local chart = require "jointseq.charts.chart"
local describe = require "jointseq.fit.describe"
local element = require "jointseq.charts.markup".element
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local page = require "jointseq.report.page"
local scales = require "jointseq.fit.scale"

---@class ForestRow
---@field label string
---@field effect string
---@field fit Fit?
---@field reason string?
---@field doubtful boolean?

local M = {}

local ROW, TOP, WIDEST = 44, 34, math.log(16)

---@param course Course
---@param options FitOptions
---@param suffix string
---@return ForestRow
local function row_for(course, options, suffix)
  local ok, fit, reason = pcall(fits.run, course.data, options, { margin = course.design.margin })
  if not ok and fit == "interrupted" then error(fit, 0) end
  return {
    label = estimators.of(options).label:gsub("^%l", string.upper) .. suffix,
    effect = estimators.effect(options),
    fit = ok and fit or nil,
    reason = ok and reason or not ok and errors.text(fit) or nil,
    doubtful = ok and fit and #fit.warnings > 0,
  }
end

---The main analysis first. The others, if they share its scale, take its covariates and strata where they can.
---@param course Course
---@return ForestRow[]
function M.rows(course)
  local main = course.analysis.fit
  local rows = { row_for(course, main, " (main)") }
  if not scales.is_usual(assert(estimators.of(main).scale)) then return rows end
  local function is_beside(name) return name ~= main.estimator and estimators.named[name].in_forest end
  for _, name in ipairs(lists.filter(estimators.names, is_beside)) do
    local options = { estimator = name }
    for _, shared in ipairs{ "covariates", "strata", "markers", "bends" } do
      options[shared] = estimators.takes(estimators.named[name], shared, main[shared]) and main[shared] or nil
    end
    rows[#rows + 1] = row_for(course, estimators.resolve(options), "")
  end
  return rows
end

---@param row ForestRow
---@param colour integer
---@param y number
---@param x fun(log_ratio: number): number
---@param width number
---@return Markup[]
local function draw_row(row, colour, y, x, width)
  local fit = row.fit
  local interval = fit and describe.interval(fit.eta, fit.se)
  local figures = fit and ("%s (%s to %s)"):format(
    format.fixed(math.exp(fit.eta), 2), format.fixed(math.exp(interval[1]), 2), format.fixed(math.exp(interval[2]), 2)
  )
  return {
    element("rect", { x = 0, y = y - 12, width = width, height = 16, fill = "white" }),
    chart.text(
      4, y, ("%s: %s%s"):format(row.label, row.effect, row.doubtful and " *" or ""), { text_anchor = "start" }
    ),
    chart.text(width - 4, y, figures or "no estimate", { text_anchor = "end" }),
    fit and {
      chart.stroke({ colour = colour }, { { x(interval[1]), y + 14 }, { x(interval[2]), y + 14 } }),
      chart.stroke({ colour = colour, dots = true, unjoined = true }, { { x(fit.eta), y + 14 } }),
    } or false,
  }
end

---@param rows ForestRow[]
---@param width number
---@return Drawing
local function draw(rows, width)
  local reach, bottom = math.log(2), TOP + ROW * #rows
  for _, row in ipairs(rows) do
    reach = math.min(WIDEST, math.max(reach, row.fit and math.abs(row.fit.eta) + 2 * row.fit.se or 0))
  end
  local function x(value) return width / 2 + math.max(-1, math.min(1, value / reach)) * (width / 2 - 20) end
  local ticks =
    lists.filter({ 0.1, 0.25, 0.5, 1, 2, 4, 10 }, function(tick) return math.abs(math.log(tick)) <= reach + 1e-9 end)
  return chart.sheet("Hazard ratios by each analysis", width, bottom + 44, {
    chart.heading(4, "Hazard ratios by each analysis"),
    lists.map(ticks, function(tick)
      local at = x(math.log(tick))
      return {
        chart.rule(at, TOP, at, bottom, tick == 1 and "#555555" or nil),
        chart.text(at, bottom + 15, format.short(tick)),
      }
    end),
    lists.map(rows, function(row, i) return draw_row(row, i == 1 and 0 or 1, TOP + 12 + ROW * (i - 1), x, width) end),
    chart.text(width / 2 - 10, bottom + 34, "\u{2190} favours treatment", { text_anchor = "end" }),
    chart.text(width / 2 + 10, bottom + 34, "favours control \u{2192}", { text_anchor = "start" }),
  })
end

---@param rows ForestRow[]
---@return Markup[]
function M.section(rows)
  if #rows == 1 then return {} end
  local notes = {}
  for _, row in ipairs(rows) do
    notes[#notes + 1] = row.reason and ("%s has no estimate: %s"):format(row.label, row.reason)
      or row.doubtful and ("%s (*): %s"):format(row.label, row.fit.warnings[1])
      or nil
  end
  return page.section("The effect by other analyses", {
    page.figure(
      function(width) return draw(rows, width) end,
      "Only the main analysis decides. These 95% intervals make no allowance for repeated looks."
    ),
    page.paragraph(
      "A total effect is all that treatment does. A direct effect compares subjects whose markers are equal, so it "
        .. "leaves out any benefit that comes through the marker."
    ),
    page.bullets(notes),
  })
end

return M
