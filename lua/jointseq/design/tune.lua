-- js.tune: the best design of a family.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local Tuned = api.class(
  "tuned design",
  function(tuned)
    return ("Parameters %s give %s\n%s"):format(
      table.concat(lists.map(tuned.parameters, format.short), ", "),
      format.short(tuned.objective),
      tostring(tuned.design)
    )
  end
)

local INFEASIBLE = 1e30
local MOST_RESTARTS = 30

---The function for the simplex, which keeps the best allowed point in `best`.
---@param options table
---@param best table
---@return fun(x: number[]): number
local function penalised(options, best)
  return function(x)
    local outside = 0
    for j, value in ipairs(x) do
      outside = outside + math.max(0, (options.lower or x)[j] - value, value - (options.upper or x)[j])
    end
    if outside > 0 then return INFEASIBLE * INFEASIBLE * (1 + outside) end
    local design = schema.check(designs.schema, options.design(table.unpack(x)), "what the function design returns")
    local excess = options.constraint and schema.check(schema.number, options.constraint(design), "the constraint") or 0
    if excess > 0 then return INFEASIBLE * (1 + excess) end
    local value = schema.check(schema.number, options.objective(design), "the objective")
    if value < best.objective then
      best.objective, best.parameters, best.design = value, x, design
    end
    return value
  end
end

---A simplex can stall against a constraint, so it is started afresh until that gains nothing.
---@param options table
---@return table
local function tune(options)
  for _, side in ipairs{ "lower", "upper" } do
    if options[side] and #options[side] ~= #options.start then errors.fail("%s must be as long as start", side) end
  end
  local best = { objective = math.huge }
  for restart = 1, MOST_RESTARTS do
    local before, start = best.objective, best.parameters or options.start
    local steps = lists.map(start, function(x) return (-0.8) ^ (restart - 1) * math.max(0.25, math.abs(x) / 4) end)
    core.minimise(penalised(options, best), start, steps)
    if not best.design then errors.fail("no parameters were found that meet the constraint and the limits") end
    if before - best.objective <= 1e-7 * math.abs(best.objective) then return Tuned.new(best) end
  end
  return errors.fail("the search did not converge; give lower and upper limits, or another start")
end

local PARAMETERS = schema.list(schema.number, 1, 20)

return api.define{
  name = "js.tune",
  summary = "Finds the parameters whose design minimises an objective. The search is Nelder and Mead's, and local.",
  options = {
    { "design", schema.func, "Takes the parameters as arguments, and returns a design.", required = true },
    { "objective", schema.func, "Takes a design, and returns the number to minimise.", required = true },
    { "constraint", schema.func, "Takes a design, and returns a number that must be at most 0." },
    { "start", PARAMETERS, "The first guess.", required = true },
    { "lower", PARAMETERS, "The least value of each parameter." },
    { "upper", PARAMETERS, "The greatest value of each." },
  },
  returns = "`parameters`, `objective` and `design`.",
  run = tune,
}
