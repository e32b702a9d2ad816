-- What the classes of R and its common packages mean for a column. One that is not known is refused when it is used.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local r = require "jointseq.formats.r_objects"

local M = {}

---@alias CellKind "number"|"date"|"boolean"|"text"
---@alias RValues (number|string|false)[] false is NA

---@class RColumn
---@field kind CellKind
---@field values fun(): RValues
---@field unit string? of a duration

local SECONDS = 86400
local UNITS = { secs = "seconds", mins = "minutes", hours = "hours", days = "days", weeks = "weeks" }
-- As lubridate's period_to_seconds has them.
local SECONDS_IN = { year = 365.25 * SECONDS, month = 30.4375 * SECONDS, day = SECONDS, hour = 3600, minute = 60 }
local STORAGE = { [r.LOGICAL] = "boolean", [r.INTEGER] = "number", [r.REAL] = "number", [r.STRINGS] = "text" }

-- These leave the values meaning what they say.
local PLAIN = "AsIs array character double glue haven_labelled haven_labelled_spss integer labelled labelled_spss "
  .. "logical matrix noquote numeric table ts vctrs_unspecified vctrs_vctr"

---@param values RValues
---@param convert fun(value: any, i: integer): number|string|false
---@return RValues
local function converted(values, convert)
  for i = 1, #values do
    values[i] = values[i] and convert(values[i], i)
  end
  return values
end

---haven keeps SPSS's missing values as they are, and lists them in attributes.
---@param column RObject
---@return RValues
local function without_declared_missing(column)
  local values, listed, range = column.values(), r.values_of(column, "na_values"), r.values_of(column, "na_range")
  if #listed + #range == 0 then return values end
  local ranged = column.type ~= r.STRINGS and type(range[1]) == "number" and type(range[2]) == "number"
  return converted(values, function(value)
    return not (lists.find(listed, value) or ranged and value >= range[1] and value <= range[2]) and value
  end)
end

---A moment's day is the one on the clocks of its own zone.
---@param column RObject
---@param warn fun(doubt: string)
---@param name string
---@return RValues
local function local_days(column, warn, name)
  local values, zone = column.values(), r.texts_of(column, "tzone")[1] or ""
  local seconds = lists.map(values, function(value) return value or 0 end)
  if zone ~= "" then
    local found = core.local_times(seconds, zone)
    if not found then
      errors.fail("%s has the time zone %s, which this system does not know", name, format.value(zone))
    end
    seconds = found
  elseif lists.filter(seconds, function(value) return value % SECONDS ~= 0 end)[1] then
    warn("has moments with no time zone, which are read in UTC; in R, set its tzone or make it a Date")
  end
  return converted(values, function(_, i) return seconds[i] / SECONDS end)
end

---@param column RObject
---@return RValues
local function period_seconds(column)
  local values = column.values()
  for _, part in ipairs(lists.keys(SECONDS_IN)) do
    local counts = r.values_of(column, part)
    converted(
      values,
      function(value, i) return type(counts[i]) == "number" and value + counts[i] * SECONDS_IN[part] end
    )
  end
  return values
end

---@param column RObject
---@return RColumn
local function in_seconds(column) return { kind = "number", values = column.values, unit = "seconds" } end

---By class, for columns that are stored as numbers.
---@type table<string, fun(column: RObject, warn: fun(doubt: string), name: string): RColumn?>
local MEANINGS = {
  factor = function(column, _, name)
    local function values()
      local levels = r.values_of(column, "levels")
      return converted(column.values(), function(code)
        if levels[code] == nil then errors.fail("%s is damaged: a value has no level", name) end
        return levels[code]
      end)
    end
    return { kind = "text", values = values }
  end,
  Date = function(column) return { kind = "date", values = column.values } end,
  POSIXct = function(column, warn, name)
    return { kind = "date", values = function() return local_days(column, warn, name) end }
  end,
  difftime = function(column)
    local unit = UNITS[r.texts_of(column, "units")[1]]
    return unit and { kind = "number", values = column.values, unit = unit }
  end,
  ITime = in_seconds,
  Duration = in_seconds,
  Interval = in_seconds,
  Period = function(column)
    return { kind = "number", values = function() return period_seconds(column) end, unit = "seconds" }
  end,
  integer64 = function(column)
    local function exact(whole) return math.abs(whole) < 1 << 53 and whole or tostring(whole) end
    local function values() return converted(column.values("integer64"), exact) end
    return column.type == r.REAL and { kind = "number", values = values } or nil
  end,
}

---@param column RObject
---@return boolean whether it has one value for each row
function M.is_vector(column)
  local dim = r.values_of(column, "dim")
  return STORAGE[column.type] ~= nil and (#dim == 0 or dim[1] == column.length)
end

---@param column RObject
---@param warn fun(doubt: string)
---@param name string of the file and column, for errors
---@return RColumn? column, string? refusal
function M.describe(column, warn, name)
  if not M.is_vector(column) then return nil, "is a list or matrix" end
  local classes, unknown = r.texts_of(column, "class"), nil
  for _, class in ipairs(classes) do
    local meant = STORAGE[column.type] == "number" and MEANINGS[class] and MEANINGS[class](column, warn, name)
    if meant then return meant end
    unknown = unknown or not (" " .. PLAIN .. " "):find(" " .. class .. " ", 1, true) and class
  end
  if unknown then return nil, ("has the class %s, whose meaning is not known"):format(format.value(unknown)) end
  return { kind = STORAGE[column.type], values = function() return without_declared_missing(column) end }
end

---The value labels that haven puts on columns from other programs.
---@param column RObject
---@return table<string, string>?
function M.labels(column)
  local values, labels = r.values_of(column, "labels"), {}
  for i, label in ipairs(values[1] ~= nil and r.texts_of(column.attributes.labels, "names") or {}) do
    local value = values[i]
    if value then labels[type(value) == "number" and format.exact(value) or value] = label end
  end
  return next(labels) and labels or nil
end

return M
