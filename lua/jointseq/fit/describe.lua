-- A fit as text.
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local scales = require "jointseq.fit.scale"
local trial = require "jointseq.trial.trial"

local M = {}

---@param estimate number
---@param se number
---@return number[]
function M.interval(estimate, se)
  local half = numeric.critical(0.025) * se
  return { estimate - half, estimate + half }
end

local STRATA_SHOWN = 30

---Of many strata the smallest are shown, as a slip in a name makes a small one.
---@param strata Stratum[]
---@return string[][]
function M.strata_rows(strata)
  local shown = lists.join(strata)
  if #shown > STRATA_SHOWN then
    table.sort(shown, function(a, b) return a.subjects < b.subjects or a.subjects == b.subjects and a.name < b.name end)
  end
  return format.rows(math.min(#shown, STRATA_SHOWN), {
    {
      #shown > STRATA_SHOWN and ("the smallest of %d strata"):format(#shown) or "stratum",
      function(s) return format.plain(shown[s].name) end,
    },
    format.column("subjects", lists.field(shown, "subjects"), 0),
    format.column("events", lists.field(shown, "events"), 0),
  })
end

---@param fit Fit
---@param estimator Estimator
---@return string[][]
local function coefficient_rows(fit, estimator)
  local scale = assert(estimator.scale)
  local names, coef, se = lists.join(fit.terms), lists.join(fit.coef), lists.join(fit.coef_se)
  if fit.effect ~= estimator.effect then
    names[#names + 1], coef[#coef + 1], se[#se + 1] = fit.effect .. " effect", fit.eta, fit.se
  end
  return format.rows(#coef, {
    { "term", function(j) return format.plain(names[j]) end },
    { scale.kind == "difference" and scale.words or "coef", function(j) return format.figure(coef[j]) end },
    { "se", function(j) return format.figure(se[j]) end },
    scale.kind ~= "difference" and { scale.words, function(j) return format.figure(math.exp(coef[j])) end },
    {
      "95% interval",
      function(j)
        return format.interval(scales.shown_interval(scale, M.interval(coef[j], se[j])))
      end,
    },
    { "two-sided p", function(j) return format.probability(2 * numeric.above(math.abs(coef[j]) / se[j])) end },
  })
end

---@param fit Fit
---@param estimator Estimator
---@return string
function M.text(fit, estimator)
  local lines = {
    ("%s, %s variance: %s, %s%s"):format(
      estimator.title,
      fit.variance or estimator.variances[1],
      format.count(fit.subjects, "subject"),
      format.count(fit.events, "event"),
      estimator.detail and ", " .. estimator.detail(fit) or ""
    ),
    format.aligned(coefficient_rows(fit, estimator)),
    ("This estimates %s."):format(estimators.EFFECT_WORDS[fit.effect]),
  }
  format.append(lines, "", estimator.lines and estimator.lines(fit) or {})
  lines[#lines + 1] = fit.strata and format.aligned(M.strata_rows(fit.strata))
  format.append(lines, "Left out: ", trial.left_out_lines(fit.left_out))
  format.append(lines, "Note: ", fit.notes)
  format.append(lines, "Warning: ", fit.warnings)
  return table.concat(lines, "\n")
end

return M
