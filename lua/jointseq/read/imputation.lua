-- The rules for dates that lack a day, and for values past a limit of detection. None has a default.
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local format = require "jointseq.base.format"
local schema = require "jointseq.base.schema"

local M = {}

local NAN = 0 / 0

---@type Field[]
M.options = {
  {
    "partial_dates",
    schema.one_of("first", "middle", "last", "leave_out"),
    "Which day of its month or year a date such as 2021-02 stands for. Left out: it is an error.",
  },
  {
    "below_limit",
    schema.one_of("limit", "half", "leave_out"),
    'What a marker value such as "<5" stands for: 5, 2.5 or nothing. Left out: it is an error.',
  },
  { "above_limit", schema.one_of("limit", "leave_out"), 'The same for ">5".' },
}

local WORDS = {
  first = "taken as the first possible day",
  middle = "taken as the middle day",
  last = "taken as the last possible day",
  limit = "taken as the limit",
  half = "taken as half the limit",
  leave_out = "left out",
}

---States a rule that was used, for the printed data and the report.
---@param source Source
---@param column integer
---@param count integer
---@param noun string
---@param rule string
function M.note(source, column, count, noun, rule)
  local what = format.count(count, "value") .. " " .. noun
  local note = ("%s, column '%s': %s, %s"):format(source.name, format.plain(source.names[column]), what, WORDS[rule])
  source.notes[#source.notes + 1] = count > 0 and note or nil
end

---The day that a partial date stands for, NaN if it is left out, or nil if the cell is none.
---@param source Source
---@param row integer
---@param column integer
---@return number?
function M.partial_date(source, row, column)
  local first, last = dates.partial(source:cell(row, column))
  if not first then return nil end
  local days = { first = first, last = last, middle = (first + last) // 2, leave_out = NAN }
  return days[source.partial_dates or false]
    or source:refuse(row, column, 'is a partial date; give partial_dates = "first", "middle", "last" or "leave_out"')
end

local SIDES = {
  ["<"] = "below_limit", ["\u{2264}"] = "below_limit", [">"] = "above_limit", ["\u{2265}"] = "above_limit",
}

---The option that covers a cell such as "<5", and its limit. Nil for any other cell.
---@param text string
---@param mark string
---@return string? option, number? limit
function M.limit_of(text, mark)
  local sign, rest = text:match("^([<>\xE2][\x80-\xBF]*)=?%s*(.*)")
  local limit = SIDES[sign] and core.text_number(rest, mark)
  return limit and SIDES[sign] or nil, limit
end

---The function that gives the value of a cell past a limit, or nil for another cell; and one that notes the counts.
---@param source Source
---@param column integer
---@param rules { below_limit: string?, above_limit: string? }
---@return fun(row: integer): number?, fun()
function M.limits(source, column, rules)
  local counts = { below_limit = 0, above_limit = 0 }
  return function(row)
    local option, limit = M.limit_of(source:cell(row, column), source.decimal or ".")
    if not option then return nil end
    local rule = rules[option]
    if not rule then
      local choices = option == "below_limit" and '"limit", "half"' or '"limit"'
      source:refuse(row, column, 'is not a number, but past a limit; give %s = %s or "leave_out"', option, choices)
    end
    counts[option] = counts[option] + 1
    return rule == "limit" and limit or rule == "half" and limit / 2 or NAN
  end, function()
    M.note(source, column, counts.below_limit, "below a limit of detection", rules.below_limit or "limit")
    M.note(source, column, counts.above_limit, "above a limit of detection", rules.above_limit or "limit")
  end
end

return M
