-- Reads CDISC Dataset-JSON 1.1: one object with its rows, or (NDJSON) the object and then a row on each line.
-- Rows are parsed one at a time, as a whole document would take many times its size in memory.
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

function Reader:add_row()
  local from = self.at
  local row, width = self:value(), #self.columns
  self.rows = self.rows + 1
  if type(row) ~= "table" or #row ~= width then
    self:refuse(("row %d does not have %d values"):format(self.rows, width))
  end
  local nulls
  for j, value in ipairs(row) do
    if type(value) == "table" then self:refuse(("row %d holds a list or an object"):format(self.rows)) end
    if value == true then row[j] = "true" end
    if value == false and self.columns[j].dataType == "boolean" then -- null is parsed as false too
      nulls = nulls or core.parse_json((self.text:sub(from, self.at - 1):gsub("null", "true")))
      row[j] = not nulls[j] and "false"
    end
  end
  self.source:add_row(row, width, self.rows)
end

---@param each fun(self: JsonReader)
function Reader:each_row(each)
  self:expect("%[")
  if self:take("%]") then return end
  repeat
    each(self)
  until self:expect(",%]") == "]"
end

---@param columns any
function Reader:start(columns)
  local names = type(columns) == "table" and lists.map(columns, function(column)
    return type(column) == "table" and type(column.name) == "string" and column.name
      or self:refuse("a column has no name")
  end) or {}
  if #names == 0 or self.columns then self:refuse("it does not list its columns once") end
  self.columns = columns
  self.source:add_row(names, #names, 0)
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
      self:each_row(waiting and self.value or self.add_row)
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
    self:each_row(self.add_row)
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
  while text:find("%S", self.at) do
    self:add_row()
  end
  if records and records ~= self.rows then
    self:refuse(("it has %d rows, but states %s"):format(self.rows, math.type(records) and records or "no number"))
  end
end
