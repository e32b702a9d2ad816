-- Writes JSON with sorted keys and numbers that round-trip. core.parse_json reads it.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local M = {}

---@param text string
---@return string
local function quoted(text)
  local unsafe = utf8.len(text) and '[\0-\31"\\]' or '[\0-\31"\\\128-\255]' -- other bytes are taken as Latin-1
  return '"'
    .. text:gsub(unsafe, function(c)
      if c:byte() >= 128 then return utf8.char(c:byte()) end
      return (c == '"' or c == "\\") and "\\" .. c or ("\\u%04x"):format(c:byte())
    end)
    .. '"'
end

---@param value any
---@param indent string? nil for no white space
---@return string
local function encode(value, indent)
  if type(value) == "number" then
    return schema.is_finite(value) and format.exact(value) or quoted(format.exact(value))
  end
  if type(value) == "string" then return quoted(value) end
  if type(value) ~= "table" then return type(value) == "boolean" and tostring(value) or "null" end
  local inner, is_list = indent and indent .. "  ", lists.is_list(value)
  local parts = is_list and lists.map(value, function(entry) return encode(entry, inner) end)
    or lists.map(
      lists.keys(value),
      function(key) return quoted(tostring(key)) .. (indent and ": " or ":") .. encode(value[key], inner) end
    )
  local open, close = is_list and "[" or "{", is_list and "]" or "}"
  if not indent or is_list and type(value[1]) ~= "table" then
    return open .. table.concat(parts, indent and ", " or ",") .. close
  end
  return open .. "\n" .. inner .. table.concat(parts, ",\n" .. inner) .. "\n" .. indent .. close
end

---Infinities and NaN, which JSON lacks, become the strings "Inf", "-Inf" and "NaN".
---@param value any without cycles
---@return string
function M.pretty(value) return encode(value, "") .. "\n" end

---The form that checksums are taken of, so it must never change.
---@param value any
---@return string
function M.compact(value) return encode(value, nil) end

---The number that a decoded value stands for, or else the value.
---@param value any
---@return any
function M.number(value) return ({ Inf = math.huge, ["-Inf"] = -math.huge, NaN = 0 / 0 })[value] or value end

return M
