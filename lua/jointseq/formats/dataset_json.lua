-- Reads CDISC Dataset-JSON 1.1: one object with its rows, or (NDJSON) the object and then a row on each line.
-- The core reads the rows, as a whole document would take many times its size in memory.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"

---@class JsonReader
---@field source Source
---@field text string
---@field at integer
---@field columns { name: string, dataType: string? }[]?
---@field rows integer
local Reader = {}
Reader.__index = Reader

local DATA_TYPES =
  { "string", "integer", "decimal", "float", "double", "boolean", "datetime", "date", "time", "URI" }

---@param problem string
function Reader:refuse(problem)
  errors.fail("%s is JSON, but not sound Dataset-JSON 1.1: %s", self.source.name, problem)
end

---Passes one of the marks if it comes next.
---@param marks string
---@return string?
function Reader:take(marks)
  local mark, after = self.text:match("^%s*([" .. marks .. "])()", self.at)
  self.at = after or self.at
  return mark
end

---@param marks string
---@return string
function Reader:expect(marks)
  return self:take(marks) or self:refuse(("it is damaged or cut short at byte %d"):format(self.at))
end

---@return any
function Reader:value()
  local value, after = core.parse_json(self.text, self.at)
  if value == nil then self:refuse(("it is damaged or cut short after byte %d"):format(self.at)) end
  self.at = after
  return value
end

---Before the columns are known, the rows are only passed over.
---@param separated boolean by commas, within a list; otherwise they run to the end of the text
function Reader:read_rows(separated)
  local letters = lists.map(self.columns or {}, function(column) return column.dataType == "decimal" and "d" or "-" end)
  local problem, rows, after =
    core.read_json_rows(self.source.sheet, self.text, self.at, table.concat(letters), separated, self.rows)
  if problem and problem:find("limit") then self.source:check(problem) end
  if problem then self:refuse(("row %d %s"):format(rows, problem)) end
  self.at, self.rows = after, self.columns and rows or 0
end

function Reader:read_list_of_rows()
  self:expect("%[")
  self:read_rows(true)
end

---@param columns any
function Reader:start(columns)
  local names = type(columns) == "table" and lists.map(columns, function(column)
    return type(column) == "table" and type(column.name) == "string" and column.name
      or self:refuse("a column has no name")
  end) or {}
  if #names == 0 or self.columns then self:refuse("it does not list its columns once") end
  self.columns = columns
  self.source:check(core.start_table(self.source.sheet, names, 0))
  for place, column in ipairs(columns) do
    local is_known = column.dataType == nil or lists.find(DATA_TYPES, column.dataType)
    self.source.types[place] = not is_known and { refusal = "has a dataType that Dataset-JSON 1.1 lacks" } or nil
  end
end

---Reads the outer object. Its rows may come before its columns, and are then read afterwards.
---@return any records
function Reader:read_object()
  local records, waiting
  self:expect("{")
  repeat
    local key = self:value()
    self:expect(":")
    if key == "rows" then
      waiting = not self.columns and self.at
      self:read_list_of_rows()
    elseif key == "columns" then
      self:start(self:value())
    else
      local value = self:value()
      records = key == "records" and value or records
    end
  until self:expect(",}") == "}"
  if not self.columns then self:refuse("it has no columns; save the data as CSV") end
  local after = self.at
  if waiting then
    self.at = waiting
    self:read_list_of_rows()
  end
  self.at = after
  return records
end

---@param source Source
---@param text string
return function(source, text)
  local self = setmetatable({ source = source, text = text, at = 1, rows = 0 }, Reader)
  if text:find("^%s*%[") then self:refuse("it is a list; save the data as CSV") end
  local records = self:read_object()
  if text:find("%S", self.at) then self:read_rows(false) end
  if records and records ~= self.rows then
    self:refuse(("it has %d rows, but states %s"):format(self.rows, math.type(records) and records or "no number"))
  end
end
