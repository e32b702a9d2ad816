-- Bounds as z, nominal p and hazard ratio.
local api = require "jointseq.base.api"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local rule = require "jointseq.design.rule"

---Lists by look, as M.FIELDS names them.
---@alias Bounds table<string, number[]|string[]>

local M = {}

M.FIELDS = "`information`; `upper` and `lower` on the z scale, with `upper_p` and `lower_p` (nominal, one-sided) and "
  .. "`upper_hazard_ratio` and `lower_hazard_ratio`; the cumulative `alpha_spent` and `beta_spent` or `harm_spent`; "
  .. "`inner`, a two-sided futility bound on |z|; and `notes`. A one-sided design with no lower bound has no `lower`."

---@param bounds Bounds
---@return string
function M.describe(bounds)
  local lines = {
    format.aligned(format.rows(#bounds.upper, {
      { "look", tostring },
      format.column("information", bounds.information, 2),
      format.column("upper z", bounds.upper, 4),
      format.column("p", bounds.upper_p),
      format.column("HR", bounds.upper_hazard_ratio, 3),
      format.column("alpha spent", bounds.alpha_spent),
      format.column("lower z", bounds.lower, 4),
      format.column("p", bounds.lower_p),
      format.column("HR", bounds.lower_hazard_ratio, 3),
      format.column("futility |z|", bounds.inner, 4),
      format.column("harm spent", bounds.harm_spent),
      format.column("beta spent", bounds.beta_spent),
    })),
  }
  format.append(lines, "Note: ", bounds.notes)
  return table.concat(lines, "\n")
end

---@param design Design
---@param verdicts Verdict[]
---@return Bounds
function M.fields(design, verdicts)
  local bounds = {
    information = lists.field(verdicts, "information"),
    notes = {},
    alpha_spent = lists.map(verdicts, function(verdict) return verdict.alpha_spent * design.sided end),
    beta_spent = design.futility and lists.field(verdicts, "beta_spent"),
    harm_spent = design.harm and lists.field(verdicts, "beta_spent"),
    inner = design.sided == 2 and design.futility and lists.map(verdicts, function(each) return each.inner or 0 end)
      or nil,
  }
  for _, side in ipairs{ "upper", rule.has_lower(design) and "lower" or nil } do
    bounds[side] = lists.field(verdicts, side)
    bounds[side .. "_p"] = lists.map(bounds[side], numeric.above)
    bounds[side .. "_hazard_ratio"] = lists.map(
      bounds[side],
      function(z, k) return math.exp(design.margin - z / math.sqrt(bounds.information[k])) end
    )
  end
  for k, verdict in ipairs(verdicts) do
    if verdict.final and design.futility then bounds.beta_spent[k] = design.beta end
    bounds.notes[#bounds.notes + 1] = verdict.note
      and ("look %d%s: %s"):format(k, verdict.tested and "" or " is skipped", rule.NOTES[verdict.note])
  end
  return bounds
end

M.new = api.class("set of bounds", M.describe).new

return M
