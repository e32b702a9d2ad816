-- Lua values as the R code that makes them. Objects and functions stay here, and R gets a number for each.
local api = require "jointseq.base.api"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local M = {}

local DEEPEST = 40

---What R holds, by number.
---@type table<integer, any>
M.held = {}
---The number in R of each function that came from there.
---@type table<function, integer>
M.from_r = lists.weak()

local count = 0

---@param value any
---@return integer
local function hold(value)
  count = count + 1
  M.held[count] = value
  return count
end

local ESCAPES = { ["\n"] = "\\n", ["\r"] = "\\r", ["\0"] = " ", ['"'] = '\\"', ["\\"] = "\\\\" }

---As UTF-8, since R limits the length of text that has Unicode escapes. It refuses marks of direction.
---@param text string
---@return string
function M.text(text)
  local valid = utf8.len(text) and text or text:gsub("[\x80-\xff]", "?")
  return '"'
    .. valid:gsub('[\n\r\0"\\]', ESCAPES):gsub("\xe2\x80[\xaa-\xae]", ""):gsub("\xe2\x81[\xa6-\xa9]", "")
    .. '"'
end

---In hexadecimal, which R reads exactly.
---@param x number
---@return string
local function number(x)
  if math.type(x) == "integer" then return tostring(x) end
  if not schema.is_finite(x) then return x ~= x and "NaN" or x > 0 and "Inf" or "-Inf" end
  return math.abs(x) < 1e-290 and format.exact(x) or (("%a"):format(x):gsub(",", "."))
end

local SCALARS = { number = number, string = M.text, boolean = function(x) return x and "TRUE" or "FALSE" end }

---Numbers, text or booleans alone. Among the first two, false is a missing value.
---@param list any[]
---@param length integer
---@param in_column boolean? where nothing but nil is missing
---@return string?
local function vector(list, length, in_column)
  local kind, parts = nil, {}
  for i = 1, length do
    local own = list[i] and type(list[i]) or kind
    if kind and own ~= kind or own and not SCALARS[own] then return nil end
    kind = own
  end
  for i = 1, length do
    local is_false = list[i] == false and (kind == "boolean" or not kind and in_column)
    parts[i] = list[i] and SCALARS[kind](list[i]) or is_false and "FALSE" or "NA"
  end
  return length > 0 and "c(" .. table.concat(parts, ",") .. ")" or "logical()"
end

---@param list any[]
---@return boolean
local function is_matrix(list)
  for _, row in ipairs(list) do
    if type(row) ~= "table" or #row == 0 or #row ~= #list[1] or not lists.is_list(row) then return false end
    if lists.filter(row, function(x) return x and type(x) ~= "number" end)[1] then return false end
  end
  return true
end

---@param rows Row[]
---@param names string[]
---@return string
local function frame(rows, names)
  local columns = lists.map(names, function(name)
    local cells, texts = {}, {}
    for i, row in ipairs(rows) do
      cells[i] = row[name]
    end
    local column = vector(cells, #rows, true)
    for i = 1, column and 0 or #rows do
      texts[i] = cells[i] ~= nil and tostring(cells[i]) or nil
    end
    return M.text(name) .. "=" .. (column or vector(texts, #rows))
  end)
  return ("as_frame(list(%s),%d)"):format(table.concat(columns, ","), #rows)
end

---@param rows Row[]
---@return string
function M.rows(rows)
  local present = {}
  for _, row in ipairs(rows) do
    present = lists.union(present, lists.keys(row))
  end
  local usual = { "id", "entry", "time", "event", "treatment", "visit_time", "value" }
  return frame(rows, lists.union(lists.filter(usual, function(name) return lists.find(present, name) end), present))
end

---@param value Map
---@param depth integer
---@return string
local function plain(value, depth)
  local function each(key) return M.encode(value[key], depth + 1) end
  if not lists.is_list(value) then
    local fields = lists.map(lists.keys(value), function(key) return M.text(tostring(key)) .. "=" .. each(key) end)
    return "list(" .. table.concat(fields, ",") .. ")"
  end
  local simple = #value > 0 and vector(value, #value)
  if simple then return simple end
  local maker = #value > 0 and is_matrix(value) and "rbind(" or "list("
  return maker .. table.concat(lists.build(#value, each), ",") .. ")"
end

---The names of an object's methods, and of any field that is worked out when it is read.
---@param value any
---@return string[]
local function members_of(value)
  local class, index = format.class_of(value), rawget(debug.getmetatable(value) or {}, "__index")
  local names = type(index) == "table" and lists.keys(index) or api.derived[class] or {}
  for _, declaration in ipairs(api.declarations) do
    names = declaration.class and declaration.class == class and lists.union(names, { declaration.name:match(":(.*)") })
      or names
  end
  return names
end

---@param value any
---@param depth integer?
---@return string
function M.encode(value, depth)
  depth = depth or 0
  if depth > DEEPEST then errors.fail("the value is nested too deeply for R, or holds itself") end
  value = schema.as_lists(value)
  local kind, class = type(value), format.class_of(value)
  if value == nil then return "NULL" end
  if SCALARS[kind] then return SCALARS[kind](value) end
  if kind == "function" then
    return M.from_r[value] and ("own_function(%d)"):format(M.from_r[value]) or ("lua_function(%d)"):format(hold(value))
  end
  if kind == "table" and not class then return plain(value, depth) end
  local fields = class == "table of results" and frame(value.rows, value.columns)
    or kind == "table" and plain(value, depth)
    or "list()"
  local members = members_of(value)
  if class == "table of results" then members = lists.join(members, { "notes", "settings", "seed" }) end
  local name = "js_" .. (class or kind):gsub("'s", ""):gsub("%W+", "_")
  return ('lua_object(%s,%d,"%s",%s)'):format(fields, hold(value), name, vector(members, #members))
end

return M
