-- The table of docs/markers.md: the likelihood with bends, and with two markers.
local js = require "jointseq"
local paper = require "paper"

local REAL = dofile((arg[0]:gsub("[^/]*$", "")) .. "../../examples/data/real_models.lua")
local QUICK = js.model(REAL.pbc):with{ eta = 0, slope_effect = -2, bends = { 0.25 }, bend_effects = { 2 } }
local TWO = js.model(REAL.pbc_markers):with{ eta = 0 }
local FIVE_LOOKS = { events = { 39, 78, 117, 156, 195 } }
local NULL_TRIALS, TRIALS = paper.quick and 4 or 40000, paper.quick and 4 or 4000

local rows = {}
for _, case in ipairs{
  { "quick drug", QUICK, "straight", {} },
  { "quick drug", QUICK, "bends", { bends = { 0.25 } } },
  { "two markers", TWO, "both", {} },
} do
  local study = { model = case[2], n = 400, methods = { "likelihood" }, fit = case[4] }
  study.design, study.at, study.replicates = js.design{ looks = 5, max_information = 50 }, FIVE_LOOKS, NULL_TRIALS
  local direct = js.experiment(study).methods.likelihood
  local row = { model = case[1], fit = case[3], level = direct.reject }
  row["fits %"] = 100 * (1 - direct.skipped_looks.no_estimate / 5)
  study.fit = { bends = case[4].bends, effect = "total", horizon = 8 }
  for _, events in ipairs{ 50, 195 } do
    study.design, study.at, study.replicates = js.design{ looks = 1 }, { events = { events } }, TRIALS
    local total = js.experiment(study).estimates.likelihood.eta
    row.truth, row["at " .. events], row.coverage = total.truth, total.mean, total.coverage
  end
  rows[#rows + 1] = row
end

paper.show(("Levels of the direct effect from %d trials, and total effects from %d"):format(NULL_TRIALS, TRIALS), {
  columns = { "model", "fit", "level", "fits %", "truth", "at 50", "at 195", "coverage" },
  rows = rows,
  seed = 1,
})
