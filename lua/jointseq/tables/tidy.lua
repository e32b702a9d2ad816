-- js.table: results as rows and columns that print aligned and write themselves to files.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local stored = require "jointseq.base.stored"

local csv = lazy "jointseq.tables.csv"
local json = lazy "jointseq.base.json"
local markdown = lazy "jointseq.tables.markdown"

---@class ResultTable
---@field columns string[]
---@field rows table<string, number|string|boolean>[]
---@field notes string[]
---@field seed integer?
---@field settings table<string, any>?
---@field digits integer?

---@class Tidy
---@field columns string[]
---@field rows Row[]
---@field notes string[]?
---@field seed integer?
---@field settings Options?

local M = {}

---The columns to print, for a table that has too many for a terminal.
---@type table<table, string[]>
local printed = lists.weak()

---How a column's numbers are printed: as they are if all are short, and otherwise to common places.
---@param rows Row[]
---@param name string
---@return fun(x: number): string
local function number_style(rows, name)
  local largest, least, short = 0, math.huge, true
  for _, row in ipairs(rows) do
    if schema.is_finite(row[name]) and row[name] ~= 0 then
      largest, least = math.max(largest, math.abs(row[name])), math.min(least, math.abs(row[name]))
      short = short and (row[name] % 1 == 0 or #format.exact(math.abs(row[name])) <= 4)
    end
  end
  if short then return format.exact end
  if largest < 1e-4 or largest > 1e9 then
    return function(x) return format.number("%.2e", x) end
  end
  local places = least >= 100 and 1 or least >= 10 and 2 or 4
  return function(x) return math.type(x) == "integer" and tostring(x) or format.fixed(x, places) end
end

---Whole numbers that are counts stay as they are.
---@param digits integer
---@return fun(x: number): string
local function to_digits(digits)
  return function(x) return math.type(x) == "integer" and tostring(x) or format.fixed(x, digits) end
end

---In a column that has numbers or text, false stands for a missing value, as it does in jointseq's lists.
---@param t Tidy
---@return Row[]
local function with_gaps(t)
  local rows = lists.map(t.rows, function(row) return lists.merge(row) end)
  for _, name in ipairs(t.columns) do
    local is_mixed = lists.filter(rows, function(row) return row[name] and row[name] ~= true end)[1]
    for _, row in ipairs(is_mixed and rows or {}) do
      row[name] = row[name] or nil
    end
  end
  return rows
end

---@param t Tidy
---@param columns string[]
---@param style fun(rows: Row[], name: string): fun(x: number): string
---@param escape fun(text: string): string
---@return string[][]
local function cells(t, columns, style, escape)
  local rows = with_gaps(t)
  return format.rows(
    #t.rows,
    lists.map(columns, function(name)
      local number = t.digits and to_digits(t.digits) or style(rows, name)
      return {
        escape(name),
        function(r)
          local value = rows[r][name]
          return type(value) == "number" and number(value) or value == nil and "-" or escape(tostring(value))
        end,
      }
    end)
  )
end

local Table = api.class("table of results", function(t)
  local lines = { format.aligned(cells(t, printed[t] or t.columns, number_style, format.plain)) }
  format.append(lines, "Note: ", t.notes)
  return table.concat(lines, "\n")
end)

M.schema = Table.schema

---@param fields { columns: string[], rows: Row[], settings: Options?, seed: integer?, notes: string[]? }
---@param shown string[]? the columns to print, if not all
---@return Tidy
function M.new(fields, shown)
  local t = Table.new(lists.merge({ notes = {} }, fields))
  printed[t] = shown
  return t
end

M.FORMAT = stored.format("table", {}, true)
local WRITERS = {}

---@param t Tidy
---@return string
function WRITERS.csv(t)
  local origin =
    { jointseq = core.versions.jointseq, seed = t.seed, settings = t.settings and json.compact(t.settings) }
  local extra = lists.filter(lists.keys(origin), function(name) return not lists.find(t.columns, name) end)
  return csv.text(
    lists.join(t.columns, extra),
    lists.map(with_gaps(t), function(row) return lists.merge(origin, row) end)
  )
end

---@param t Tidy
---@return string
function WRITERS.json(t)
  return M.FORMAT:text{ columns = t.columns, rows = t.rows, notes = t.notes, seed = t.seed, settings = t.settings }
end

---@param t Tidy
---@return string
function WRITERS.markdown(t)
  local rows = cells(t, t.columns, function() return format.exact end, markdown.inline)
  table.insert(rows, 2, lists.map(t.columns, function(_, c) return format.is_wordy(rows, c) and "---" or "---:" end))
  local lines = lists.map(rows, function(row) return "| " .. table.concat(row, " | ") .. " |" end)
  format.append(lines, "\n", lists.map(t.notes, markdown.paragraph))
  lines[#lines + 1] = ("\njointseq %s%s\n"):format(core.versions.jointseq, t.seed and ", seed " .. t.seed or "")
  if t.settings then lines[#lines + 1] = "    " .. json.compact(t.settings) .. "\n" end
  return table.concat(lines, "\n")
end

local LATEX = {
  ["\\"] = "\\textbackslash{}",
  ["~"] = "\\textasciitilde{}",
  ["^"] = "\\textasciicircum{}",
  ["<"] = "\\textless{}",
  [">"] = "\\textgreater{}",
  ["|"] = "\\textbar{}",
  ["["] = "{[}",
  ["*"] = "{*}",
}

---@param text string
---@return string
local function latex(text)
  return (text:gsub("%c+", " "):gsub("[\\~^<>|%[*#$%%&_{}]", function(c) return LATEX[c] or "\\" .. c end))
end

---A tabular that needs no package. Notes and the origin are comments.
---@param t ResultTable
---@return string
function WRITERS.latex(t)
  local rows = cells(t, t.columns, number_style, latex)
  local alignment = lists.map(t.columns, function(_, c) return format.is_wordy(rows, c) and "l" or "r" end)
  local lines = lists.map(rows, function(row)
    return table.concat(lists.map(row, function(cell) return (cell:gsub("^%-(%d)", "$-$%1")) end), " & ") .. " \\\\"
  end)
  table.insert(lines, 2, "\\hline")
  lines = lists.join(
    { "\\begin{tabular}{" .. table.concat(alignment) .. "}", "\\hline" }, lines, { "\\hline", "\\end{tabular}" }
  )
  format.append(lines, "% ", lists.map(t.notes, latex))
  lines[#lines + 1] = ("%% jointseq %s%s\n"):format(core.versions.jointseq, t.seed and ", seed " .. t.seed or "")
  return table.concat(lines, "\n")
end

local DIGITS = {
  "digits", schema.integer(0, 15), "Decimal places, but for integers. Left out: files keep every digit.",
}

---@type Field[]
M.style_options = { DIGITS, { "columns", schema.list(schema.name, 1, 10000), "Only these, in this order." } }

---@type Field[]
local FIELDS = {
  { "columns", schema.list(schema.name, 1, 10000), "The columns' names, in order.", required = true },
  { "rows", schema.list(schema.table, 0, 10000000), "Each maps names to numbers, text or booleans.", required = true },
  { "notes", schema.list(schema.text, 0, 1000), "Lines to show under it.", default = {} },
  { "seed", schema.integer(), "Written with the table." },
  { "settings", schema.table, "Plain data that reproduce it, written with the table." },
  DIGITS,
}

---@param fields Tidy
---@return Tidy
local function checked(fields)
  for r, row in ipairs(fields.rows) do
    for key, value in next, row do
      if not schema.scalar.test(value) then
        schema.check(schema.scalar, value, ("rows[%d][%s]"):format(r, format.value(key)))
      end
    end
  end
  schema.check_plain(fields.settings or {}, "settings")
  return fields
end

api.define{
  name = "js.table",
  gives = "table of results",
  summary = "A table of results, like those of `js.grid` and `js.compare`. It prints aligned.",
  options = FIELDS,
  returns = "a table with these fields.",
  run = function(options) return M.new(checked(options)) end,
}

---A table is checked at each use, as a script may have changed it.
---@param t ResultTable
---@return ResultTable
function M.checked(t) return checked(schema.check_fields(FIELDS, t, "")) end

---@param t ResultTable
---@param names string[]
function M.check_columns(t, names)
  for _, name in ipairs(names) do
    if not lists.find(t.columns, name) then
      errors.fail("the table has no column '%s'%s", format.plain(name), errors.suggestion(name, t.columns))
    end
  end
end

---@param t ResultTable
---@param style { digits: integer?, columns: string[]? }
---@return ResultTable
local function styled(t, style)
  M.check_columns(t, style.columns or {})
  t = lists.merge(t, style)
  t.rows = (t.digits or style.columns) and lists.map(t.rows, function(row)
    local kept = {}
    for _, name in ipairs(t.columns) do
      local rounds = t.digits and math.type(row[name]) == "float" and schema.is_finite(row[name])
      kept[name] = rounds and core.text_number(format.fixed(row[name], t.digits), ".") or row[name]
    end
    return kept
  end) or t.rows
  return t
end

local text = Table.method{
  name = "table:text",
  summary = "The table in a file format, with the version, seed and settings. Numbers round-trip, but for LaTeX.",
  arguments = { { "format", schema.one_of("csv", "json", "markdown", "latex"), "The format." } },
  options = M.style_options,
  returns = "text.",
  run = function(t, name, style) return WRITERS[name](styled(M.checked(t), style)) end,
}

---@type Field[]
M.write_arguments = { { "file", schema.name, "Its ending gives the format: .csv, .json, .md or .tex." } }

M.write = Table.method{
  name = "table:write",
  summary = "Writes `table:text` to a file.",
  arguments = M.write_arguments,
  options = M.style_options,
  run = function(t, file, style)
    local name = ({ csv = "csv", json = "json", md = "markdown", tex = "latex" })[file:lower():match("%.(%w+)$")]
    name = name or errors.fail("file must end in .csv, .json, .md or .tex; got %s", format.value(file))
    files.write(file, text(t, name, style))
  end,
}

return M
