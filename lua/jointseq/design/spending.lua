-- What all spending functions share: names, and the check before use.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---The cumulative error at spending time t. `look` counts from 1, and few functions need it.
---@alias Spending fun(t: number, total: number, look: integer?): number

local M = {}

---A search makes many designs, and checks only its result on the whole grid.
M.checked_points = 1000

local ROUNDING = 1e-9

---@type table<function, string>
local names = lists.weak()

---For a function that spends by the look's number, how many looks it is for.
---@type table<function, integer>
M.looks = lists.weak()

---@param value any
---@return string
function M.name(value)
  if type(value) == "function" then return names[value] or "a Lua function" end
  if type(value) == "number" then
    return format.short(value) .. (core.text_number(format.short(value), ".") == value and "" or "...")
  end
  if type(value) ~= "table" then return format.value(value) end
  if not lists.is_list(value) then return value.name or format.value(value) end
  return "{" .. table.concat(lists.map(value, M.name), ", ") .. "}"
end

---@param f Spending
---@param name string
---@return Spending f
function M.named(f, name)
  names[f] = name
  return f
end

---Whether a name says all that is needed to make the function again.
---@param name string
---@return boolean
function M.is_complete(name) return not name:find("Lua") and not name:find("...", 1, true) end

---Declares a family. Its functions are asked only about 0 < t < 1.
---@param declaration Declaration
function M.family(declaration)
  local name, make = declaration.name, declaration.run
  declaration.name = "js.spending." .. name
  declaration.run = function(...)
    local inside, looks = make(...)
    local function spending(t, total, look)
      if type(t) ~= "number" or t ~= t then schema.check(schema.extended, t, "t") end
      local is_fraction = type(total) == "number" and total > 0 and total <= 1 -- spelt out: simulations wait on this
      if not is_fraction then schema.check(schema.fraction, total, "the total") end
      if t <= 0 then return 0 end
      return t >= 1 and total or inside(t, total, look)
    end
    names[spending] = name .. "(" .. table.concat(lists.map({ ... }, M.name), ", ") .. ")"
    M.looks[spending] = looks
    return spending
  end
  return api.define(declaration)
end

---Raises if f is one of jointseq's own functions, which makes a spending function and is not one.
---@param role string
---@param f function
local function refuse_uncalled(role, f)
  for _, declaration in ipairs(errors.names[f] and api.declarations or {}) do
    if declaration.name == errors.names[f] then
      local call = api.signature(declaration)
      errors.fail("%s is %s itself, which must be called: write %s", role, declaration.name, call)
    end
  end
end

---Calls a spending function, and raises unless it gives a number from 0 to the total.
---@param role string
---@param f Spending
---@param t number
---@param total number
---@param look integer?
---@return number
function M.call(role, f, t, total, look)
  local ok, spent = pcall(f, t, total, look)
  if not ok or type(spent) ~= "number" then refuse_uncalled(role, f) end
  if not ok then errors.fail("the %s function failed at t = %s: %s", role, format.short(t), errors.text(spent)) end
  if not (type(spent) == "number" and spent >= -ROUNDING * total and spent <= total + ROUNDING * total) then
    errors.fail(
      "the %s function must give a number from 0 to the total, %s; at t = %s it gave %s",
      role,
      format.short(total),
      format.short(t),
      format.value(spent)
    )
  end
  return spent
end

---The cumulative error on a grid, as if the looks were at the given fractions.
---@param role string
---@param f Spending
---@param total number
---@param fractions number[]
---@param points integer
---@return number[] spent at t = 0, 1 / points, ..., 1
function M.sample(role, f, total, fractions, points)
  local look = 1
  return lists.build(points + 1, function(i)
    local t = (i - 1) / points
    while look < #fractions and t > fractions[look] do
      look = look + 1
    end
    return M.call(role, f, t, total, look)
  end)
end

---@param role string
---@param f Spending
---@param total number
---@param fractions number[]
function M.check(role, f, total, fractions)
  if M.looks[f] and M.looks[f] ~= #fractions then
    errors.fail("the %s function has amounts for %d looks, but the design has %d", role, M.looks[f], #fractions)
  end
  local spent = M.sample(role, f, total, fractions, M.checked_points)
  if spent[1] > ROUNDING * total then
    errors.fail("the %s function must give 0 at t = 0; it gave %s", role, format.short(spent[1]))
  end
  for i = 2, #spent do
    if spent[i] < spent[i - 1] - ROUNDING * total then
      errors.fail(
        "the %s function must never fall; at t = %s it falls from %s to %s",
        role,
        format.short((i - 1) / M.checked_points),
        format.short(spent[i - 1]),
        format.short(spent[i])
      )
    end
  end
  if spent[#spent] < total - ROUNDING * total then
    errors.fail(
      "the %s function must give the total, %s, at t = 1; it gave %s",
      role,
      format.short(total),
      format.exact(spent[#spent])
    )
  end
end

return M
