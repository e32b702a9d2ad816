-- How good each method's estimates are: the measures of Morris, White and Crowther (2019), with Monte Carlo errors.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

---@alias Measures table<string, number> each of MEASURES and its `_se`, with `truth`, `mean` and `count`

local M = {}

local layout = core.layout

M.MEASURES = { "bias", "sd", "mean_se", "rmse", "coverage" }

---What core.tally takes.
---@param options Options
---@param study Study
---@return { methods: integer, looks: integer, eta: number[], gamma: number[], harm_rejects: boolean }
function M.shape(options, study)
  local eta = lists.map(study.truths, function(truth) return truth or 0 end)
  return {
    harm_rejects = not options.design.harm,
    methods = #eta,
    looks = #study.at.looks,
    eta = eta,
    gamma = study.gammas,
  }
end

---@param totals number[]
---@param truth number?
---@return Measures?
local function measures_of(totals, truth)
  local n = totals[layout.MOMENT_COUNT]
  if n < 2 then return nil end
  local function mean(place) return totals[place] / n end
  local e1, e2, e3, e4 = table.unpack(lists.build(4, function(k) return mean(layout.MOMENT_ERROR + k - 1) end))
  local function error_of(variance, slope) return variance > 0 and math.sqrt(variance / (n - 1)) / slope or 0 end
  local variance, fourth = math.max(0, e2 - e1 ^ 2), e4 - 4 * e1 * e3 + 6 * e1 ^ 2 * e2 - 3 * e1 ^ 4
  local sd, covered = math.sqrt(variance * n / (n - 1)), mean(layout.MOMENT_COVERED)
  return lists.merge({
    count = n // 1 | 0,
    mean = (truth or 0) + e1,
    sd = sd,
    sd_se = error_of(fourth - variance ^ 2, 2 * sd),
    mean_se = mean(layout.MOMENT_SE),
    mean_se_se = error_of(mean(layout.MOMENT_VARIANCE) - mean(layout.MOMENT_SE) ^ 2, 1),
  }, truth and {
    truth = truth,
    bias = e1,
    bias_se = error_of(variance, 1),
    rmse = math.sqrt(e2),
    rmse_se = error_of(e4 - e2 ^ 2, 2 * math.sqrt(e2)),
    coverage = covered,
    coverage_se = math.sqrt(covered * (1 - covered) / n),
  })
end

---@param totals number[] of one method
---@param truth number|false
---@param gamma number
---@return { eta: Measures?, gamma: Measures? }
function M.of(totals, truth, gamma)
  local function moments(from_end)
    return table.move(totals, #totals - from_end * layout.MOMENTS_WIDTH + 1, #totals, 1, {})
  end
  return { eta = measures_of(moments(2), truth or nil), gamma = measures_of(moments(1), gamma) }
end

---The names in a table's row: eta's as they are, and gamma's after "gamma_".
---@type string[]
M.COLUMNS = {}
for _, prefix in ipairs{ "", "gamma_" } do
  M.COLUMNS = lists.join(M.COLUMNS, { prefix .. "truth" })
  for _, name in ipairs(M.MEASURES) do
    M.COLUMNS = lists.join(M.COLUMNS, { prefix .. name, prefix .. name .. "_se" })
  end
end

---@param found { eta: Measures?, gamma: Measures? }
---@param column string
---@return number?
function M.cell(found, column)
  local name = column:match("^gamma_(.*)")
  return ((name and found.gamma or not name and found.eta) or {})[name or column]
end

---@param names (string|integer)[]
---@param by_name table<string|integer, { eta: Measures?, gamma: Measures? }>
---@return string?
function M.describe(names, by_name)
  local rows = { { "estimate at the stop", "truth", "bias", "sd", "mean se", "rmse", "coverage" } }
  for _, term in ipairs{ "eta", "gamma" } do
    for _, name in ipairs(names) do
      local found = by_name[name][term]
      rows[#rows + 1] = found and lists.join(
        { analyses.label(name) .. ", " .. term, format.short(found.truth) },
        lists.map(
          M.MEASURES, function(measure) return format.fixed(found[measure], measure == "coverage" and 3 or 4) end
        )
      )
    end
  end
  return rows[2] and format.aligned(rows)
end

return M
