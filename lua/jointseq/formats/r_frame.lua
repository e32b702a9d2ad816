-- Reads a data frame from R's rds and rda files.
local dates = require "jointseq.base.dates"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local members = require "jointseq.formats.members"
local packed = require "jointseq.formats.packed"
local r = require "jointseq.formats.r_objects"

local LAST_DAY = 1e6

---@param object RObject
---@param name string
---@return string[]
local function texts_of(object, name)
  local attribute = object.attributes[name]
  local count = attribute and attribute.type == r.STRINGS and math.min(attribute.length, 1e7) or 0
  return lists.build(count, function(i) return attribute.get(i) or "" end)
end

---Keeps the value labels that the package haven puts on columns from other programs.
---@param source Source
---@param name string
---@param labels RObject?
local function keep_labels(source, name, labels)
  if not (labels and labels.get and labels.type ~= r.LIST) then return end
  source.labels[name] = {}
  for i, label in ipairs(texts_of(labels, "names")) do
    local value = i <= labels.length and labels.get(i)
    if value then source.labels[name][type(value) == "number" and format.exact(value) or value] = label end
  end
end

---The function that gives a column's cells.
---@param source Source
---@param name string
---@param column RObject
---@return fun(i: integer): string|number|false
local function cells_of(source, name, column)
  local get, class, levels = column.get, texts_of(column, "class"), texts_of(column, "levels")
  local is_number = column.type == r.REAL or column.type == r.INTEGER
  local per_day = is_number and (lists.find(class, "Date") and 1 or lists.find(class, "POSIXct") and 86400)
  local function convert(value)
    if column.type == r.LOGICAL then return value ~= 0 and "TRUE" or "FALSE" end
    if per_day and math.abs(value / per_day) < LAST_DAY then return dates.text(value / per_day) end
    if lists.find(class, "integer64") and math.type(value) == "float" then
      local whole = string.unpack("i8", string.pack("d", value))
      return whole ~= math.mininteger and whole
    end
    if column.attributes.levels then value = levels[value] or errors.fail("%s is a damaged R file", source.name) end
    return type(value) == "string" and not utf8.len(value) and encoding.decode(source.name, value) or value
  end
  keep_labels(source, name, column.attributes.labels)
  return function(i)
    local value = get(i)
    return value and convert(value)
  end
end

---@param column RObject
---@return boolean
local function is_plain(column) return column.get ~= nil and column.type <= r.STRINGS and not column.attributes.dim end

---@param source Source
---@param bytes string
---@param member string?
return function(source, bytes, member)
  local frames = lists.filter(r.parse(source.name, bytes), function(entry)
    return entry.value.type == r.LIST and lists.find(texts_of(entry.value, "class"), "data.frame")
  end)
  if not frames[1] then errors.fail("%s holds no data frame", source.name) end
  local titles = lists.map(frames, function(entry) return entry.name or "one data frame" end)
  local frame = frames[members.choose(source.name, titles, member, "member")].value
  local given, names, columns, count = texts_of(frame, "names"), {}, {}, nil
  for j = 1, frame.length do
    local column, name = frame.get(j), given[j] or ""
    if is_plain(column) then
      count = count or column.length
      if column.length ~= count then
        errors.fail("%s is a damaged R file: its columns differ in length", source.name)
      end
      names[#names + 1], columns[#columns + 1] = name, cells_of(source, name, column)
    else
      table.insert(
        source.notes, ("%s: '%s' is a list or matrix, and is not read"):format(source.name, format.plain(name))
      )
    end
  end
  source:check_rows(count or 0)
  packed.check_cells(source.name, (count or 0) * #columns, #bytes)
  source:add_row(names, #names, 0)
  local row = {}
  for i = 1, count or 0 do
    for j, cell in ipairs(columns) do
      row[j] = cell(i)
    end
    source:add_row(row, #columns, i)
  end
end
