-- Solves a design for its maximum information, and for the constant of a classical boundary.
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"
local pieces = require "jointseq.design.pieces"
local rule = require "jointseq.design.rule"

local M = {}

---The spending times of the planned looks.
---@param design Design
---@param futility boolean? whether they are for beta
---@return number[]
function M.times(design, futility)
  local given = futility and design.futility_time or design.spending_time
  return type(given) == "table" and given or design.fractions
end

---The verdicts at the planned looks.
---@param design Design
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
---@param design Design
---@param shape number
---@return Spending
local function spending_for_boundary(design, shape)
  local alpha = design.alpha / design.sided
  local fixed = lists.merge(design, { efficacy = function(t, total) return t * total end })
  local function spent_by_look(log_c)
    local upper = lists.map(design.fractions, function(t) return math.exp(log_c) * t ^ (shape - 0.5) end)
    local region = rule.region(M.planned(fixed, upper), nil, not design.binding and design)
    return (select(2, rule.crossing(region, 0)))
  end
  local log_c = numeric.root(
    function(x) return math.log(alpha / lists.sum(spent_by_look(x))) end,
    math.log(numeric.critical(alpha)),
    0.1,
    1e-11
  ) or errors.fail("no boundary of this shape has this alpha")
  return pieces.from_steps(M.times(design), spent_by_look(log_c), alpha)
end

---The information that a test with one look would need.
---@param design Design
---@return number
function M.fixed_information(design)
  local drift = numeric.critical(design.alpha / design.sided) + numeric.critical(design.beta)
  return (drift / (design.delta + design.margin)) ^ 2
end

---@param bound Spending|Boundary|nil
---@return boolean
local function is_conditional_power(bound) return type(bound) == "table" and bound.scale == "conditional_power" end

---Bounds on conditional power depend on the last bound, and it on them.
---@param design Design
local function settle_last_bound(design)
  design.last_bound = numeric.root(function(bound)
    design.last_bound = bound
    return bound - math.min(M.planned(design)[design.looks].upper, 40)
  end, numeric.critical(design.alpha / design.sided), 0.1, 1e-11) or errors.fail(
    "no last bound agrees with these bounds on conditional power"
  )
end

---With a two-sided futility bound, beta is the chance of rejecting on neither side.
---@param design Design
---@return number
local function power(design)
  local below, above = rule.crossing(rule.region(M.planned(design)), design.delta + design.margin)
  return lists.sum(above) + (design.sided == 2 and design.futility and lists.sum(below) or 0)
end

---Sets max_information, unless it is given, and for a classical boundary the spending function that reproduces it.
---@param design Design
function M.settle(design)
  local fixed = M.fixed_information(design)
  local function set_maximum(information)
    design.max_information = information
    local by_power = is_conditional_power(design.efficacy) or is_conditional_power(design.futility)
    design.last_bound = by_power and (design.last_bound or numeric.critical(design.alpha / design.sided)) or nil
    for _ = 1, by_power and design.boundary and design.binding and 8 or 1 do -- each then moves the other a little
      if design.boundary and (design.binding or not design.efficacy) then
        design.efficacy = spending_for_boundary(design, design.boundary.shape)
      end
      if by_power then settle_last_bound(design) end
    end
  end
  if design.max_information then return set_maximum(design.max_information) end
  -- The bounds meet at the last look just when the power is 1 - beta.
  local log_inflation = numeric.root(function(x)
    set_maximum(fixed * math.exp(math.max(-10, math.min(x, 10))))
    return power(design) - (1 - design.beta)
  end, 0, 0.1, 1e-10)
  if not log_inflation or math.abs(log_inflation) > 5 then
    errors.fail(
      "no maximum information gives power %s with these spending functions and bounds", format.short(1 - design.beta)
    )
  end
  set_maximum(fixed * math.exp(log_inflation))
end

return M
