-- The layout of SAS transport files, which ReadStat takes on trust: it reads on into a second data set, and drops
-- half a row without a word. SAS's technical note TS-140 gives the records.
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

local M = {}

local RECORD, LIBRARY_BYTES, HEADER = 80, 240, "HEADER RECORD*******"

---@class Member
---@field name string
---@field from integer the place of its first byte
---@field to integer
---@field variables integer? where the descriptions of its variables start
---@field rows integer? where its rows start

---@param bytes string
---@return Member[]
local function members_of(bytes)
  local members, at = {}, bytes:find(HEADER, LIBRARY_BYTES + 1, true)
  while at do
    local last = members[#members] or {}
    local kind = at % RECORD == 1 and bytes:match("^(%w+) *HEADER RECORD!!!!!!!", at + #HEADER) or ""
    if kind:find("^MEMB") or kind:find("^LIB") then last.to = math.min(last.to or at, at - 1) end
    if kind:find("^MEMB") then
      local name = bytes:sub(at + 2 * RECORD + 8, at + 2 * RECORD + (kind == "MEMBER" and 15 or 39))
      members[#members + 1] = { name = name:gsub("[ \0]+$", ""), from = at, to = #bytes }
    elseif kind:find("^NAM") or kind:find("^OBS") then
      last[kind:find("^NAM") and "variables" or "rows"] = at + RECORD
    end
    at = bytes:find(HEADER, at + 1, true)
  end
  return members
end

---@param bytes string
---@param member Member
---@return integer? nil if the headers are damaged, which ReadStat reports
local function row_bytes(bytes, member)
  if not (member.variables and member.rows) then return nil end
  local stride = tonumber(bytes:match("^%d%d%d", member.from + 75) or "")
  local count, total = tonumber(bytes:match("^%d%d%d%d%d", member.variables - RECORD + 53) or ""), 0
  if not (count and stride) or stride < 6 or member.variables + count * stride > member.rows then return nil end
  for j = 0, count - 1 do
    total = total + string.unpack(">I2", bytes, member.variables + j * stride + 4)
  end
  return total > 0 and total or nil
end

---The file states no row count, but after its last row come only blanks, up to the end of a record.
---@param name string
---@param bytes string
---@param member Member
---@return integer rows
local function count_whole_rows(name, bytes, member)
  local width = row_bytes(bytes, member)
  local length = width and member.to + 1 - member.rows or 0
  local rest = width and bytes:sub(member.to + 1 - length % width, member.to) or ""
  if #bytes % RECORD ~= 0 or #rest > RECORD or not (rest:find("^ *$") or rest:find("^\0*$")) then
    errors.fail("%s: the file is cut short, part of the way through a row", name)
  end
  return width and math.max(0, length - RECORD) // width or 0
end

---A file that holds the wanted data set alone, and the least number of rows that it has.
---@param name string
---@param bytes string
---@param wanted string?
---@return string bytes, integer rows
function M.member(name, bytes, wanted)
  local members = members_of(bytes)
  if #members == 0 then return bytes, 0 end
  local names = lists.field(members, "name")
  local chosen = lists.filter(members, function(each) return not wanted or each.name:upper() == wanted:upper() end)
  if #chosen ~= 1 then
    errors.fail(
      "%s holds the %s %s; %s",
      name,
      #names == 1 and "data set" or "data sets",
      format.names(names),
      wanted and ("%s is not one of them alone"):format(format.value(wanted)) or "choose one with the option member"
    )
  end
  local member = chosen[1]
  local rows = count_whole_rows(name, bytes, member)
  local whole = member.from == LIBRARY_BYTES + 1 and member.to == #bytes
  return whole and bytes or bytes:sub(1, LIBRARY_BYTES) .. bytes:sub(member.from, member.to), rows
end

return M
