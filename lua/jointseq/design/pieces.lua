-- Spending functions made of given amounts, or of other spending functions.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"

local M = {}

local family = spending.family

-- A fraction that misses a knot by no more than this has reached it.
local ROUNDING = 1e-12

---@type Field[]
local KNOTS = {
  { "times", schema.list(schema.fraction, 1, 1000, "rising"), "Spending times." },
  { "shares", schema.list(schema.share, 1, 1000, "never falling"), "The share of the total spent by each." },
}

---@param times number[]
---@param shares number[]
---@return number[] times, number[] shares from (0, 0) to (1, 1)
local function with_ends(times, shares)
  if #times ~= #shares then errors.fail("times has %d entries, but shares has %d", #times, #shares) end
  if times[#times] == 1 and shares[#shares] ~= 1 then errors.fail("shares must reach 1 at time 1") end
  return lists.join({ 0 }, times, { 1 }), lists.join({ 0 }, shares, { 1 })
end

---@param times number[]
---@param t number
---@return integer
local function knot_before(times, t)
  local j = 1
  while times[j + 1] < 1 and t >= times[j + 1] - ROUNDING do
    j = j + 1
  end
  return j
end

---@param times number[]
---@param shares number[]
---@return Spending
function M.linear(times, shares)
  times, shares = with_ends(times, shares)
  return function(t, total)
    local j = knot_before(times, t)
    local along = t - times[j] > ROUNDING and (t - times[j]) / (times[j + 1] - times[j]) or 0
    return total * (shares[j] + along * (shares[j + 1] - shares[j]))
  end
end

---Straight lines that spend each step by its time, and all that is left by the last.
---@param times number[]
---@param steps number[]
---@param total number
---@return Spending
function M.from_steps(times, steps, total)
  local spent = 0
  return M.linear(times, lists.build(#times, function(k)
    spent = spent + (steps[k] or 0) / total
    return k == #times and 1 or math.min(spent, 1)
  end))
end

family{ name = "linear", summary = "Straight lines through the given points.", arguments = KNOTS, run = M.linear }

family{
  name = "step",
  summary = "Jumps to each share at its time.",
  arguments = KNOTS,
  run = function(times, shares)
    times, shares = with_ends(times, shares)
    return function(t, total) return total * shares[knot_before(times, t)] end
  end,
}

family{
  name = "by_look",
  summary = "Fixed cumulative amounts by the look's number, whatever its information.",
  arguments = {
    {
      "amounts",
      schema.list(schema.non_negative, 1, core.limits.looks, "never falling"),
      "Errors or shares; they are scaled so that the last is the total.",
    },
  },
  run = function(amounts)
    if amounts[#amounts] == 0 then errors.fail("the last of the amounts must be positive") end
    return function(_, total, look)
      local amount = amounts[look] or errors.fail("by_look needs a look from 1 to %d as its third argument", #amounts)
      return total * amount / amounts[#amounts]
    end,
      #amounts
  end,
}

---@param name string
---@param summary string
---@param spend fun(f: Spending, from: number, to: number, t: number, total: number, look: integer?): number
local function over_range(name, summary, spend)
  family{
    name = name,
    summary = summary .. " All is spent from `to` on.",
    arguments = {
      { "f", schema.func, "A spending function." },
      { "from", schema.share, "Where the range starts." },
      { "to", schema.fraction, "Where it ends.", default = 1 },
    },
    run = function(f, from, to)
      if from >= to then errors.fail("from must be less than to; got %s and %s", from, to) end
      return function(t, total, look) return t >= to - ROUNDING and total or spend(f, from, to, t, total, look) end,
        spending.looks[f]
    end,
  }
end

over_range("truncate", "Squeezes the whole of f into a range.", function(f, from, to, t, total, look)
  local squeezed = (t - from) / (to - from)
  return t <= from + ROUNDING and 0 or f(squeezed, total, look)
end)

over_range(
  "trim",
  "Spends nothing up to `from`, and then follows f.",
  function(f, from, _, t, total, look) return t <= from + ROUNDING and 0 or f(t, total, look) end
)

over_range(
  "gap",
  "Follows f up to `from`, and then pauses.",
  function(f, from, _, t, total, look) return f(math.min(t, from), total, look) end
)

family{
  name = "mix",
  summary = "A weighted mean of spending functions.",
  arguments = {
    { "functions", schema.list(schema.func, 1, 100), "Spending functions." },
    { "weights", schema.list(schema.positive, 1, 100), "Relative weights. Left out: equal.", optional = true },
  },
  run = function(functions, weights)
    weights = weights or lists.map(functions, function() return 1 end)
    if #weights ~= #functions then
      errors.fail("weights has %d entries, but functions has %d", #weights, #functions)
    end
    local weight = lists.sum(weights)
    return function(t, total, look)
      local spent = 0
      for i, f in ipairs(functions) do
        spent = spent + weights[i] / weight * f(t, total, look)
      end
      return spent
    end
  end,
}

return M
