-- A table of cells with a header, opened from a file of any format.
local core = require "jointseq.core"
local csv = require "jointseq.output.csv"
local encoding = require "jointseq.data.encoding"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local transport = require "jointseq.data.transport"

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
---@field periods table<string, string> by column name, for dates that are only months, say
---@field columns table<string, integer[]> by folded name
---@field limit RowLimit
---@field notes string[]
---@field warnings string[]
---@field input { name: string, bytes: integer, sha256: string }?
local Source = {}
Source.__index = Source

local M = {}

local HEADER_WITHIN = 100

---@alias RowLimit "subjects"|"measurements" what each row is

---@class Layout
---@field encoding string?
---@field delimiter string?
---@field decimal string?
---@field date_order string?
---@field unit string? what a place in the source is called
---@field member string? which of the file's data sets to read
---@field limit RowLimit?

---@param name string
---@param limit RowLimit
---@param count integer
function M.check_size(name, limit, count)
  local most = core.limits[limit]
  if count > most then errors.fail("%s has more %s than the limit of %d", name, limit, most) end
end

---@param name string
---@return string
local function fold_name(name) return #name > 200 and name or encoding.fold(name):gsub("[ .-]", "_") end

---The row that holds most of the wanted names, and a score by which to compare delimiters.
---@param sheet userdata
---@param wanted string[]
---@return integer row, number score
local function find_header(sheet, wanted)
  local best, best_score = 1, -1
  for r = 1, math.min(sheet:rows(), HEADER_WITHIN) do
    local cells, present = sheet:row(r), {}
    for _, cell in ipairs(cells) do
      present[fold_name(cell)] = true
    end
    local found = #lists.filter(wanted, function(name) return present[fold_name(name)] end)
    local score = found + #cells / (#cells + 1)
    if score > best_score then
      best, best_score = r, score
    end
    if found == #wanted then break end
  end
  return best, best_score
end

---@param text string
---@param wanted string[]
---@return string
local function find_delimiter(text, wanted)
  local best, best_score = ",", -1
  for _, delimiter in ipairs{ ",", ";", "\t", "|" } do
    local sample <close> = core.read_delimited(text, delimiter, HEADER_WITHIN)
    local _, score = find_header(sample, wanted)
    if score > best_score then
      best, best_score = delimiter, score
    end
  end
  return best
end

---@param source Source
---@param problem string?
local function refuse_if(source, problem)
  if problem then errors.fail("%s%s %s", source.name, problem:find("^line") and "," or ":", problem) end
  if source.sheet:rows() == 0 then errors.fail("%s is empty", source.name) end
end

---@param source Source
---@param text string
---@param wanted string[]
local function read_text(source, text, wanted)
  local problem
  source.delimiter = source.delimiter or find_delimiter(text, wanted)
  if #text > 2 * core.limits[source.limit] then -- only so long a text can have too many rows
    local sample <close> = core.read_delimited(text, source.delimiter, HEADER_WITHIN)
    M.check_size(source.name, source.limit, core.count_rows(text, source.delimiter) - find_header(sample, wanted))
  end
  source.sheet, problem = core.read_delimited(text, source.delimiter)
  refuse_if(source, problem)
  source.header = find_header(source.sheet, wanted)
  if source.header > 1 then
    local above = format.count(source.header - 1, "row")
    table.insert(source.notes, ("%s: %s above the header taken as a title"):format(source.name, above))
  end
end

---@param source Source
---@param bytes string
---@param kind string
---@param named_encoding string?
local function read_statistical(source, bytes, kind, named_encoding)
  local sheet, columns, labels, problem, stated =
    core.read_stat_file(bytes, kind, named_encoding, core.limits[source.limit])
  M.check_size(source.name, source.limit, stated)
  source.sheet, source.unit, source.decimal = sheet, "observation", "."
  refuse_if(source, problem)
  if not named_encoding then -- a transport file never says what its encoding is
    local guess, note = encoding.guess(source.name, sheet:bytes() .. labels:bytes())
    source.notes[1] = note
    if guess then return read_statistical(source, bytes, kind, guess) end
  end
  local sets = {}
  for r = 1, labels:rows() do
    local set = labels:cell(r, 1)
    sets[set] = sets[set] or {}
    sets[set][labels:cell(r, 2)] = labels:row(r)[3]
  end
  for r = 1, columns:rows() do
    local name = columns:cell(r, 1)
    source.labels[name], source.periods[name] = sets[columns:cell(r, 2)], columns:row(r)[3]
  end
end

---@param source Source
---@param bytes string
---@param wanted string[]
---@param options Layout
local function read_cells(source, bytes, wanted, options)
  local kind = encoding.statistical_format(source.name, bytes)
  if kind == "xpt" then
    local rows
    bytes, rows = transport.member(source.name, bytes, options.member)
    M.check_size(source.name, source.limit, rows)
  elseif options.member then
    errors.fail("%s holds one data set, so the option member does not apply to it", source.name)
  end
  if kind then return read_statistical(source, bytes, kind, options.encoding) end
  local text, note = encoding.decode(source.name, bytes, options.encoding)
  if text:find('^%s*%[?%s*{%s*"') then errors.fail("%s is JSON, not a table; save the data as CSV", source.name) end
  source.notes[1] = note
  read_text(source, text, wanted)
end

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
    periods = {},
    columns = {},
    limit = options.limit or "measurements",
    notes = {},
    warnings = {},
    delimiter = options.delimiter,
    decimal = options.decimal,
    date_order = options.date_order,
  }, Source)
  read_cells(source, bytes, wanted, options)
  source.names = lists.map(source.sheet:row(source.header), csv.unguarded)
  source.count = source.sheet:rows() - source.header
  M.check_size(name, source.limit, source.count)
  for column, each in ipairs(source.names) do
    local folded = fold_name(each)
    source.columns[folded] = source.columns[folded] or {}
    table.insert(source.columns[folded], column)
  end
  for _, column in ipairs(wanted) do
    source:need(column)
  end
  local ragged, cells = source.sheet:ragged(source.header)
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
  if type(options.member) == "table" then layout.member = options.member[role] end
  local source = M.from_bytes(path, bytes, wanted, layout)
  source.input = { name = path, bytes = #bytes, sha256 = core.sha256(bytes) }
  return source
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
  return ("%s %d"):format(self.unit, self.unit == "row" and row or line)
end

---@param row integer
---@return string
function Source:place(row) return self.name .. ", " .. self:position(row) end

---@param row integer
---@param column integer
---@return string
function Source:cell(row, column) return self.sheet:cell(self.header + row, column) end

---Raises an error that names the file, line, column and value.
---@param row integer
---@param column integer
---@param problem string a format
function Source:refuse(row, column, problem, ...)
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
  local too_many = self.sheet:has_more_distinct(self.header, column, most)
  M.check_size(self.name, "subjects", too_many and most + 1 or 0)
end

---@param column integer
---@return string[]
function Source:texts(column) return self.sheet:texts(self.header, column) end

return M
