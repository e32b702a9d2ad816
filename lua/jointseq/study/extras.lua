-- The further numbers that scripts' methods return, to be averaged. In a replicate's record they follow its outcomes.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---The count, the sum and the sum of squares: by method, and then by name.
---@alias ExtraTotals table<string, number[]>[]
---@alias Extras table<string, { mean: number, se: number?, count: integer }>

local M = {}

local ENTRY, VALUE = "Bs4d", schema.either(schema.number, schema.boolean)

---@param m integer the method's place
---@param extra Options?
---@return string
function M.pack(m, extra)
  if not extra then return "" end
  return table.concat(lists.map(lists.keys(extra), function(name)
    local value = schema.check(VALUE, extra[name], "extra." .. schema.check(schema.name, name, "a key of extra"))
    return string.pack(ENTRY, m, name, value == true and 1 or value or 0)
  end))
end

---Adds the records' numbers to the totals, and gives the records without them.
---@param totals ExtraTotals
---@param records string
---@param width integer bytes of a replicate's outcomes
---@return string
function M.gather(totals, records, width)
  local outcomes, from = {}, 1
  while from <= #records do
    local entries, at = string.unpack("s4", records, from + width), 1
    outcomes[#outcomes + 1], from = records:sub(from, from + width - 1), from + width + 4 + #entries
    while at <= #entries do
      local m, name, value, after = string.unpack(ENTRY, entries, at)
      local sums = totals[m][name] or { 0, 0.0, 0.0 }
      totals[m][name], at = { sums[1] + 1, sums[2] + value, sums[3] + value ^ 2 }, after
    end
  end
  return table.concat(outcomes)
end

---@param totals table<string, number[]> of one method
---@return Extras
function M.means(totals)
  local means = {}
  for name, sums in pairs(totals) do
    local count, mean = sums[1], sums[2] / sums[1]
    local se = count > 1 and math.sqrt(math.max(0, sums[3] / count - mean ^ 2) / (count - 1)) or nil
    means[name] = { count = count, mean = mean, se = se }
  end
  return means
end

---Adds a method's means to its row of a table.
---@param row Row
---@param means Extras?
function M.add_cells(row, means)
  for name, found in pairs(means or {}) do
    row["extra_" .. name], row["extra_" .. name .. "_se"] = found.mean, found.se
  end
end

---@param rows Row[]
---@return string[] the columns that M.add_cells has added to any
function M.columns(rows)
  local names = {}
  for _, row in ipairs(rows) do
    for name in pairs(row) do
      names[name] = name:find("^extra_")
    end
  end
  return lists.keys(names)
end

---@param label string
---@param means Extras?
---@return string[]
function M.lines(label, means)
  return lists.map(lists.keys(means or {}), function(name)
    local found = assert(means)[name]
    return ("%s, mean %s: %s (se %s)"):format(
      label,
      format.plain(name),
      format.figure(found.mean),
      found.se and format.figure(found.se) or "-"
    )
  end)
end

return M
