-- Parses R's serialised objects, in the XDR format of versions 2 and 3 ("R Internals", section 1.8).
-- librdata is not used: it rounds numbers that R has lazily turned into text, without a word (0.25 becomes
-- "0"), and refuses most lazily copied columns.
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"

---@class RObject
---@field type integer
---@field length integer? of a vector
---@field get (fun(i: integer): any)? an element, or false for NA
---@field attributes table<string, RObject>
---@field text string? of a symbol or a string
---@field encoding string? of a string that states it
---@field entries { name: string?, value: RObject }[]? of a pairlist

---@class RParser
---@field name string
---@field bytes string
---@field at integer
---@field seen RObject[] what references point to
local Parser = {}
Parser.__index = Parser

local M = { LOGICAL = 10, INTEGER = 13, REAL = 14, STRINGS = 16, LIST = 19 }

local SYMBOL, ENVIRONMENT, STRING, POINTER, LAZY, REFERENCE = 1, 4, 9, 22, 238, 255
local PAIRS = { [2] = true, [3] = true, [5] = true, [6] = true, [17] = true }
local CONSTANTS = { [241] = true, [242] = true, [247] = true, [251] = true, [252] = true, [253] = true, [254] = true }
local PACKAGES = { [248] = true, [249] = true, [250] = true }
local WIDTHS = { [M.LOGICAL] = 4, [M.INTEGER] = 4, [M.REAL] = 8, [15] = 16, [24] = 1 }
local HAS_ATTRIBUTES, HAS_TAG, IS_LATIN1 = 1 << 9, 1 << 10, 1 << 14
local DEEPEST, NA = 100, -(1 << 31)

---@param problem string?
function Parser:refuse(problem) errors.fail("%s %s", self.name, problem or "is a damaged R file, or is cut short") end

---@param bytes integer
---@return integer from
function Parser:skip(bytes)
  if bytes < 0 or bytes > #self.bytes + 1 - self.at then self:refuse() end
  self.at = self.at + bytes
  return self.at - bytes
end

---@return integer
function Parser:integer() return (string.unpack(">i4", self.bytes, self:skip(4))) end

---@param flags integer
---@return string|false
function Parser:string(flags)
  local length = self:integer()
  local text = length ~= -1 and self.bytes:sub(self:skip(length), self.at - 1)
  if not text or flags & IS_LATIN1 == 0 then return text end
  return (text:gsub("[\128-\255]", function(byte) return utf8.char(byte:byte()) end))
end

---@param list RObject
---@return table<string, RObject>
local function by_name(list)
  local named = {}
  for _, entry in ipairs(list.entries or {}) do
    named[entry.name or ""] = entry.value
  end
  return named
end

---@param flags integer
---@param depth integer
---@return RObject
function Parser:pairlist(flags, depth)
  local entries = {}
  while PAIRS[flags & 255] do
    if flags & HAS_ATTRIBUTES ~= 0 then self:object(depth) end
    local name = flags & HAS_TAG ~= 0 and self:object(depth).text or nil
    entries[#entries + 1], flags = { name = name, value = self:object(depth) }, self:integer()
  end
  self:object(depth, flags)
  return { type = 2, entries = entries, attributes = {} }
end

---Numbers stay in the bytes until they are asked for.
---@param kind integer
---@param depth integer
---@return RObject
function Parser:vector(kind, depth)
  local bytes, length, width = self.bytes, self:integer(), WIDTHS[kind]
  local from, items = self:skip(length * (width or 0)), {}
  if length < 0 then self:refuse() end
  for i = 1, width and 0 or length do
    local flags = self:integer()
    if kind == M.STRINGS and flags & 255 ~= STRING then self:refuse() end
    items[i] = kind ~= M.STRINGS and self:object(depth, flags) or kind == M.STRINGS and self:string(flags)
  end
  local function get(i)
    if not width then return items[i] end
    local value = string.unpack(kind == M.REAL and ">d" or ">i4", bytes, from + (i - 1) * width)
    return value == value and (kind == M.REAL or value ~= NA) and value
  end
  return { type = kind, length = length, get = (not width or kind <= M.REAL) and get or nil }
end

---R keeps sequences, copies and conversions to text as recipes (ALTREP).
---@param depth integer
---@return RObject
function Parser:lazy(depth)
  local class, state = (self:object(depth).entries or {})[1], self:object(depth)
  local recipe, attributes = class and class.value.text or "", by_name(self:object(depth))
  local inner = state.entries and state.entries[1].value or state.type == M.LIST and state.get(1) or state
  local vector = { type = inner.type, length = inner.length, get = inner.get, attributes = attributes }
  if recipe:find("^compact_") and inner.type == M.REAL and inner.length == 3 then
    local first, step = inner.get(2), inner.get(3)
    vector.length = first and step and math.tointeger(inner.get(1) or nil) or self:refuse()
    vector.get = function(i) return first + (i - 1) * step end
  elseif recipe == "deferred_string" and (inner.type == M.REAL or inner.type == M.INTEGER) then
    vector.type = M.STRINGS
    vector.get = function(i) return inner.get(i) and format.number("%.15g", inner.get(i)) end
  elseif not recipe:find("^wrap_") then
    self:refuse(("holds a lazy vector of the kind '%s'; save the data frame as CSV"):format(format.plain(recipe)))
  end
  return vector
end

---Things that a data frame's attributes may mention, and that later references count.
---@param kind integer
---@param depth integer
---@return RObject
function Parser:remembered(kind, depth)
  local object, parts = { type = kind, attributes = {} }, ({ [SYMBOL] = 0, [ENVIRONMENT] = 4, [POINTER] = 2 })[kind]
  self.seen[#self.seen + 1] = object
  if kind == ENVIRONMENT or PACKAGES[kind] then self:integer() end
  object.text = kind == SYMBOL and self:object(depth).text or nil
  for _ = 1, parts or self:integer() do
    self:object(depth)
  end
  return object
end

---@param depth integer
---@param flags integer? if they have been read
---@return RObject
function Parser:object(depth, flags)
  flags, depth = flags or self:integer(), depth + 1
  local kind, object = flags & 255, nil
  if depth > DEEPEST then self:refuse() end
  if CONSTANTS[kind] then return { type = kind, attributes = {} } end
  if kind == REFERENCE then return self.seen[flags >> 8 ~= 0 and flags >> 8 or self:integer()] or self:refuse() end
  if PAIRS[kind] then return self:pairlist(flags, depth) end
  if kind == LAZY then return self:lazy(depth) end
  if kind == STRING then
    object = { type = kind, text = self:string(flags) or nil }
  elseif kind == SYMBOL or kind == ENVIRONMENT or kind == POINTER or PACKAGES[kind] then
    object = self:remembered(kind, depth)
  elseif WIDTHS[kind] or kind == M.STRINGS or kind == M.LIST or kind == 20 then
    object = self:vector(kind, depth)
  else
    self:refuse("is damaged, or holds code or S4 objects; save the data frame alone with saveRDS")
  end
  object.attributes = flags & HAS_ATTRIBUTES ~= 0 and by_name(self:object(depth)) or {}
  return object
end

---The objects of an rda file, or the one of an rds file, which has no name.
---@param name string
---@param bytes string
---@return { name: string?, value: RObject }[]
function M.parse(name, bytes)
  local is_workspace = bytes:find("^RDX") ~= nil
  local self = setmetatable({ name = name, bytes = bytes, at = is_workspace and 8 or 3, seen = {} }, Parser)
  local version = self:integer()
  self:skip(8)
  if version == 3 then self:skip(self:integer()) end
  local object = self:object(0)
  if self.at <= #bytes then self:refuse() end
  return is_workspace and (object.entries or {}) or { { value = object } }
end

return M
