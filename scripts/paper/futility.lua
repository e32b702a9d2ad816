-- The tables of docs/futility.md: what each futility rule costs and saves, and how well js.predict is calibrated.
local js = require "jointseq"
local paper = require "paper"

local pbc = js.model(dofile((arg[0]:gsub("[^/]*$", "")) .. "../../examples/data/real_models.lua").pbc)
local TRIALS, PREDICTED = paper.quick and 20 or 10000, paper.quick and 5 or 1500
local AT, LOG_RANK = { events = { 50, 100, 195 } }, { estimator = "log_rank" }

---A drug that moves the marker's slope, while a direct effect that steps every half year cancels that.
---@param eta number
---@param slope number
---@return js.Model
local function harmless(eta, slope)
  local steps = { values = {}, durations = {} }
  for k = 1, 60 do
    steps.values[k], steps.durations[k] = eta - pbc.gamma * slope * (k - 0.5) / 2, k < 60 and 0.5 or nil
  end
  return pbc:with{ eta = steps, slope_effect = slope }
end

local SCENARIOS = {
  { "no effect", pbc:with{ eta = 0 } },
  { "through the marker", pbc:with{ eta = 0, slope_effect = -0.14 } },
  { "mixed", pbc:with{ eta = -0.35, slope_effect = -0.07 } },
  { "direct", pbc:with{ eta = -0.8 } },
  { "direct, marker worse", harmless(-0.8, 0.07) },
  { "marker only", harmless(0, -0.14) },
  { "quick", pbc:with{ eta = 0, slope_effect = -2, bends = { 0.25 }, bend_effects = { 2 } } },
}
local JOINT = { estimator = "likelihood", effect = "total", horizon = 8 }
local BENT = { estimator = "likelihood", effect = "total", horizon = 8, bends = { 0.25 } }
local RULES = {
  { name = "log-rank", fit = LOG_RANK },
  { name = "joint", fit = LOG_RANK, futility_fit = JOINT },
  { name = "both", fit = LOG_RANK, futility_fit = { LOG_RANK, JOINT } },
  { name = "joint, bends", fit = LOG_RANK, futility_fit = BENT },
  { name = "both, bends", fit = LOG_RANK, futility_fit = { LOG_RANK, BENT } },
  {
    name = "joint, 20 years",
    fit = LOG_RANK,
    futility_fit = { estimator = "likelihood", effect = "total", horizon = 20 },
  },
}
local design = js.design{
  looks = { 50 / 195, 100 / 195, 1 },
  efficacy = js.boundary.fixed{ z = { false } },
  futility = js.boundary.fixed{ z = { 0, 0.5 } },
  max_information = 195 / 4,
}

local columns, power, stopped = { "scenario", "none" }, {}, {}
for s, scenario in ipairs(SCENARIOS) do
  local study = { model = scenario[2], design = design, n = 400, at = AT, replicates = TRIALS, methods = RULES }
  local result = js.experiment(study)
  study.methods, study.ignore_futility = { "log_rank" }, true
  power[s] = { scenario = scenario[1], none = js.experiment(study).methods.log_rank.reject }
  stopped[s] = { scenario = scenario[1] }
  for r, rule in ipairs(RULES) do
    columns[r + 2] = rule.name
    power[s][rule.name], stopped[s][rule.name] = result.methods[rule.name].reject, result.endings[rule.name].futility
  end
end
print(("Power, from %d trials\n\n%s\n"):format(TRIALS, js.table{ columns = columns, rows = power }))
print(("Stopped for futility\n\n%s\n"):format(js.table{ columns = columns, rows = stopped }))

local rows = {}
for r = 1, 5 do
  for last = 5, 7, 2 do
    local scenarios = {}
    for s = 2, last do
      scenarios[SCENARIOS[s][1]] = s ~= 6 and SCENARIOS[s][2] or nil
    end
    local options =
      { design = design, n = 400, at = AT, method = RULES[r], null = SCENARIOS[1][2], scenarios = scenarios }
    options.looks, options.replicates = { 1 }, TRIALS
    local found, worst = js.calibrate(options), { loss = 0 }
    for s = 2, #found.table.rows do
      worst = found.table.rows[s].loss > worst.loss and found.table.rows[s] or worst
    end
    rows[#rows + 1] = {
      rule = RULES[r].name,
      quick = last == 7,
      bound = found.bounds[1],
      stopped = found.table.rows[1].stopped,
      loss = worst.loss,
      se = worst.loss_se,
    }
  end
end
print(
  ("One look, losing at most 0.02\n\n%s\n"):format(
    js.table{ columns = { "rule", "quick", "bound", "stopped", "loss", "se" }, rows = rows }
  )
)

local truth, fifths = pbc:with{ eta = -0.25, slope_effect = -0.05 }, {}
for fifth = 1, 6 do
  fifths[fifth] = { fifth = fifth <= 5 and tostring(fifth) or "all", trials = 0, chance = 0, successes = 0, se = 0 }
end
for replicate = 1, PREDICTED do
  local whole = truth:simulate{ n = 400, replicate = replicate }
  local options = { design = design, data = whole:cut{ events = 100 }, at = AT, fit = LOG_RANK, model = truth }
  options.replicates, options.seed = 100, replicate
  local chance = js.predict(options).probability
  local succeeds = js.fit(whole:cut{ events = 195 }, LOG_RANK).z > design.upper[3]
  for _, row in ipairs{ fifths[math.min(5, math.floor(5 * chance) + 1)], fifths[6] } do
    row.trials, row.chance, row.successes = row.trials + 1, row.chance + chance, row.successes + (succeeds and 1 or 0)
    row.se = row.se + chance * (1 - chance)
  end
end
for _, row in ipairs(fifths) do
  local trials = math.max(1, row.trials)
  row.chance, row.successes, row.se = row.chance / trials, row.successes / trials, math.sqrt(row.se) / trials
end
paper.show("The chance of success at 100 events, with the true model", {
  columns = { "fifth", "trials", "chance", "successes", "se" },
  rows = fifths,
  seed = 1,
})
