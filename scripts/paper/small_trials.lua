-- The levels of docs/estimators.md, "Small trials": small_trials.lua [REPLICATES]
local js = require "jointseq"

local pbc = js.model(dofile((arg[0]:gsub("[^/]*$", "../../examples/data/real_models.lua"))).pbc)
local null, strata, covariates, names = pbc:with{ eta = 0 }, {}, {}, {}
for j = 1, 40 do
  strata[j], covariates[j], names[j] = { name = "s" .. j, probability = 1 / 40 }, { name = "x" .. j }, "x" .. j
end

---@param list any[]
---@param count integer
---@return any[]
local function first(list, count) return table.move(list, 1, count, 1, {}) end

local COX = {
  { name = "Cox", fit = { estimator = "cox", covariates = {} } },
  { name = "Cox, corrected", fit = { estimator = "cox", variance = "corrected" } },
  { name = "adjusted", fit = { estimator = "adjusted_cox" } },
  { name = "corrected", fit = { estimator = "adjusted_cox", variance = "corrected" } },
}
local LIKELIHOOD = {
  { name = "likelihood", fit = { estimator = "likelihood" } },
  { name = "by the model", fit = { estimator = "likelihood", variance = "model" } },
}
local uneven = null:with{ allocation = 2 / 3 }

for _, case in ipairs{
  { "40 strata", null:with{ strata = strata }, 400, 195, COX, { strata = "stratum" } },
  { "20 covariates", null:with{ covariates = first(covariates, 20) }, 400, 195, COX,
    { covariates = first(names, 20) } },
  { "2:1", uneven, 150, 60, COX },
  {
    "2:1, 10 covariates",
    uneven:with{ covariates = first(covariates, 10) },
    150,
    60,
    COX,
    { covariates = first(names, 10) },
  },
  { "power", pbc:with{ eta = -0.6 }, 400, 195, COX },
  { "2:1, 60 events", uneven, 150, 60, LIKELIHOOD },
  { "2:1, 100 events", uneven, 250, 100, LIKELIHOOD },
} do
  local result = js.experiment{
    model = case[2],
    design = js.design{ looks = 1 },
    n = case[3],
    at = { events = { case[4] } },
    methods = case[5],
    fit = case[6],
    replicates = tonumber(arg[1]) or 40000,
    seed = 21,
  }
  io.write(("%-20s"):format(case[1]))
  for _, row in ipairs(result:table().rows) do
    io.write(("  %s %.4f"):format(row.method, row.reject))
  end
  print()
end
