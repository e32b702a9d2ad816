-- Solves a design for its maximum information, and for the constant of a classical boundary.
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local pieces = require "jointseq.design.pieces"
local rule = require "jointseq.design.rule"

local M = {}

---The verdicts at the planned looks.
---@param design table
---@param upper number[]? to use instead of spending
---@return Verdict[]
function M.planned(design, upper)
  local information = lists.map(design.fractions, function(t) return t * design.max_information end)
  local looks = rule.looks_from({ information = information }, {})
  for k, bound in ipairs(upper or {}) do
    looks[k].upper = bound
  end
  return rule.judge(design, 1, looks)
end

---The spending function that gives bounds of c * t ^ (shape - 1/2) at the planned looks.
---@param design table
---@param shape number
---@return Spending
local function spending_for_boundary(design, shape)
  local alpha = design.alpha / design.sided
  local fixed = lists.merge(design, { efficacy = function(t, total) return t * total end })
  local function spent_by_look(log_c)
    local upper = lists.map(design.fractions, function(t) return math.exp(log_c) * t ^ (shape - 0.5) end)
    local region = rule.region(M.planned(fixed, upper), nil, design.sided == 1 and not design.binding)
    return select(2, rule.crossing(region, 0))
  end
  local log_c = numeric.root(
    function(x) return math.log(alpha / lists.sum(spent_by_look(x))) end,
    math.log(numeric.critical(alpha)),
    0.1,
    1e-11
  ) or errors.fail("no boundary of this shape has this alpha")
  local steps, spent = spent_by_look(log_c), 0
  return pieces.linear(
    design.spending_time or design.fractions,
    lists.build(design.looks, function(k)
      spent = spent + (steps[k] or 0) / alpha
      return k == design.looks and 1 or math.min(spent, 1)
    end)
  )
end

---The information that a test with one look would need.
---@param design table
---@return number
function M.fixed_information(design)
  local drift = numeric.critical(design.alpha / design.sided) + numeric.critical(design.beta)
  return (drift / (design.delta + design.margin)) ^ 2
end

---Sets max_information, unless it is given, and for a boundary the spending function that reproduces it.
---@param design table
function M.settle(design)
  local fixed = M.fixed_information(design)
  local function set_maximum(information)
    design.max_information = information
    if design.boundary and (design.binding or not design.efficacy) then
      design.efficacy = spending_for_boundary(design, design.boundary.shape)
    end
  end
  if design.max_information then return set_maximum(design.max_information) end
  -- The bounds meet at the last look just when the power is 1 - beta.
  local log_inflation = numeric.root(function(x)
    set_maximum(fixed * math.exp(math.max(-10, math.min(x, 10))))
    return rule.power(rule.region(M.planned(design)), design.delta + design.margin) - (1 - design.beta)
  end, 0, 0.1, 1e-10)
  if not log_inflation or math.abs(log_inflation) > 5 then
    errors.fail("no maximum information gives power %s with these spending functions", format.short(1 - design.beta))
  end
  set_maximum(fixed * math.exp(log_inflation))
end

return M
