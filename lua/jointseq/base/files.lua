-- Whole files, and the versioned JSON documents that jointseq stores.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"

local M = {}

---The version of each stored format. A new version must still read the old ones.
local VERSIONS = { record = 1, checkpoint = 1, snapshots = 1, table = 1 }

---@param path string
---@return string
function M.read(path)
  local bytes, problem = core.read_file(path)
  return bytes or errors.fail("cannot read %s: %s", path, problem)
end

---@param path string
---@param bytes string
function M.write(path, bytes)
  local written, problem = core.write_file(path, bytes)
  if not written then errors.fail("cannot write %s: %s", path, problem) end
end

---@param kind string
---@param content table
---@return table
function M.document(kind, content)
  local header = { format = "jointseq " .. kind, version = VERSIONS[kind], jointseq = core.versions.jointseq }
  return lists.merge(content, header)
end

---@param path string
---@param kind string
---@param content table
function M.save(path, kind, content)
  local document = M.document(kind, content)
  document.sha256 = core.sha256(json.compact(document))
  M.write(path, json.pretty(document))
end

---The stored document, or nil if there is no file.
---@param path string
---@param kind string
---@param editable boolean? whether people may change it by hand, so that it has no checksum
---@return table?
function M.load(path, kind, editable)
  if not core.file_kind(path) then return nil end
  local parsed, document, problem = pcall(core.parse_json, (M.read(path):gsub("^\xEF\xBB\xBF", "")))
  if not parsed or not document then
    errors.fail("the %s %s is damaged: it is not valid JSON (%s)", kind, path, problem or document)
  end
  if document.format ~= "jointseq " .. kind then errors.fail("%s is not a jointseq %s file", path, kind) end
  if document.version ~= VERSIONS[kind] then
    errors.fail(
      "the %s %s has format version %s, but this jointseq reads version %d; it may need a newer release",
      kind,
      path,
      format.value(document.version),
      VERSIONS[kind]
    )
  end
  local checksum = document.sha256
  document.sha256 = nil
  if not editable and checksum ~= core.sha256(json.compact(document)) then
    errors.fail("the %s %s is damaged: its checksum does not match its content", kind, path)
  end
  return document
end

return M
