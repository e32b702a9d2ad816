-- Small helpers for lists and tables.
local core = require "jointseq.core"

---Any Lua table, whatever its keys.
---@alias Map table<any, any>

---One line of data or results, by column name.
---@alias Row table<string, any>

local M = {}

---@generic T, U
---@param list T[]
---@param f fun(value: T, index: integer): U
---@return U[]
function M.map(list, f)
  local result = {}
  for i = 1, #list do
    result[i] = f(list[i], i)
  end
  return result
end

---@generic T
---@param list T[]
---@param wanted fun(value: T): any
---@return T[]
function M.filter(list, wanted)
  local result = {}
  for _, value in ipairs(list) do
    if wanted(value) then result[#result + 1] = value end
  end
  return result
end

---@generic T
---@param count integer
---@param f fun(index: integer): T
---@return T[]
function M.build(count, f)
  local result = {}
  for i = 1, count do
    result[i] = f(i)
  end
  return result
end

---1 to count.
---@param count integer
---@return integer[]
function M.range(count)
  local result = {}
  for i = 1, count do
    result[i] = i
  end
  return result
end

---One field of each record, with `false` where it is absent.
---@param records Row[]
---@param name any
---@return any[]
function M.field(records, name)
  local result = {}
  for i = 1, #records do
    result[i] = records[i][name] or false
  end
  return result
end

---The entries at the given places.
---@type fun(list: Map, places: any[]): any[]
M.pick = core.pick

---@param list any[]
---@param value any
---@return integer?
function M.find(list, value)
  for i, entry in ipairs(list) do
    if entry == value then return i end
  end
end

---@param list number[]
---@return number
function M.sum(list)
  local total = 0
  for i = 1, #list do
    total = total + list[i]
  end
  return total
end

---How many of the sorted values are at most x.
---@param sorted number[]
---@param x number
---@return integer
function M.count_up_to(sorted, x)
  local low, high = 0, #sorted
  while low < high do
    local middle = (low + high + 1) // 2
    low, high = sorted[middle] <= x and middle or low, sorted[middle] <= x and high or middle - 1
  end
  return low
end

---The least value that has this share of the values at or below it, or nil if there are none.
---@param values number[]
---@param share number
---@return number?
function M.quantile(values, share)
  local sorted = table.move(values, 1, #values, 1, {})
  table.sort(sorted)
  return sorted[math.max(1, math.ceil(share * #sorted - 1e-9))]
end

---The entries of each list, up to the first argument that is nil or false.
---@type fun(...: any[]|false|nil): any[]
M.join = core.join

---The first list, and then what the second adds to it.
---@param first any[]
---@param second any[]
---@return any[]
function M.union(first, second)
  local result = M.join(first)
  for _, value in ipairs(second) do
    if not M.find(result, value) then result[#result + 1] = value end
  end
  return result
end

---A new table with the fields of each argument; later ones win, and nils are passed over.
---@type fun(...: Map|false|nil): Map
M.merge = core.merge

---@param a any
---@param b any
---@return boolean
local function in_key_order(a, b)
  if type(a) ~= type(b) then return type(a) < type(b) end
  if type(a) == "number" then return a < b end
  if type(a) ~= "string" then return string.format("%p", a) < string.format("%p", b) end
  for i = 1, math.min(#a, #b) do -- by byte, as `<` follows the locale
    if a:byte(i) ~= b:byte(i) then return a:byte(i) < b:byte(i) end
  end
  return #a < #b
end

---The keys in order, since that of `pairs` varies between runs.
---@param t Map
---@return any[]
function M.keys(t)
  local keys = {}
  for key in next, t do
    keys[#keys + 1] = key
  end
  table.sort(keys, in_key_order)
  return keys
end

---Whether the keys are exactly 1 to n.
---@param t Map
---@return boolean
function M.is_list(t)
  local count, length = 0, rawlen(t)
  for key in next, t do
    if math.type(key) ~= "integer" or key < 1 or key > length then return false end
    count = count + 1
  end
  return count == length
end

---The square part of a matrix at the given rows and columns.
---@param matrix number[][]
---@param places integer[]
---@return number[][]
function M.submatrix(matrix, places)
  return M.map(places, function(place) return M.pick(matrix[place], places) end)
end

---@return Map
function M.weak() return setmetatable({}, { __mode = "k" }) end

return M
