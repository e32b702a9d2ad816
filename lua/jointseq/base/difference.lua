-- Finds where two values differ.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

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

local CONTEXT = 24

---Two texts, each cut down to the part about their first difference.
---@param a string
---@param b string
---@return string found, string expected, string detail
local function between_texts(a, b)
  local at = 1
  while a:byte(at) == b:byte(at) do
    at = at + 1
  end
  local from = math.max(1, at - CONTEXT)
  while from > 1 and a:byte(from) & 0xC0 == 0x80 do -- not inside a character
    from = from - 1
  end
  local function excerpt(text) return (from > 1 and "..." or "") .. format.value(text:sub(from)) end
  local before = a:sub(1, at - 1)
  local place = (", which differ from line %d, column %d"):format(
    select(2, before:gsub("\n", "")) + 1,
    at - (before:match(".*()\n") or 0)
  )
  return excerpt(a), excerpt(b), math.max(#a, #b) > CONTEXT and place or ""
end

---@param a any
---@param b any
---@param tolerance Tolerance
---@return string? found, string? expected, string? detail
local function between_values(a, b, tolerance)
  local detail = not rawequal(a, b) and ""
  if detail and type(a) == "string" and type(b) == "string" then return between_texts(a, b) end
  if type(a) == "number" and type(b) == "number" then detail = between_numbers(a, b, tolerance) end
  if detail then return format.value(a), format.value(b), detail end
end

-- What a reader of a design, a fit or a result looks for first.
local LEADING = { "decision", "stopped_at", "upper", "lower", "inner", "z", "eta", "se", "reject", "max_information" }

---@param t Map
---@return any[] its keys
local function in_order(t)
  local leading = lists.filter(LEADING, function(key) return t[key] ~= nil end)
  return lists.join(leading, lists.filter(lists.keys(t), function(key) return not lists.find(leading, key) end))
end

---The first difference, in order of key, or nil; or the first `most` of them, with what matters most first. NaN differs
---from everything.
---@param found any
---@param expected any
---@param tolerance Tolerance
---@param most integer?
---@return Difference? first, Difference[] all
return function(found, expected, tolerance, most)
  local compared, all = {}, {}
  local function walk(a, b, path)
    a, b = schema.as_lists(a), schema.as_lists(b)
    if type(a) ~= "table" or type(b) ~= "table" then
      local shown, other, detail = between_values(a, b, tolerance)
      all[#all + 1] = shown and { path = path, found = shown, expected = other, detail = detail }
      return
    end
    compared[a] = compared[a] or {}
    if compared[a][b] then return end
    compared[a][b] = true
    for _, key in ipairs((most and in_order or lists.keys)(lists.merge(a, b))) do
      if #all >= (most or 1) then return end
      walk(rawget(a, key), rawget(b, key), step(path, key))
    end
  end
  walk(found, expected, "")
  return all[1], all
end
