-- Parses R's serialised objects, in the XDR format of versions 2 and 3 ("R Internals", section 1.8).
-- librdata is not used: it rounds numbers that R has lazily turned into text, without a word (0.25 becomes
-- "0"), and refuses most lazily copied columns.
local core = require "jointseq.core"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

---@class RObject
---@field type integer
---@field length integer? of a vector
---@field values (fun(as: "integer64"?): any[])? decodes a vector's elements, with false for NA
---@field attributes table<string, RObject>
---@field text string? of a symbol or a string
---@field entries { name: string?, value: RObject }[]? of a pairlist

---@class RParser
---@field name string
---@field bytes string
---@field at integer
---@field seen RObject[] what references point to
---@field native string? the encoding of strings that do not state theirs
local Parser = {}
Parser.__index = Parser

local M = { LOGICAL = 10, INTEGER = 13, REAL = 14, STRINGS = 16, LIST = 19 }

local SYMBOL, ENVIRONMENT, STRING, POINTER, S4, LAZY, REFERENCE = 1, 4, 9, 22, 25, 238, 255
local PAIRS = { [2] = true, [3] = true, [5] = true, [6] = true, [17] = true }
local CONSTANTS = { [241] = true, [242] = true, [250] = true, [251] = true, [252] = true, [253] = true, [254] = true }
local PACKAGES = { [247] = true, [248] = true, [249] = true }
local WIDTHS = { [M.LOGICAL] = 4, [M.INTEGER] = 4, [M.REAL] = 8, [15] = 16, [24] = 1 }
local HAS_ATTRIBUTES, HAS_TAG, IS_LATIN1, IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
local DEEPEST, LONGEST_ATTRIBUTE = 100, 2e7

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

---R itself reads what is marked Latin-1 as Windows-1252.
---@param text string
---@param flags integer
---@return string
function Parser:decode(text, flags)
  local stated = flags & IS_LATIN1 ~= 0 and "WINDOWS-1252" or flags & IS_UTF8 == 0 and self.native or nil
  if not text:find("[\128-\255]") or not stated and utf8.len(text) then return text end
  return (encoding.decode(self.name, text, stated))
end

---@param flags integer
---@return string|false
function Parser:string(flags)
  local length = self:integer()
  return length ~= -1 and self:decode(self.bytes:sub(self:skip(length), self.at - 1), flags)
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

---Numbers and strings stay in the bytes until they are asked for.
---@param kind integer
---@param depth integer
---@return RObject
function Parser:vector(kind, depth)
  local bytes, length = self.bytes, self:integer()
  local from = self.at
  local values
  if length < 0 then self:refuse() end
  if kind == M.STRINGS then
    local function decode(text, flags) return self:decode(text, flags) end
    self.at = core.r_strings(bytes, from, length) or self:refuse()
    values = function() return (select(2, core.r_strings(bytes, from, length, decode))) end
  elseif WIDTHS[kind] then
    self:skip(length * WIDTHS[kind])
    local storage = kind == M.REAL and "real" or "integer"
    values = kind <= M.REAL and function(as) return core.r_numbers(bytes, from, length, as or storage) end or nil
  else
    local items = {}
    for i = 1, length do
      items[i] = self:object(depth)
    end
    values = function() return items end
  end
  return { type = kind, length = length, values = values }
end

---@param vector RObject
---@param state RObject its length, first value and step
function Parser:expand_sequence(vector, state)
  local length, first, step = table.unpack(state.values())
  length = first and step and math.tointeger(length or nil)
  vector.length = length and length >= 0 and length or self:refuse()
  vector.values = function() return lists.build(length, function(i) return first + (i - 1) * step end) end
end

---R keeps sequences, copies and conversions to text as recipes (ALTREP). Those of arrow hold the plain vector.
---@param depth integer
---@return RObject
function Parser:lazy(depth)
  local class, state = (self:object(depth).entries or {})[1], self:object(depth)
  local recipe, attributes = class and class.value.text or "", by_name(self:object(depth))
  local inner = state.entries and state.entries[1].value or state.type == M.LIST and state.values()[1] or state
  local vector = { type = inner.type, length = inner.length, values = inner.values, attributes = attributes }
  if recipe:find("^compact_") and inner.type == M.REAL and inner.length == 3 then
    self:expand_sequence(vector, inner)
  elseif recipe == "deferred_string" and (inner.type == M.REAL or inner.type == M.INTEGER) then
    local function as_text(value) return value and format.number("%.15g", value) end
    vector.type, vector.values = M.STRINGS, function() return lists.map(inner.values(), as_text) end
  elseif recipe:find("^arrow::array_") then
    vector.attributes = lists.merge(inner.attributes, attributes)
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
  elseif kind == S4 then
    object = { type = kind }
  else
    self:refuse("is damaged, or holds code; save the data frame alone with saveRDS")
  end
  object.attributes = flags & HAS_ATTRIBUTES ~= 0 and by_name(self:object(depth)) or {}
  return object
end

---The numbers or strings in an attribute, if there is one.
---@param object RObject
---@param name string
---@return any[]
function M.values_of(object, name)
  local attribute = object.attributes[name]
  local is_plain = attribute and attribute.values and attribute.type <= M.STRINGS
  return is_plain and attribute.length <= LONGEST_ATTRIBUTE and attribute.values() or {}
end

---@param object RObject
---@param name string
---@return string[]
function M.texts_of(object, name)
  return lists.map(M.values_of(object, name), function(text) return type(text) == "string" and text or "" end)
end

---The objects of an rda file, or the one of an rds file, which has no name.
---@param name string
---@param bytes string
---@param named_encoding string? what the user says it is
---@return { name: string?, value: RObject }[]
function M.parse(name, bytes, named_encoding)
  local is_workspace = bytes:find("^RDX") ~= nil
  local self = setmetatable({ name = name, bytes = bytes, at = is_workspace and 8 or 3, seen = {} }, Parser)
  local version = self:integer()
  self:skip(8)
  local native = version == 3 and bytes:sub(self:skip(self:integer()), self.at - 1):upper() or ""
  if native == "ISO-8859-1" or native == "LATIN1" then native = "WINDOWS-1252" end
  local is_telling = native:find("^[%w-]+$") and not (native:find("^UTF%-?8$") or native:find("ASCII"))
  self.native = named_encoding or is_telling and native or nil
  local object = self:object(0)
  if self.at <= #bytes then self:refuse() end
  return is_workspace and (object.entries or {}) or { { value = object } }
end

return M
