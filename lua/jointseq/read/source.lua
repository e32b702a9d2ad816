-- A table of cells with a header, opened from a file of any format.
local core = require "jointseq.core"
local csv = require "jointseq.tables.csv"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"

local read_cells = lazy "jointseq.formats.cells"

---@alias Input { name: string, bytes: integer, sha256: string }

---What a file says of a column, beyond the kinds of its cells.
---@class ColumnType
---@field unit string? of a duration
---@field period string? of dates that are only months, say
---@field refusal string? why it cannot be used
---@field load fun()? fills its cells, which are left empty until they are needed
---@field told ("number"|"category"|"text")? by the option `types`

---@class Source
---@field name string
---@field sheet userdata
---@field header integer the sheet's row of names; the source's rows count from the one after
---@field names string[]
---@field count integer
---@field unit string what a place in it is called
---@field delimiter string?
---@field decimal string? its decimal mark, once known
---@field date_order string? once known
---@field labels table<string, table<string, string>> value labels, by column name and value
---@field types table<integer, ColumnType> by column
---@field columns table<string, integer[]> by folded name
---@field limit RowLimit
---@field row_names boolean? its rows have a first field that the header lacks
---@field short_rows boolean? rows may end early
---@field places integer[]? of its rows in the file, once some are dropped
---@field dropped { reason: string, ids: string[], arms: string[]? }[] rows that were not chosen
---@field merged table<integer, { source: Source, column: integer, rows: integer[], sheet: userdata? }> columns from
---another file
---@field partial_dates string? the rule for them
---@field notes string[]
---@field warnings string[]
---@field other_inputs Input[]? of files merged into it
---@field input Input?
local Source = {}
Source.__index = Source

local M = {}

---@alias RowLimit "subjects"|"measurements" what each row is

---@class Layout
---@field encoding string?
---@field delimiter string?
---@field decimal string?
---@field date_order string?
---@field unit string? what a place in the source is called
---@field member string? which of the file's data sets to read
---@field limit RowLimit?
---@field partial_dates string?
---@field lenient boolean? the wanted columns only help to find the header

---@param name string
---@param limit RowLimit
---@param count integer
function M.check_size(name, limit, count)
  local most = core.limits[limit]
  if count > most then errors.fail("%s has more %s than the limit of %d", name, limit, most) end
end

local fold_name = encoding.fold_name

---@param name string
---@param bytes string
---@param wanted string[] the columns that it must have
---@param options Layout
---@return Source
function M.from_bytes(name, bytes, wanted, options)
  local source = setmetatable({
    name = name,
    header = 1,
    unit = options.unit or "line",
    labels = {},
    types = {},
    columns = {},
    limit = options.limit or "measurements",
    dropped = {},
    merged = {},
    partial_dates = options.partial_dates,
    notes = {},
    warnings = {},
    delimiter = options.delimiter,
    decimal = options.decimal,
    date_order = options.date_order,
  }, Source)
  read_cells(source, bytes, wanted, options)
  source.names = lists.map(source.sheet:row(source.header), csv.unguarded)
  if source.row_names then
    table.insert(source.names, 1, "")
    table.insert(source.notes, name .. ": the first field of each row is taken as R's row name")
  end
  source.count = source.sheet:rows() - source.header
  M.check_size(name, source.limit, source.count)
  for column, each in ipairs(source.names) do
    source:index(each, column)
  end
  for _, column in ipairs(options.lenient and {} or wanted) do
    source:need(column)
  end
  local ragged, cells = source.sheet:ragged(source.header, source.short_rows and 0 or #source.names, #source.names)
  if ragged then
    errors.fail(
      "%s: the row has %s, but the header has %d: %s",
      source:place(ragged - source.header),
      format.count(cells, "field"),
      #source.names,
      format.names((source.sheet:row(ragged)))
    )
  end
  return source
end

---@param path string
---@param wanted string[]
---@param options { member: string|table<string, string>? } and the fields of a Layout
---@param role string the option that named the file
---@return Source
function M.open(path, wanted, options, role)
  local bytes, layout = files.read(path), lists.merge(options, { limit = role == "subjects" and role or nil })
  if options.member and options.sheet then errors.fail("give member or sheet, not both") end
  local member = options.member or options.sheet
  layout.member = type(member) == "table" and member[role] or type(member) == "string" and member or nil
  local source = M.from_bytes(path, bytes, wanted, layout)
  source.input = { name = path, bytes = #bytes, sha256 = core.sha256(bytes) }
  return source
end

---@param name string
---@param column integer
function Source:index(name, column)
  local folded = fold_name(name)
  self.columns[folded] = self.columns[folded] or {}
  table.insert(self.columns[folded], column)
end

---Makes a name mean a column, whatever else had it.
---@param name string
---@param column integer
function Source:alias(name, column) self.columns[fold_name(name)] = { column } end

---@param count integer
function Source:check_rows(count) M.check_size(self.name, self.limit, count) end

---@param problem string? what the core found wrong with the file
function Source:check(problem)
  if problem then errors.fail("%s%s %s", self.name, problem:find("^line") and "," or ":", problem) end
end

---@param column integer
---@return ColumnType
function Source:type(column)
  self.types[column] = self.types[column] or {}
  return self.types[column]
end

---Where a column's cells are. Every use of them starts here, so none escapes a refusal.
---@param column integer
---@return userdata sheet, integer header, integer column
function Source:view(column)
  local stated, merged = self:type(column), self.merged[column]
  if merged then
    if not merged.sheet then
      local sheet, header, place = merged.source:view(merged.column)
      merged.sheet = sheet:pick(header, place, merged.rows)
    end
    return merged.sheet, 1, 1
  end
  if stated.refusal then
    errors.fail("%s, column '%s' %s", self.name, format.plain(self.names[column]), stated.refusal)
  end
  if stated.load then stated.load() end
  stated.load = nil
  return self.sheet, self.header, column
end

---Calls a method of the sheet that takes a column.
---@param method string
---@param column integer
---@param ... any
---@return any ...
function Source:ask(method, column, ...)
  local sheet, header, place = self:view(column)
  return sheet[method](sheet, header, place, ...)
end

---What a column's cells are. Only what is "untyped" may be guessed, and so is a mixture, as workbooks have.
---Raises if a cell is in error.
---@param column integer
---@return "empty"|"number"|"duration"|"date"|"boolean"|"text"|"untyped"
function Source:kind(column)
  local first = self:ask("kinds", column)
  if first.error then self:refuse_error(first.error, column) end
  first.empty = nil
  local kind = next(first)
  return not kind and "empty" or next(first, kind) and "untyped" or kind
end

---Whether text such as "NA" and "701" is to be taken just as it stands.
---@param column integer
---@return boolean
function Source:is_literal(column)
  local told = self:type(column).told
  return told == "text" or told ~= "number" and self:kind(column) == "text"
end

---@param column integer
---@return string? unit of a duration
function Source:time_unit(column) return self:type(column).unit or self:ask("kinds", column).duration and "days" end

---Drops all rows but these.
---@param rows integer[] rising
function Source:keep(rows)
  self.sheet:keep(self.header, rows)
  self.count, self.places = #rows, self.places and lists.pick(self.places, rows) or rows
  for _, merged in pairs(self.merged) do
    merged.rows, merged.sheet = lists.pick(merged.rows, rows), nil
  end
end

---The column with this name, in any letter case unless one has it exactly.
---@param name string
---@return integer?
function Source:find(name)
  local similar = self.columns[fold_name(name)] or {}
  local exact = lists.filter(similar, function(column) return self.names[column] == name end)
  local found = #exact > 0 and exact or similar
  if #found > 1 then errors.fail("%s: columns %d and %d are both called '%s'", self.name, found[1], found[2], name) end
  return found[1]
end

---@param name string
---@return integer
function Source:need(name)
  return self:find(name)
    or errors.fail(
      "%s has no column '%s'%s; its columns are %s",
      self.name,
      format.plain(name),
      errors.suggestion(name, self.names),
      format.names(self.names, 100)
    )
end

---@param row integer
---@return string
function Source:position(row)
  local _, line = self.sheet:row(self.header + row)
  return ("%s %d"):format(self.unit, self.unit == "row" and (self.places and self.places[row] or row) or line)
end

---@param row integer
---@return string
function Source:place(row) return self.name .. ", " .. self:position(row) end

---@param row integer
---@param column integer
---@return string
function Source:cell(row, column)
  local sheet, header, place = self:view(column)
  return (sheet:cell(header + row, place))
end

---A cell's number, if it has or spells one, and its kind.
---@param row integer
---@param column integer
---@return number?, string kind
function Source:number(row, column)
  local sheet, header, place = self:view(column)
  local _, kind, number = sheet:cell(header + row, place, self.decimal)
  return number, kind
end

---Only a workbook's cells can be in error.
---@param row integer
---@param column integer
function Source:refuse_error(row, column)
  local merged, letters, rest = self.merged[column], "", column
  if merged then merged.source:refuse_error(merged.rows[row], merged.column) end
  while rest > 0 do
    letters, rest = string.char(65 + (rest - 1) % 26) .. letters, (rest - 1) // 26
  end
  local advice = self:cell(row, column):find("^#formula") and "open and save it in a spreadsheet" or "mend or clear it"
  self:refuse(
    row,
    column,
    "in cell %s%d is no value; %s",
    letters,
    select(2, self.sheet:row(self.header + row)),
    advice
  )
end

---Raises an error that names the file, line, column and value.
---@param row integer
---@param column integer
---@param problem string a format
function Source:refuse(row, column, problem, ...)
  local merged = self.merged[column]
  if merged then merged.source:refuse(merged.rows[row], merged.column, problem, ...) end
  errors.fail(
    "%s, column '%s': %s %s",
    self:place(row),
    format.plain(self.names[column]),
    format.value(self:cell(row, column)),
    problem:format(...)
  )
end

---A doubt about a column, given once.
---@param column integer
---@param doubt string a format
function Source:warn(column, doubt, ...)
  local message = ("%s, column '%s' %s"):format(self.name, format.plain(self.names[column]), doubt:format(...))
  if lists.find(self.warnings, message) then return end
  table.insert(self.warnings, message)
  errors.warn(message)
end

---Refuses a file with too many subjects before any work is done for each.
---@param column integer of the ids
function Source:check_subjects(column)
  local most = core.limits.subjects
  local too_many = self:ask("has_more_distinct", column, most)
  M.check_size(self.name, "subjects", too_many and most + 1 or 0)
end

---@param column integer
---@return string[]
function Source:texts(column)
  self:kind(column)
  return self:ask("texts", column)
end

return M
