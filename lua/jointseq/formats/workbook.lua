-- Reads one sheet of an Excel workbook (ECMA-376, part 1).
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local members = require "jointseq.formats.members"
local packed = require "jointseq.formats.packed"

---@alias Attributes table<string, string>

---@class Workbook
---@field name string
---@field bytes string
local Workbook = {}
Workbook.__index = Workbook

-- Day 0 of the 1900 system is as seen from March 1900 on, past the leap day that Excel wrongly counts.
local EPOCH_1900, EPOCH_1904 = -25569, -24107

local function ignore() end

---@param problem string
function Workbook:refuse(problem) errors.fail("%s is a damaged workbook: %s", self.name, problem) end

---Calls the functions for each element of a part, if the part is there.
---@param part string?
---@param start fun(element: string, attributes: Attributes)
---@param finish fun(element: string)?
function Workbook:walk(part, start, finish)
  if not part then return end
  local _, problem = core.walk_xml(self.bytes, "zip", packed.budget(self.bytes), part, start, finish or ignore)
  packed.check(self.name, self.bytes, "zip", problem)
  if problem == "not XML" then self:refuse(format.plain(part) .. " is not well-formed XML") end
end

---@param folder string
---@param target string a URI, absolute or relative to the folder
---@return string
local function resolve(folder, target)
  local steps = {}
  for step in (target:find("^/") and target or folder .. target):gmatch("[^/\\]+") do
    if step == ".." then
      table.remove(steps)
    elseif step ~= "." then
      table.insert(steps, step)
    end
  end
  return table.concat(steps, "/")
end

---The parts that a part refers to, by id and by the last word of their type.
---@param part string "" for the package itself
---@return table<string, string>
function Workbook:relations(part)
  local folder, file = part:match("^(.-)([^/]*)$")
  local targets = {}
  self:walk(("%s_rels/%s.rels"):format(folder, file), function(_, a)
    if a.Id and a.Type and a.Target then
      local path = resolve(folder, a.Target)
      targets[a.Id], targets[a.Type:match("[^/]*$")] = path, path
    end
  end)
  return targets
end

-- The built-in formats (section 18.8.30) that show a date, and those that show a time alone.
local BUILT_IN = {
  d = { { 14, 17 }, { 22, 22 }, { 27, 31 }, { 34, 36 }, { 50, 58 } },
  t = { { 18, 21 }, { 32, 33 }, { 45, 47 } },
}

---@param code string
---@return "d"|"t"|"n"
local function shown_by(code)
  code = code:gsub('"[^"]*"', ""):gsub("[\\_*].", ""):lower()
  local is_elapsed, rest = code:find("%[[hms]+%]"), code:gsub("%b[]", "")
  return rest:find("[dy]") and "d" or (is_elapsed or rest:find("[hs]")) and "t" or rest:find("mmm") and "d" or "n"
end

---What each cell style shows, which is all that marks a number as a date or a duration.
---@param part string?
---@return string letters as js_worksheet takes them
function Workbook:styles(part)
  local shown, styles, in_cells = {}, {}, false
  for letter, ranges in pairs(BUILT_IN) do
    for _, range in ipairs(ranges) do
      for id = range[1], range[2] do
        shown[tostring(id)] = letter
      end
    end
  end
  self:walk(part, function(element, a)
    in_cells = in_cells or element == "cellXfs"
    if element == "numFmt" and a.numFmtId and a.formatCode and #styles == 0 then
      shown[a.numFmtId] = shown_by(a.formatCode)
    elseif element == "xf" and in_cells then
      styles[#styles + 1] = shown[a.numFmtId or "0"] or "n"
    end
  end, function(element) in_cells = in_cells and element ~= "cellXfs" end)
  return table.concat(styles)
end

---@param text string?
---@return boolean
local function is_true(text) return text == "1" or text == "true" end

---@class Book
---@field epoch integer day 0, from 1970
---@field stale_formulas boolean?
---@field strings string? the part
---@field cells string? the part
---@field styles string?

---@param main string? the part
---@param with_hidden boolean
---@return Attributes[] sheets, Book book
function Workbook:contents(main, with_hidden)
  local sheets, book = {}, { epoch = EPOCH_1900 }
  self:walk(main and main:find("%.xml$") and main, function(element, a)
    if element == "workbookPr" and is_true(a.date1904) then book.epoch = EPOCH_1904 end
    if element == "calcPr" then
      local is_unfinished = a.calcCompleted and not is_true(a.calcCompleted)
      local is_left = a.calcMode == "manual" and a.calcOnSave and not is_true(a.calcOnSave)
      book.stale_formulas = is_true(a.fullCalcOnLoad) or is_unfinished or is_left
    end
    local wanted = element == "sheet" and a.name and a.id and (with_hidden or (a.state or "visible") == "visible")
    sheets[#sheets + 1] = wanted and a or nil
  end)
  return sheets, book
end

---@param source Source
---@param bytes string
---@param member string?
---@return string merged the ranges, for core.fill_merged
return function(source, bytes, member)
  local self = setmetatable({ name = source.name, bytes = bytes }, Workbook)
  local main = self:relations("").officeDocument
  local sheets, book = self:contents(main, member ~= nil)
  if not sheets[1] then
    errors.fail("%s is a zip archive, but no .xlsx workbook; unpack it, or save it as one", self.name)
  end
  local chosen, parts = members.choose(self.name, lists.field(sheets, "name"), member, "sheet"), self:relations(main)
  book.styles, book.strings, book.cells = self:styles(parts.styles), parts.sharedStrings, parts[sheets[chosen].id]
  local merged, problem = core.read_worksheet(bytes, "zip", packed.budget(bytes), nil, source.sheet, book)
  if merged == false and problem:find("limit") then source:check(problem) end
  if merged == false then self:refuse(problem) end
  packed.check(self.name, bytes, "zip", problem)
  if problem then self:refuse(problem == "no member" and "the sheet is missing" or "a sheet is not well-formed XML") end
  return merged
end
