-- The versioned JSON documents that jointseq stores, and what brings an old one up to date.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"

---@class Document
---@field format string
---@field version integer as it was stored, also after migration
---@field jointseq string the release that wrote it
---@field [string] any

---@class StoredFormat
---@field name string
---@field migrations (fun(document: Document))[] step n turns version n into version n + 1
---@field editable boolean? people may change it by hand, so it has no checksum
local Format = {}
Format.__index = Format

local M = {}

---@param name string
---@param migrations (fun(document: Document))[]
---@param editable boolean?
---@return StoredFormat
function M.format(name, migrations, editable)
  return setmetatable({ name = name, migrations = migrations, editable = editable }, Format)
end

---@return integer
function Format:version() return #self.migrations + 1 end

---@param content table<string, any>
---@return string
function Format:text(content)
  local header = { format = "jointseq " .. self.name, version = self:version(), jointseq = core.versions.jointseq }
  local document = lists.merge(content, header)
  document.sha256 = not self.editable and core.sha256(json.compact(document)) or nil
  return json.pretty(document)
end

---@param path string
---@param content table<string, any>
function Format:save(path, content) files.write(path, self:text(content)) end

---@param path string
---@param document Document
function Format:check(path, document)
  local name, checksum, version = self.name, document.sha256, document.version
  if document.format ~= "jointseq " .. name then errors.fail("%s is not a jointseq %s file", path, name) end
  if math.type(version) ~= "integer" or version < 1 or version > self:version() then
    errors.fail(
      "the %s %s has format version %s, but this jointseq reads up to version %d; it may need a newer release",
      name,
      path,
      format.value(version),
      self:version()
    )
  end
  document.sha256 = nil
  if not self.editable and checksum ~= core.sha256(json.compact(document)) then
    errors.fail("the %s %s is damaged: its checksum does not match its content", name, path)
  end
end

---The document in today's form, or nil if there is no file. The file itself is left as it is.
---@param path string
---@return Document?
function Format:load(path)
  if not core.file_kind(path) then return nil end
  local parsed, document, problem = pcall(core.parse_json, (files.read(path):gsub("^\xEF\xBB\xBF", "")))
  if not parsed or not document then
    errors.fail("the %s %s is damaged: it is not valid JSON (%s)", self.name, path, problem or document)
  end
  self:check(path, document)
  for step = document.version, #self.migrations do
    self.migrations[step](document)
  end
  return document
end

---Gives stored options the defaults of those that came after them. So a new option needs no new format version,
---provided that its default does what earlier releases did.
---@param options Options
---@param fields Field[]
function M.add_defaults(options, fields)
  for _, field in ipairs(fields) do
    local name, kind = field[1], field[2]
    if options[name] == nil then options[name] = field.default end
    if kind.fields and type(options[name]) == "table" and not rawequal(options[name], field.default) then
      for _, inner in ipairs(lists.is_list(options[name]) and options[name] or { options[name] }) do
        if type(inner) == "table" then M.add_defaults(inner, kind.fields) end
      end
    end
  end
end

return M
