-- Reads a source's columns as numbers, dates, ids and codes. What is ambiguous is an error.
local core = require "jointseq.core"
local csv = require "jointseq.tables.csv"
local dates = require "jointseq.base.dates"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local imputation = require "jointseq.read.imputation"
local lists = require "jointseq.base.lists"

local M = {}

local NAN, MANY_CATEGORIES = 0 / 0, 10
local YES_OR_NO = { "yes", "no", "true", "false" }

---Settles the file's decimal mark from the columns given, if any of them has one. Only 1,234 and 1.234 are in
---doubt, and the second not in a file of commas, whose writer cannot have had decimal commas.
---@param source Source
---@param columns integer[]
function M.settle_decimal(source, columns)
  local doubt
  for _, mark in ipairs(source.decimal and {} or { ".", "," }) do
    for _, column in ipairs(columns) do
      local row, certain = source:ask("find_mark", column, mark)
      if certain then
        source.decimal = mark
        return
      end
      doubt = doubt or row and { row, column, mark }
    end
  end
  if doubt and doubt[3] == "." and source.delimiter == "," then
    source.decimal = "."
  elseif doubt then
    source:refuse(
      doubt[1],
      doubt[2],
      "could have a decimal mark or a thousands separator; if it is a decimal mark, "
        .. 'give decimal = "%s", and otherwise save the file without separators',
      doubt[3]
    )
  end
end

---@param source Source
---@param row integer
---@param column integer
local function refuse_as_number(source, row, column)
  local text, other = source:cell(row, column), source.decimal == "," and "." or ","
  if core.text_number(text, other) or text:find("^[-+]?%d%d?%d?[., '\xC2\xA0\xE2\x80\xAF]+%d%d%d[%d., ]*$") then
    source:refuse(
      row,
      column,
      "is not a number with the decimal mark '%s' that the file has elsewhere; "
        .. "save it with one mark and no thousands separators, or give the option decimal",
      source.decimal or "."
    )
  end
  if dates.has_short_year(text) then
    source:refuse(row, column, "has a two-digit year, which is ambiguous; save the dates with four digits")
  end
  source:refuse(row, column, "is not a number")
end

---R saves a factor to Stata or SPSS as 1, 2, 3 and so on, and what it held becomes their labels.
---@param source Source
---@param column integer
---@param use string
local function warn_of_factor(source, column, use)
  local labels = source.labels[source.names[column]] or {}
  for _, value in ipairs(lists.keys(labels)) do
    local number = core.text_number(labels[value], ".")
    if number and number ~= core.text_number(value, ".") then
      local shown = format.value(labels[value])
      return source:warn(column, "has the label %s on its value %s; the values are used as %s", shown, value, use)
    end
  end
end

---By row, with NaN for what is missing. With `rows`, the other rows may hold anything.
---@param source Source
---@param column integer
---@param rows integer[]?
---@param limits { below_limit: string?, above_limit: string? }? the rules, if the column is the marker
---@return number[]
function M.numbers(source, column, rows, limits)
  M.settle_decimal(source, { column })
  warn_of_factor(source, column, "the numbers")
  local values, bad = source:ask("numbers", column, source.decimal or ".")
  if values then return values end
  values = source:texts(column)
  if not (rows or limits) then refuse_as_number(source, bad, column) end
  local past_limit, note = imputation.limits(source, column, limits or {})
  for i = 1, rows and #rows or #values do
    local row = rows and rows[i] or i
    local text = values[row]
    values[row] = core.is_missing(text) and NAN
      or source:number(row, column)
      or limits and past_limit(row)
      or refuse_as_number(source, row, column)
  end
  note()
  return values
end

---Whether the first cell that is not missing is a date.
---@param source Source
---@param column integer
---@return boolean
function M.holds_dates(source, column)
  local period = source:type(column).period
  if period == "year" or period == "business day" then
    source:warn(column, "is a date in %ss, and is read as a plain number of them", period)
  elseif period then
    source:warn(column, "gives only the %s of each date, so its first day is used", period)
  end
  local kind = source:kind(column)
  if kind ~= "text" and kind ~= "untyped" then return kind == "date" end
  for row = 1, source.count do
    local text = source:cell(row, column)
    if not core.is_missing(text) then
      local day_first, month_first = dates.parse(text)
      if day_first or month_first or not dates.partial(text) then return (day_first or month_first) ~= nil end
      if not core.text_number(text, ".") then return true end -- a year alone could be a number, so later cells decide
    end
  end
  return false
end

---Settles whether days or months come first, from any of the date columns given that shows it.
---@param source Source
---@param columns integer[]
function M.settle_date_order(source, columns)
  local doubt
  for _, column in ipairs(source.date_order and {} or columns) do
    local seen = {}
    for row, text in ipairs(source:kind(column) == "date" and {} or source:texts(column)) do
      if not seen[text] then
        seen[text] = true
        local day_first, month_first = dates.parse(text)
        if (day_first == nil) ~= (month_first == nil) then
          source.date_order = day_first and "dmy" or "mdy"
          return
        end
        doubt = doubt or day_first ~= month_first and { row, column }
      end
    end
  end
  if doubt then
    source:refuse(doubt[1], doubt[2], 'could be day first or month first; give date_order = "dmy" or "mdy"')
  end
end

---By row, as days, with NaN for what is missing.
---@param source Source
---@param column integer
---@param rows integer[]?
---@return number[]
function M.dates(source, column, rows)
  if source:kind(column) == "date" then return source:ask("days", column) end
  local values, known, month_first = source:texts(column), {}, source.date_order == "mdy"
  local order = source.date_order and (month_first and " with its month first" or " with its day first") or ""
  local partial = 0
  for i = 1, rows and #rows or #values do
    local row = rows and rows[i] or i
    local text = values[row]
    known[text] = known[text] or core.is_missing(text) and NAN or select(month_first and 2 or 1, dates.parse(text))
    partial = known[text] and partial or partial + 1
    values[row] = known[text]
      or imputation.partial_date(source, row, column)
      or source:refuse(row, column, "is not a date%s, as the others are", order)
  end
  imputation.note(source, column, partial, "with a partial date", source.partial_dates or "first")
  return values
end

---@param id string
---@return boolean
local function is_id(id) return id ~= "" and id ~= "." and id ~= "NA" end

---Whether a cell is an id just as it stands.
---@param text string
---@return boolean
function M.is_plain_id(text) return is_id(text) and csv.unguarded(text) == text end

---@param source Source
---@param column integer
---@return string[]
function M.ids(source, column)
  local ids, plain = source:texts(column), nil
  warn_of_factor(source, column, "the ids")
  for row = 1, #ids do
    local id = ids[row]
    if id ~= plain then
      if not is_id(id) then source:refuse(row, column, "is not an id") end
      ids[row] = csv.unguarded(id)
      plain = ids[row] == id and id or nil
    end
  end
  return ids
end

---The form in which codes are compared, so that "Yes" is "YES" and "1.0" is 1.
---@param code string|number|boolean
---@return string
function M.code_key(code)
  local text = type(code) == "number" and format.exact(code) or encoding.fold(csv.unguarded(tostring(code)))
  local number = core.text_number(text, ".") or core.text_number(text, ",")
  return number and math.abs(number) < 1e15 and format.exact(number) or text
end

---@class Level
---@field key string "" for a missing value
---@field text string as first seen, or its value label
---@field row integer where it is first seen
---@field count integer rows
---@field label string? its value label, in the form of a key
---@field value any what the caller makes of it

---The level of each row, and the distinct levels.
---@param source Source
---@param column integer
---@param rows integer[]?
---@param literal boolean? only an empty cell is missing, and "01" is not "1"
---@return Level[] by_row, Level[] levels
function M.levels(source, column, rows, literal)
  local values, labels = source:texts(column), source.labels[source.names[column]] or {}
  local by_text, known, levels = {}, {}, {}
  for i = 1, rows and #rows or #values do
    local row = rows and rows[i] or i
    local text = values[row]
    if not by_text[text] then
      local is_missing = text == "" or not literal and core.is_missing(text)
      local key, shown = is_missing and "" or M.code_key(text), labels[text] or csv.unguarded(text)
      local identity = literal and encoding.fold(text) or key
      if not known[identity] then
        known[identity] = { key = key, text = shown, row = row, count = 0, label = labels[text] and M.code_key(shown) }
        levels[#levels + 1] = known[identity]
      end
      by_text[text] = known[identity]
    end
    values[row], by_text[text].count = by_text[text], by_text[text].count + 1
  end
  return values, levels
end

---"NA" is North America, or sodium, in a column of other such codes.
---@param source Source
---@param column integer
---@param levels Level[]
local function warn_of_code_na(source, column, levels)
  local codes = lists.filter(levels, function(level) return level.key ~= "" and level.text:find("^%u%u%u?%u?%u?$") end)
  local telling = lists.filter(codes, function(level) return not lists.find(YES_OR_NO, level.key) end)
  if telling[1] and not source:type(column).told and lists.find(source:texts(column), "NA") then
    local doubt =
      'has "NA" beside codes such as %s, and it is read as missing; to keep it, give types = { %s = "text" }'
    source:warn(column, doubt, format.value(telling[1].text), format.plain(source.names[column]))
  end
end

---The levels of a column that describes subjects or chooses rows, in which the file's own type is respected.
---@param source Source
---@param column integer
---@param rows integer[]?
---@return Level[] by_row, Level[] levels
function M.categories(source, column, rows)
  local literal = source:is_literal(column)
  local by_row, levels = M.levels(source, column, rows, literal)
  if not literal then warn_of_code_na(source, column, levels) end
  return by_row, levels
end

---Whether a covariate is a number. It is guessed only where neither the file nor the user says.
---@param source Source
---@param column integer
---@param levels Level[]
---@return boolean
function M.is_numeric(source, column, levels)
  local told = source:type(column).told
  if told then return told == "number" end
  local numeric = lists.filter(levels, function(level) return core.text_number(level.key, ".") end)
  if source:kind(column) ~= "text" then
    return #numeric > #lists.filter(numeric, function(level) return M.code_key(level.text) ~= level.key end)
  end
  if #numeric > MANY_CATEGORIES then
    local doubt = 'is text, so its %d numbers are categories; give types = { %s = "number" } or "category" to settle it'
    source:warn(column, doubt, #numeric, format.plain(source.names[column]))
  end
  return false
end

---A value or its label, or a table that says which.
---@alias Code string|number|boolean|{ value: any, label: any }

---@param level Level
---@param codes Code[]
---@return boolean
function M.is_one_of(level, codes)
  for _, code in ipairs(codes) do
    local both = type(code) ~= "table" and { value = code, label = code } or code
    if both.value ~= nil and M.code_key(both.value) == level.key then return true end
    if both.label ~= nil and M.code_key(both.label) == level.label then return true end
  end
  return false
end

---Raises if a code is one of the column's values, and the label of another. All the labels count, as an early
---export may not have every value yet.
---@param source Source
---@param column integer
---@param levels Level[]
---@param codes Code[]
---@param option string
function M.check_unambiguous(source, column, levels, codes, option)
  local labels = source.labels[source.names[column]] or {}
  for _, code in ipairs(next(labels) and codes or {}) do
    local key = type(code) ~= "table" and M.code_key(code)
    local is_value = labels[key] or lists.find(lists.field(levels, "key"), key)
    for _, value in ipairs(is_value and lists.keys(labels) or {}) do
      if M.code_key(labels[value]) == key and M.code_key(value) ~= key then
        errors.fail(
          "%s, column '%s': %s is both a value and the label of the value %s; say which with %s = { value = %s } "
            .. 'or { label = "%s" }',
          source.name,
          format.plain(source.names[column]),
          format.value(code),
          format.plain(value),
          option,
          format.value(code),
          format.plain(labels[value])
        )
      end
    end
  end
end

---@param levels Level[]
---@return string
function M.level_names(levels)
  local names = lists.field(levels, "text")
  table.sort(names)
  return format.names(names)
end

---The level that has the code. Raises if there is none.
---@param source Source
---@param column integer
---@param levels Level[]
---@param code any
---@param option string
---@return Level
function M.need_level(source, column, levels, code, option)
  return lists.filter(levels, function(level) return M.is_one_of(level, { code }) end)[1]
    or errors.fail(
      "%s, column '%s': no row has %s, which is the option %s; its values are %s",
      source.name,
      source.names[column],
      format.value(code),
      option,
      M.level_names(levels)
    )
end

return M
