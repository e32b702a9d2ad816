-- The paper's method 2 for a one-sided design: bounds from the estimated covariance between the looks.
local js = require "jointseq"

-- The bound that z first crosses, upward or else downward, with this chance.
local function bound(looks, chance, mean, floor, upward)
  local k, lower, upper = #looks.z, js.vector(floor), js.vector(looks.upper)
  local function excess(x)
    lower[k], upper[k] = upward and x or -math.huge, upward and math.huge or x
    local p = js.mvn{ lower = lower, upper = upper, mean = mean, covariance = looks.correlation, tolerance = 1e-4 }
    return (p ^ 0.1 - chance ^ 0.1) * (upward and -1 or 1) -- nearly straight, which speeds the search
  end
  if excess(-10) * excess(10) >= 0 then return excess(10) > 0 and -math.huge or math.huge end
  return js.root(excess, -10, 10, { tolerance = 1e-6 })
end

local function bounds(looks, design)
  local zeros = js.vector(#looks.z)
  local upper = bound(looks, looks.alpha, zeros, design.binding and looks.lower or zeros - math.huge, true)
  if not design.futility or looks.final then return upper end
  local drift = js.vector(looks.information) ^ 0.5 * (design.delta + design.margin)
  return upper, bound(looks, looks.beta, drift, looks.lower, false)
end

return js.rule{ name = "method 2 in Lua", bounds = bounds }
