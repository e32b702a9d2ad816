-- The units that a file states for its values.
local cells = require "jointseq.read.cells"
local dates = require "jointseq.base.dates"
local lists = require "jointseq.base.lists"

local M = {}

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

---The unit of ADTTE's AVAL: from AVALU, or else from the end of PARAM, as in "Overall Survival (months)".
---@param source Source
---@param rows integer[]
---@return string
function M.of_follow_up(source, rows)
  local level, column = M.of_parameter(source, rows)
  if level then
    return time_unit(level.key) or source:refuse(level.row, column, "is not days, weeks, months or years")
  end
  local described = M.stated(source, "PARAM", rows)[1]
  return described and time_unit(described.key:match("[([](%a+)[)%]]$") or "") or "days"
end

---js.read knows nothing of parameters or units, but it can see that a file has several.
---@param source Source
function M.warn_if_mixed(source)
  for _, name in ipairs{ "AVALU", "LBSTRESU", "unit", "units", "PARAMCD", "LBTESTCD" } do
    local found, levels, column = pcall(M.stated, source, name) -- the name may be there twice
    if found and #levels > 1 then
      source:warn(column, "holds %s, but all rows are pooled as one marker", cells.level_names(levels))
    end
  end
end

return M
