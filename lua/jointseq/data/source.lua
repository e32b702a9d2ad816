-- A table of cells with a header, opened from a file of any format.
local core = require "jointseq.core"
local csv = require "jointseq.output.csv"
local encoding = require "jointseq.data.encoding"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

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
---@field notes string[]
---@field input { name: string, bytes: integer, sha256: string }?
local Source = {}
Source.__index = Source

local M = {}

local HEADER_WITHIN = 100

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
  local sheet, labels, problem = core.read_stat_file(bytes, kind, named_encoding)
  source.sheet, source.unit, source.decimal = sheet, "observation", "."
  refuse_if(source, problem)
  for r = 1, labels:rows() do
    local column, value, label = table.unpack((labels:row(r)))
    source.labels[column] = source.labels[column] or {}
    source.labels[column][value or ""] = label
  end
end

---@param name string
---@param bytes string
---@param wanted string[] the columns that it must have
---@param options { encoding: string?, delimiter: string?, decimal: string?, date_order: string?, unit: string? }
---@return Source
function M.from_bytes(name, bytes, wanted, options)
  local source = setmetatable({
    name = name,
    header = 1,
    unit = options.unit or "line",
    labels = {},
    notes = {},
    delimiter = options.delimiter,
    decimal = options.decimal,
    date_order = options.date_order,
  }, Source)
  local kind = encoding.statistical_format(name, bytes)
  if kind then
    read_statistical(source, bytes, kind, options.encoding)
  else
    local text, note = encoding.decode(name, bytes, options.encoding)
    source.notes[1] = note
    read_text(source, text, wanted)
  end
  source.names = lists.map(source.sheet:row(source.header), csv.unguarded)
  source.count = source.sheet:rows() - source.header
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
---@param options table
---@return Source
function M.open(path, wanted, options)
  local bytes = files.read(path)
  local source = M.from_bytes(path, bytes, wanted, options)
  source.input = { name = path, bytes = #bytes, sha256 = core.sha256(bytes) }
  return source
end

---The column with this name, in any letter case unless one has it exactly.
---@param name string
---@return integer?
function Source:find(name)
  local exact, similar, folded = {}, {}, fold_name(name)
  for column, candidate in ipairs(self.names) do
    if candidate == name then exact[#exact + 1] = column end
    if fold_name(candidate) == folded then similar[#similar + 1] = column end
  end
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
function Source:cell(row, column) return self.sheet:row(self.header + row)[column] or "" end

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

---@param column integer
---@return string[]
function Source:texts(column) return self.sheet:texts(self.header, column) end

return M
