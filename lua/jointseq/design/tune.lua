-- js.tune: the best design of a family.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"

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
-- The step of a difference quotient, near the root of the designs' relative error.
local STEP = 1e-6
-- The descent aims this far inside the constraint, so that its last points are allowed.
local INSIDE = 1e-8
local SEARCH_CHECKS = 20

---@class Search
---@field options table<string, any> those of js.tune
---@field latest number[]? the last point that the descent moved to
---@field best { objective: number, parameters: number[]? }
local Search = {}
Search.__index = Search

---@param x number[]
---@return Design design, number excess over the constraint
function Search:design_at(x)
  local options = self.options
  local design = schema.check(designs.schema, options.design(table.unpack(x)), "what the function design returns")
  return design, options.constraint and schema.check(schema.number, options.constraint(design), "the constraint") or 0
end

---Keeps the point if it is the best that is allowed.
---@param x number[]
---@param design Design
---@param excess number
---@return number
function Search:objective_at(x, design, excess)
  local value = schema.check(schema.number, self.options.objective(design), "the objective")
  if excess <= 0 and self:outside(x) == 0 and value < self.best.objective then
    self.best = { objective = value, parameters = x }
  end
  return value
end

---@param x number[]
---@return number
function Search:outside(x)
  local distance = 0
  for j, value in ipairs(x) do
    distance = distance + math.max(0, (self.options.lower or x)[j] - value, value - (self.options.upper or x)[j])
  end
  return distance
end

---@param step fun(x: number): number the simplex's side for a parameter
---@param iterations integer for each parameter
---@return boolean gained
function Search:simplex(step, iterations)
  local before, start = self.best.objective, self.best.parameters or self.options.start
  core.minimise(function(x)
    if self:outside(x) > 0 then return INFEASIBLE * INFEASIBLE * (1 + self:outside(x)) end
    local design, excess = self:design_at(x)
    return excess > 0 and INFEASIBLE * (1 + excess) or self:objective_at(x, design, excess)
  end, start, lists.map(start, step), iterations * #start)
  if not self.best.parameters then errors.fail("no parameters were found that meet the constraint and the limits") end
  return before - self.best.objective > 1e-7 * math.abs(self.best.objective)
end

---The objective and the constraint, with their gradients on request. The search asks for each in turn.
---@return fun(x: number[], constraint: boolean, gradient: boolean): number, number[]?
function Search:smooth_view()
  local function both(x)
    local design, excess = self:design_at(x)
    return { [false] = self:objective_at(x, design, excess), [true] = excess + INSIDE }
  end
  local last, scale = {}, nil
  return function(x, constraint, gradient)
    local key = string.pack(("d"):rep(#x), table.unpack(x))
    last = last.key == key and last or { key = key, values = both(x) }
    scale = scale or { [false] = 10 / math.max(math.abs(last.values[false]), 1e-8), [true] = 1 }
    last.moved = last.moved or gradient and lists.map(x, function(value, j)
      local step = STEP * math.max(1, math.abs(value))
      step = self:outside(lists.merge(x, { [j] = value + step })) > 0 and -step or step
      local moved = lists.merge(x, { [j] = value + step })
      return { step = step, values = self:outside(moved) > 0 and last.values or both(moved) }
    end)
    self.latest = gradient and x or self.latest
    local here = last.values[constraint]
    return scale[constraint] * here, gradient and lists.map(last.moved, function(moved)
      return scale[constraint] * (moved.values[constraint] - here) / moved.step
    end)
  end
end

---The descent may near a curved constraint from outside. Newton's steps across it reach an allowed point.
---@param view fun(x: number[], constraint: boolean, gradient: boolean): number, number[]?
function Search:step_inside(view)
  local x = self.latest
  for _ = 1, x and 5 or 0 do
    local excess, gradient = view(x, true, true)
    local squares = lists.sum(lists.map(gradient, function(slope) return slope * slope end))
    if excess <= INSIDE or squares == 0 then return end
    x = lists.map(x, function(value, j) return value - excess * gradient[j] / squares end)
    if self:outside(x) > 0 then return end
  end
end

---Follows gradients, which is quick but needs a smooth problem. A small simplex then checks that it was one.
---@return boolean converged
function Search:descend()
  local options = self.options
  local function limit(side, far) return options[side] or lists.map(options.start, function() return far end) end
  local finished, problem = pcall(function()
    local view = self:smooth_view()
    core.descend(view, {
      start = self.best.parameters or options.start,
      lower = limit("lower", -math.huge),
      upper = limit("upper", math.huge),
      constrained = options.constraint ~= nil,
    })
    self:step_inside(view)
  end)
  if problem == "interrupted" then error(problem, 0) end
  -- A long step may reach parameters that the script refuses. If the fault is real, the simplex will meet it too.
  return finished
    and self.best.parameters ~= nil
    and not self:simplex(function(x) return 0.02 * math.max(1, math.abs(x)) end, 8)
end

---A simplex can stall against a constraint, so it is started afresh until that gains nothing.
function Search:run()
  local checked, spending_checks = spending.checked_points, {}
  function spending_checks.__close() spending.checked_points = checked end
  local _ <close> = setmetatable({}, spending_checks)
  spending.checked_points = SEARCH_CHECKS
  if self:descend() or self:descend() then return end -- the second starts with no memory of the curvature
  for restart = 1, MOST_RESTARTS do
    if not self:simplex(function(x) return (-0.8) ^ (restart - 1) * math.max(0.25, math.abs(x) / 4) end, 200) then
      return
    end
  end
  errors.fail("the search did not converge; give lower and upper limits, or another start")
end

---@param options Options
---@return { parameters: number[], objective: number, design: Design }
local function tune(options)
  for _, side in ipairs{ "lower", "upper" } do
    if options[side] and #options[side] ~= #options.start then errors.fail("%s must be as long as start", side) end
  end
  for j, start in ipairs(options.start) do
    local least, most =
      options.lower and options.lower[j] or -math.huge, options.upper and options.upper[j] or math.huge
    if least > most then errors.fail("lower[%d] is above upper[%d]", j, j) end
    options.start[j] = math.max(least, math.min(most, start))
  end
  local search = setmetatable({ options = options, best = { objective = math.huge } }, Search)
  search:run()
  return Tuned.new(lists.merge(search.best, { design = (search:design_at(search.best.parameters)) }))
end

local PARAMETERS = schema.list(schema.number, 1, 20)

return api.define{
  name = "js.tune",
  gives = "tuned design",
  summary = "Finds the parameters whose design minimises an objective. The search is local: it follows gradients, "
    .. "and turns to Nelder and Mead's simplex if the problem is not smooth.",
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
