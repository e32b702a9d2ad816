-- The units that a file states for its values.
local cells = require "jointseq.read.cells"
local dates = require "jointseq.base.dates"
local lists = require "jointseq.base.lists"

local M = {}

M.SECONDS_IN = { seconds = 1, minutes = 60, hours = 3600 }
for unit, days in pairs(dates.DAYS_IN) do
  M.SECONDS_IN[unit] = 86400 * days
end

---The distinct texts of a column in some rows, or none if there is no such column.
---@param source Source
---@param name string
---@param rows integer[]?
---@return Level[] levels, integer? column
function M.stated(source, name, rows)
  local column = source:find(name)
  local levels = column and select(2, cells.levels(source, column, rows)) or {}
  return lists.filter(levels, function(level) return level.key ~= "" end), column
end

---The unit of some ADaM rows, if they state it. Values in two units cannot be pooled.
---@param source Source
---@param rows integer[]
---@return Level?, integer? column
function M.of_parameter(source, rows)
  local levels, column = M.stated(source, "AVALU", rows)
  if #levels > 1 then
    local names = cells.level_names(levels)
    source:refuse(levels[2].row, column, "is a second unit in one PARAMCD, which has %s; convert them to one", names)
  end
  return levels[1], column
end

local SHORT_NAMES =
  { d = "days", w = "weeks", wk = "weeks", mo = "months", mon = "months", mth = "months", y = "years", yr = "years" }

---@param text string in lower case
---@return string?
local function time_unit(text)
  local singular = text:gsub("%(s%)$", ""):gsub("s?%.?$", "", 1)
  return dates.DAYS_IN[singular .. "s"] and singular .. "s" or SHORT_NAMES[singular]
end

---@param text string
---@return string[] the distinct units that it names as words
local function units_named(text)
  local found = {}
  for word in text:gmatch("%a+") do
    local unit = #word > 1 and time_unit(word)
    found[#found + 1] = unit and not lists.find(found, unit) and unit or nil
  end
  return found
end

---The unit that a PARAM names. One in brackets or after "in" wins, and one after a number, as in "28-day
---mortality", is a horizon.
---@param source Source
---@param level Level
---@param column integer
---@return string?
local function unit_in_param(source, level, column)
  for bracketed in level.key:gmatch("[([]%s*([^][()]-)%s*[])]") do
    if time_unit(bracketed) then return time_unit(bracketed) end
  end
  local text = level.key:gsub("%d[%s-]*%a+", " "):gsub("%f[%a]%a+[%s-]*%d+", " ")
  local after_in = time_unit(text:match("%f[%a]in%s+(%a+)") or "")
  local named = after_in and { after_in } or units_named(text)
  if #named > 1 then source:refuse(level.row, column, "names several units; state AVAL's in a column AVALU") end
  return named[1]
end

---The unit of ADTTE's AVAL: its own, or from AVALU, or else from PARAM, as in "Overall Survival (months)".
---@param source Source
---@param rows integer[]
---@return string
function M.of_follow_up(source, rows)
  local own = source:time_unit(source:need("AVAL"))
  if own then return own end
  local level, column = M.of_parameter(source, rows)
  if level then
    return time_unit(level.key) or source:refuse(level.row, column, "is not days, weeks, months or years")
  end
  local described, place = M.stated(source, "PARAM", rows)
  return described[1] and unit_in_param(source, described[1], place) or "days"
end

---Puts the durations among a trial's times into one unit: the user's, days beside dates, or else their first.
---@param times table<string, Times> by role
---@param given string?
---@return string? unit if it is one that a trial can have
function M.reconcile(times, given)
  local all = lists.filter(
    lists.map({ "time", "start", "visit_time", "entry" }, function(role) return times[role] or false end),
    function(each) return each end
  )
  local durations = lists.filter(all, function(each) return each.unit end)
  if not durations[1] then return given end
  local is_dated = times.entry and times.entry.dated
  local unit = given or is_dated and "days" or durations[1].unit
  for _, each in ipairs(all) do
    local from, to = M.SECONDS_IN[each.unit], M.SECONDS_IN[unit]
    each.scale = from and from ~= to and function(duration) return duration * from / to end or nil
    if not (from or given or is_dated) then
      each.source:warn(each.column, "states no unit, and is taken in %s like the others; time_unit settles it", unit)
    end
  end
  return dates.DAYS_IN[unit] and unit or nil
end

---js.read knows nothing of parameters or units, but it can see that a file has several.
---@param source Source
---@param rows integer[]? of one marker
function M.warn_if_mixed(source, rows)
  for _, name in ipairs{ "AVALU", "LBSTRESU", "unit", "units", "PARAMCD", "LBTESTCD" } do
    local found, levels, column = pcall(M.stated, source, name, rows) -- the name may be there twice
    if found and #levels > 1 then
      source:warn(
        column,
        "holds %s, but %s rows are pooled as one marker",
        cells.level_names(levels),
        rows and "those" or "all"
      )
    end
  end
end

return M
