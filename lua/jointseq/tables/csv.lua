-- Writes CSV whose numbers round-trip and whose text no spreadsheet will run.
local core = require "jointseq.core"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

local M = {}

---@param value any
---@return string
local function field(value)
  if type(value) == "number" then return format.exact(value) end
  if type(value) ~= "string" then return value == nil and "" or value and "TRUE" or "FALSE" end
  -- An apostrophe keeps a formula as text.
  if (value:find("^%s*'*[-=+@]") or value:find("^[\t\r]")) and not core.text_number(value, ".") then
    value = "'" .. value
  end
  return value:find('[",;\t\r\n]') and '"' .. value:gsub('"', '""') .. '"' or value
end

---Text as it was before a writer guarded it from spreadsheets.
---@param text string
---@return string
function M.unguarded(text) return text:byte() == 39 and text:find("^'+[-=+@]") and text:sub(2) or text end

---@param columns string[]
---@param records Row[]
---@return string
function M.text(columns, records)
  local lines, fields = { table.concat(lists.map(columns, field), ",") }, {}
  for r = 1, rawlen(records) do
    for c = 1, #columns do
      fields[c] = field(rawget(records[r], columns[c]))
    end
    lines[r + 1] = table.concat(fields, ",")
  end
  lines[#lines + 1] = ""
  return table.concat(lines, "\n")
end

return M
