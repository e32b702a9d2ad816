-- The normal distribution, and roots of functions written in Lua.
local core = require "jointseq.core"

local M = {}

---@param z number
---@return number
function M.above(z)
  if math.abs(z) == math.huge then return z > 0 and 0 or 1 end
  return core.distribution("normal", "survival", z, 1)
end

---The z with probability p above it.
---@param p number
---@return number
function M.critical(p) return -core.distribution("normal", "quantile", p, 1) end

---Regula falsi with Anderson and Bjorck's scaling. Unlike GSL's solvers it takes infinite values, and bisects.
---@param f fun(x: number): number
---@param a number
---@param fa number
---@param b number
---@param fb number
---@param tolerance number
---@return number
function M.refine(f, a, fa, b, fb, tolerance)
  for step = 1, 200 do
    if fb == 0 or math.abs(b - a) <= tolerance then break end
    local x = b - fb * (b - a) / (fb - fa)
    if step > 40 or math.abs(fa) == math.huge or x ~= x then
      x = (a + b) / 2
    elseif math.abs(x - b) < tolerance / 2 then
      x = b + (a > b and tolerance or -tolerance) / 2
    end
    local fx = f(x)
    if (fx > 0) ~= (fb > 0) then
      a, fa = b, fb
    else
      fa = fa * (fx / fb < 1 and 1 - fx / fb or 0.5)
    end
    b, fb = x, fx
  end
  return b
end

---The zero of a rising function, sought in doubling steps from a guess. Nil if there is none within reach.
---@param f fun(x: number): number
---@param guess number
---@param step number
---@param tolerance number
---@return number?
function M.root(f, guess, step, tolerance)
  local a, fa = guess, f(guess)
  if fa == 0 then return a end
  step = fa > 0 and -step or step
  for _ = 1, 12 do
    local b, fb = a + step, f(a + step)
    if fa ~= fa or fb ~= fb then return nil end
    if (fb > 0) ~= (fa > 0) then return M.refine(f, a, fa, b, fb, tolerance) end
    a, fa, step = b, fb, 2 * step
  end
end

return M
