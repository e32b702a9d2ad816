-- Finds where two values differ.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

---@class Tolerance
---@field absolute number?
---@field relative number?

---@param a number
---@param b number
---@param tolerance Tolerance
---@return string?
local function between_numbers(a, b, tolerance)
  local allowed = math.max(tolerance.absolute or 0, (tolerance.relative or 0) * math.abs(b + 0.0))
  local gap = math.abs(a + 0.0 - b)
  if a == b or gap <= allowed and gap < math.huge and allowed > 0 then return nil end
  return (", which differ by %s (allowed: %s)"):format(format.number("%.3g", gap), format.number("%.3g", allowed))
end

---@param path string
---@param key any
---@return string
local function step(path, key)
  if type(key) ~= "string" then return ("%s[%s]"):format(path, format.value(key)) end
  return path == "" and key or path .. "." .. key
end

---@class Difference
---@field path string
---@field found string
---@field expected string
---@field detail string

---The first difference, in order of key, or nil. NaN differs from everything.
---@param found any
---@param expected any
---@param tolerance Tolerance
---@return Difference?
return function(found, expected, tolerance)
  local compared = {}
  local function walk(a, b, path)
    if type(a) == "table" and type(b) == "table" then
      compared[a] = compared[a] or {}
      if compared[a][b] then return nil end
      compared[a][b] = true
      for _, key in ipairs(lists.keys(lists.merge(a, b))) do
        local difference = walk(rawget(a, key), rawget(b, key), step(path, key))
        if difference then return difference end
      end
      return nil
    end
    local detail = not rawequal(a, b) and ""
    if type(a) == "number" and type(b) == "number" then detail = between_numbers(a, b, tolerance) end
    return detail and { path = path, found = format.value(a), expected = format.value(b), detail = detail } or nil
  end
  return walk(found, expected, "")
end
