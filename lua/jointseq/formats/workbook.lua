-- Reads one sheet of an Excel workbook (ECMA-376, part 1).
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local members = require "jointseq.formats.members"
local packed = require "jointseq.formats.packed"

---@alias Attributes table<string, string>

---@class Workbook
---@field name string
---@field bytes string
---@field epoch integer? day 0, from 1970
local Workbook = {}
Workbook.__index = Workbook

-- Day 0 of the 1900 system is as seen from March 1900 on, past the leap day that Excel wrongly counts.
local EPOCH_1900, EPOCH_1904, LAST_DAY, MOST_COLUMNS = -25569, -24107, 2958465, 16384

local function ignore() end

---@param problem string
function Workbook:refuse(problem) errors.fail("%s is a damaged workbook: %s", self.name, problem) end

---Calls the functions for each element of a part, and for each run of text.
---@param part string?
---@param start fun(element: string, attributes: Attributes, size: integer)
---@param finish fun(element: string)?
---@param text fun(text: string)?
---@return boolean found
function Workbook:walk(part, start, finish, text)
  local xml = part and packed.unpack(self.name, self.bytes, "zip", part)
  local function sized(element, attributes) return start(element, attributes, #xml) end
  if xml and not core.parse_xml(xml, sized, finish or ignore, text or ignore) then
    self:refuse(format.plain(part) .. " is not well-formed XML")
  end
  return xml ~= nil
end

---The parts that a part refers to, by id and by the last word of their type.
---@param part string "" for the package itself
---@return table<string, string>
function Workbook:relations(part)
  local folder, file = part:match("^(.-)([^/]*)$")
  local targets = {}
  self:walk(("%s_rels/%s.rels"):format(folder, file), function(_, a)
    if a.Id and a.Type and a.Target then
      local path = a.Target:match("^/(.*)") or folder .. a.Target
      targets[a.Id], targets[a.Type:match("[^/]*$")] = path, path
    end
  end)
  return targets
end

---Whether each cell style shows a date, which is all that marks a number as one.
---@param part string?
---@return boolean[] from 0
function Workbook:date_styles(part)
  local is_date, styles, count, in_cells = {}, {}, 0, false
  for _, range in ipairs{ { 14, 17 }, { 22, 22 }, { 27, 31 }, { 34, 36 }, { 50, 58 } } do
    for id = range[1], range[2] do
      is_date[tostring(id)] = true
    end
  end
  self:walk(part, function(element, a)
    in_cells = in_cells or element == "cellXfs"
    if element == "numFmt" and a.numFmtId and a.formatCode and count == 0 then
      is_date[a.numFmtId] = a.formatCode:gsub('"[^"]*"', ""):gsub("[\\_*].", ""):gsub("%b[]", ""):find("[dDyY]") ~= nil
    elseif element == "xf" and in_cells then
      styles[count], count = is_date[a.numFmtId or "0"], count + 1
    end
  end, function(element) in_cells = in_cells and element ~= "cellXfs" end)
  return styles
end

---Walks a part, gathering the text of each item without its formula or phonetic guide.
---@param part string?
---@param item string the element
---@param take fun(text: string?, attributes: Attributes, has_formula: boolean)
---@param other fun(element: string, attributes: Attributes, size: integer)?
---@return boolean found
function Workbook:items(part, item, take, other)
  local pieces, attributes, has_formula, inside, phonetic
  return self:walk(part, function(element, a, size)
    if element == item then
      pieces, attributes, has_formula = {}, a, false
    elseif element == "v" or element == "t" then
      inside = pieces and not phonetic
    elseif element == "f" then
      has_formula = true
    elseif element == "rPh" then
      phonetic = true
    elseif other then
      other(element, a, size)
    end
  end, function(element)
    inside, phonetic = false, phonetic and element ~= "rPh"
    if element == item then take(pieces[1] and table.concat(pieces), attributes, has_formula) end
  end, function(text)
    if inside then pieces[#pieces + 1] = text end
  end)
end

---@param reference string? such as "AB12"
---@return integer?
local function column_of(reference)
  local letters, column = reference and reference:match("^%u%u?%u?"), 0
  for i = 1, letters and #letters or 0 do
    column = 26 * column + letters:byte(i) - 64
  end
  return letters and column
end

---@param text string?
---@param attributes Attributes
---@param has_formula boolean
---@param book { strings: string[], styles: boolean[] }
---@return string?
function Workbook:value(text, attributes, has_formula, book)
  local kind = attributes.t or "n"
  if not text then return has_formula and kind ~= "str" and "#formula with no stored value" or nil end
  if kind == "s" then return book.strings[(tonumber(text) or -1) + 1] or self:refuse("a cell's text is missing") end
  if kind == "b" then return text == "0" and "FALSE" or "TRUE" end
  local serial = kind == "n" and book.styles[tonumber(attributes.s or 0) or 0] and core.text_number(text, ".")
  return serial and serial >= 0 and serial < LAST_DAY and dates.text(serial + self.epoch) or text
end

---@param source Source
---@param part string?
---@param book { strings: string[], styles: boolean[] }
function Workbook:read_sheet(source, part, book)
  local values, column, width, line, cells = {}, 0, 0, 0, 0
  local function next_row(element, attributes, size)
    if element ~= "row" then return end
    cells = cells + width
    packed.check_cells(self.name, cells, size)
    source:add_row(values, width, line)
    values, column, width, line = {}, 0, 0, math.tointeger(tonumber(attributes.r or "")) or line + 1
  end
  local found = self:items(part, "c", function(text, attributes, has_formula)
    column = column_of(attributes.r) or column + 1
    if column > MOST_COLUMNS or values[column] then self:refuse("a cell is out of place") end
    values[column] = self:value(text, attributes, has_formula, book)
    width = values[column] and math.max(width, column) or width
  end, next_row)
  if not found then self:refuse("the sheet is missing") end
  source:add_row(values, width, line)
end

---@param source Source
---@param bytes string
---@param member string?
return function(source, bytes, member)
  local self, sheets = setmetatable({ name = source.name, bytes = bytes, epoch = EPOCH_1900 }, Workbook), {}
  local main = self:relations("").officeDocument
  self:walk(main and main:find("%.xml$") and main, function(element, a)
    if element == "workbookPr" and (a.date1904 == "1" or a.date1904 == "true") then self.epoch = EPOCH_1904 end
    local wanted = element == "sheet" and a.name and a.id and (member or (a.state or "visible") == "visible")
    sheets[#sheets + 1] = wanted and a or nil
  end)
  if not sheets[1] then
    errors.fail("%s is a zip archive, but no .xlsx workbook; unpack it, or save it as one", self.name)
  end
  local chosen, parts = members.choose(self.name, lists.field(sheets, "name"), member, "sheet"), self:relations(main)
  local book = { strings = {}, styles = self:date_styles(parts.styles) }
  self:items(parts.sharedStrings, "si", function(text) book.strings[#book.strings + 1] = text or "" end)
  self:read_sheet(source, parts[sheets[chosen].id], book)
end
