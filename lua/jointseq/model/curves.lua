-- Turns a script's path terms into cubics between breaks, so that the simulator never calls back for them.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local ACCURACY = 1e-5 -- of a term's size, here or at the visits
local DEEPEST = 16 -- halvings, which end at a kink or a jump
local REACH = 10 -- times the last visit

---The cubic through four equally spaced values, from Newton's differences.
---@param y number[]
---@param step number
---@return number[]
local function cubic(y, step)
  local first, second, third = y[2] - y[1], y[3] - 2 * y[2] + y[1], y[4] - 3 * y[3] + 3 * y[2] - y[1]
  return { y[1], (first - second / 2 + third / 3) / step, (second - third) / (2 * step ^ 2), third / (6 * step ^ 3) }
end

---@param cubics number[][]
---@param u number
---@param exact number[]
---@param sizes number[]
---@return boolean
local function is_close(cubics, u, exact, sizes)
  for j, c in ipairs(cubics) do
    local gap = math.abs(c[1] + u * (c[2] + u * (c[3] + u * c[4])) - exact[j])
    if gap > ACCURACY * math.max(sizes[j], math.abs(exact[j])) then return false end
  end
  return true
end

---@param path fun(t: number): number[]
---@param terms integer
---@param visits number[]
---@return { start: number[], coef: number[] }
return function(path, terms, visits)
  local curves, wanted = { start = {}, coef = {} }, schema.list(schema.number, terms, terms)
  local function at(t)
    return schema.check(wanted, path(t), ("what the function path returns at t = %s"):format(format.short(t)))
  end
  local seen = lists.map(visits, at)
  local sizes = lists.build(terms, function(j)
    return math.max(table.unpack(lists.map(lists.field(seen, j), math.abs)))
  end)
  local function add(start, cubics)
    if #curves.start == core.limits.curve_pieces then errors.fail("the function path is too rough to follow") end
    curves.start[#curves.start + 1] = start
    table.move(lists.join(table.unpack(cubics)), 1, 4 * terms, #curves.coef + 1, curves.coef)
  end
  local function cover(from, to, depth)
    local step = (to - from) / 3
    local values = { at(from), at(from + step), at(to - step), at(to) }
    local cubics = lists.build(terms, function(j) return cubic(lists.field(values, j), step) end)
    local function fits(u) return is_close(cubics, u, at(from + u), sizes) end
    if depth == DEEPEST or depth > 1 and fits(0.4 * step) and fits(2.6 * step) then return add(from, cubics) end
    cover(from, (from + to) / 2, depth + 1)
    cover((from + to) / 2, to, depth + 1)
  end
  local last = visits[#visits] > 0 and visits[#visits] or 1
  cover(math.min(0, visits[1]), last, 0)
  cover(last, REACH * last, 0)
  local before, final = at((REACH - 1e-4) * last), at(REACH * last)
  add(
    REACH * last, lists.map(final, function(value, j) return { value, (value - before[j]) / (1e-4 * last), 0, 0 } end)
  )
  return curves
end
