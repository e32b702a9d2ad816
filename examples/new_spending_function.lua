-- Is a spending function of my own any good? From the idea to its distance from the optimum.
local js = require "jointseq"

---The idea: spend next to nothing early, and then catch up along a smooth S.
---@param steepness number
---@return fun(t: number, total: number): number
local function s_curve(steepness)
  return function(t, total) return total * t ^ steepness / (t ^ steepness + (1 - t) ^ 2) end
end

---@param steepness number
---@return js.Design
local function design_for(steepness)
  return js.design{ looks = 4, efficacy = s_curve(steepness), futility = js.spending.power(3), binding = true }
end

local tuned = js.tune{
  design = design_for,
  start = { 6 },
  lower = { 1 },
  upper = { 20 },
  objective = function(design) return design:probabilities().expected_information end,
  constraint = function(design) return design.inflation - 1.1 end,
}
print(tuned)

local designs = { mine = tuned.design, obrien_fleming = tuned.design:with{ efficacy = js.spending.obrien_fleming() } }
local at_delta = { effects = { 0.5 } }
print(js.compare{ designs = designs, optimum = at_delta })

designs.optimal = js.optimal{ looks = 4, inflation = tuned.design.inflation, effects = at_delta.effects }
js.plot.bounds{ designs = designs, file = "bounds.svg" }
js.plot.information{ designs = designs, file = "information.svg" }
js.plot.stopping{ designs = designs, file = "stopping.svg" }

-- The bounds assume normal estimates. Does the error rate hold in simulated trials?
print(js.experiment{
  model = js.model{ eta = 0 },
  design = tuned.design,
  n = 365,
  at = { events = { 48, 96, 144, 192 } },
  methods = { 1 },
  replicates = 2000,
})
