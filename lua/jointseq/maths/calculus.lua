-- js.root, js.minimum and js.integral, of a function of one number.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local schema = require "jointseq.base.schema"

local GRID = 16 -- parts of the interval, from the best of which a minimum is sought

---@alias RealFunction fun(x: number): number

---@param f function
---@return RealFunction
local function finite(f)
  return function(x)
    local value = f(x)
    if not schema.is_finite(value) then
      errors.fail("f must return a finite number; at %s it gave %s", format.exact(x), format.value(value))
    end
    return value
  end
end

---@param name string
---@param summary string
---@param ends Schema
---@param returns string
---@param run fun(f: RealFunction, lower: number, upper: number, tolerance: number): number?, any
local function define(name, summary, ends, returns, run)
  api.define{
    name = name,
    summary = summary,
    arguments = {
      { "f", schema.func, "From a number to a number." },
      { "lower", ends, "Where the interval starts." },
      { "upper", ends, "Where it ends." },
    },
    options = { { "tolerance", schema.between(1e-13, 1e6), "The error allowed.", default = 1e-9 } },
    returns = returns,
    run = function(f, lower, upper, options)
      if lower >= upper then
        errors.fail("lower must be below upper; got %s and %s", format.exact(lower), format.exact(upper))
      end
      return run(finite(f), lower, upper, options.tolerance)
    end,
  }
end

define("js.root", "Where a function is 0, by Brent's method.", schema.number, "that number.", function(f, a, b, within)
  return core.root(f, a, b, within)
    or errors.fail("f must change sign between the ends; it is %s and %s", format.short(f(a)), format.short(f(b)))
end)

---Brent's method needs a point below both its neighbours. At an end or a tie there is none, so the grid narrows.
---@param f RealFunction
---@param lower number
---@param upper number
---@param tolerance number
---@return number x, number value
local function minimum(f, lower, upper, tolerance)
  local step, best, least = upper / GRID - lower / GRID, 0, f(lower)
  local function at(i) return i == GRID and upper or lower + i * step end
  for i = 1, GRID do
    local value = f(at(i))
    if value < least then
      best, least = i, value
    end
  end
  if best > 0 and best < GRID and least < f(at(best + 1)) then
    local x = core.minimum(f, at(best - 1), at(best), at(best + 1), tolerance)
    return x, f(x)
  end
  local from, to = at(math.max(0, best - 1)), at(math.min(GRID, best + 1))
  if step <= tolerance or from == to or to - from >= upper - lower then return at(best), least end
  return minimum(f, from, to, tolerance)
end

define(
  "js.minimum",
  "Where a function is least: the best of 17 even points, refined by Brent's method.",
  schema.number,
  "that number, and the function's value there.",
  minimum
)

define(
  "js.integral",
  "A function's integral, by QUADPACK. The ends may be infinite, but a narrow peak in a wide range can be missed. "
    .. "The tolerance is relative too.",
  schema.extended,
  "the integral, and an estimate of its error.",
  function(...)
    local value, error = core.integral(...)
    return value or errors.fail("the integral did not converge: %s", error), error
  end
)

return true
