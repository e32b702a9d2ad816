-- Turns the codes for events and arms into 1 and 0.
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local cells = lazy "jointseq.read.cells"

local M = {}

M.YES, M.NO = { 1, "yes", "y", "true", "t" }, { 0, "no", "n", "false", "f" }

local WHICH = schema.record{ { "value", schema.scalar, "" }, { "label", schema.scalar, "" } }
local CODE = schema.either(schema.scalar, {
  text = "`{ value = ... }` or `{ label = ... }`",
  test = function(code) return WHICH.test(code) and rawlen(code) == 0 and next(code) ~= nil end,
  clean = WHICH.clean,
})
local CODES = schema.one_or_more(CODE, 1, 100)
local CHOOSE_ARMS = "the column holds %s. Choose two with codes = { treated = ..., control = ... }"

---@type Field[]
M.arm_options = {
  { "treated", CODES, "The treated arm. Left out: 1, yes or true, against 0, no or false." },
  { "control", CODES, "The control arm. With both given, other arms are left out and counted." },
}

---@type Field[]
M.event_options = {
  { "event", CODES, "What marks an event. Left out: 1, yes or true, against 0, no or false." },
  { "censored", CODES, "What marks censoring. Left out: everything that is not an event." },
}

---@param by_row Level[]
---@param rows integer[]?
---@return (integer|false)[]
local function values_of(by_row, rows)
  for i = 1, rows and #rows or #by_row do
    local row = rows and rows[i] or i
    by_row[row] = by_row[row].value
  end
  return by_row
end

---@param levels Level[]
---@param value integer|false
---@return Level[]
local function with_value(levels, value)
  return lists.filter(levels, function(level) return level.value == value end)
end

---CDISC's CNSR is 0 for an event. Other names with "cens" are used both ways, so the user's codes settle those.
---@param source Source
---@param column integer
---@param codes { event: Code[]? }
local function warn_of_reversal(source, column, codes)
  local name, events = source.names[column]:upper(), codes.event or M.YES
  local reversed = cells.is_one_of({ key = "1" }, events) and not cells.is_one_of({ key = "0" }, events)
  if reversed and name:find("CNSR") then
    source:warn(column, "is read with 1 as the event, but CNSR 0 is the event; give codes = { event = 0 }")
  elseif not codes.event and name:find("%f[%a]CENS") then
    source:warn(column, "is read with 1 as the event, though its name speaks of censoring; codes.event settles it")
  end
end

---1 or 0 by row, and a note on what was taken as censored.
---@param source Source
---@param column integer
---@param codes table<string, Code[]>
---@return integer[], string?
function M.events(source, column, codes)
  local by_row, levels = cells.levels(source, column)
  local censored = codes.censored or not codes.event and M.NO
  cells.check_unambiguous(source, column, levels, codes.event or M.YES, "codes.event")
  cells.check_unambiguous(source, column, levels, censored or {}, "codes.censored")
  warn_of_reversal(source, column, codes)
  for _, level in ipairs(levels) do
    local is_event, is_censored = cells.is_one_of(level, codes.event or M.YES), cells.is_one_of(level, censored or {})
    if level.key == "" then source:refuse(level.row, column, "is missing, and every subject needs an outcome") end
    if censored and is_event == is_censored then
      source:refuse(
        level.row,
        column,
        "is %s; the column holds %s. Say which is which with codes = { event = ... }",
        is_event and "both an event and censored" or "neither an event nor censored",
        cells.level_names(levels)
      )
    end
    level.value = is_event and 1 or 0
  end
  local others = with_value(levels, 0)
  if censored or #others == 0 then return values_of(by_row) end
  if #others == #levels and #levels > 1 then
    cells.need_level(source, column, levels, codes.event[1], "codes.event")
  end
  return values_of(by_row), ("%s %s taken as censored"):format(source.names[column], cells.level_names(others))
end

---Nil if the arm has only a number, a yes or a no for a name.
---@param levels Level[]
---@return string?
local function arm_label(levels)
  local names = lists.field(levels, "text")
  table.sort(names)
  local label = table.concat(names, " or ")
  local telling = label:find("[^%d., ]") and not lists.find(lists.join(M.YES, M.NO), cells.code_key(label))
  return telling and label or nil
end

---1, 0 or false (another arm) by row, and the arms' labels.
---@param source Source
---@param column integer
---@param codes table<string, Code[]>
---@param rows integer[]?
---@return (integer|false)[], { treated: string?, control: string?, arm_of: table<string, integer|false> }
function M.arms(source, column, codes, rows)
  local by_row, levels = cells.levels(source, column, rows)
  local coded = codes.treated or codes.control
  for _, arm in ipairs{ "treated", "control" } do
    local usual = coded and {} or arm == "treated" and M.YES or M.NO
    cells.check_unambiguous(source, column, levels, codes[arm] or usual, "codes." .. arm)
    for _, code in ipairs(codes[arm] or {}) do
      cells.need_level(source, column, levels, code, "codes." .. arm)
    end
  end
  for _, level in ipairs(levels) do
    local treated = cells.is_one_of(level, codes.treated or coded and {} or M.YES)
    local control = cells.is_one_of(level, codes.control or coded and {} or M.NO)
    if level.key == "" then source:refuse(level.row, column, "is missing, and every subject needs an arm") end
    if treated and control then source:refuse(level.row, column, "is given as both treated and control") end
    level.value = treated and 1 or control and 0
  end
  local others, spare = with_value(levels, false), coded and 1 or 0
  if not (codes.treated and codes.control) then
    if #others > spare then
      table.sort(others, function(a, b) return a.count < b.count or a.count == b.count and a.row > b.row end)
      source:refuse(
        others[1].row,
        column,
        "is %s arm not accounted for; " .. CHOOSE_ARMS,
        #levels > 2 and "a third" or "an",
        cells.level_names(levels)
      )
    end
    if others[1] then others[1].value = codes.treated and 0 or 1 end
  end
  local labels = { treated = arm_label(with_value(levels, 1)), control = arm_label(with_value(levels, 0)) }
  labels.arm_of = {}
  for _, level in ipairs(levels) do
    labels.arm_of[level.key] = level.value
  end
  return values_of(by_row, rows), labels
end

return M
