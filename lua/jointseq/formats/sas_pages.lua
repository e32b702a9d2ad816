-- SAS marks a deleted row and leaves it in the file, and ReadStat would read it as any other.
local errors = require "jointseq.base.errors"

local M = {}

local IS_WIDE, PADDED = 0x33, 0x33 -- the header's flags for 64-bit fields, and for 4 bytes before its dates
local HAS_DELETED_ROWS, PAGE_KIND, DATA_PAGE, MIXED_PAGE = 0x80, 0xFF00, 0x100, 0x200
local ROW_SIZE, DELETED_ROWS_FIELD = "\xF7\xF7\xF7\xF7", 7

---@param name string
---@param bytes string a sas7bdat file
function M.refuse_deleted_rows(name, bytes)
  if #bytes < 1024 then return end
  local width, order = bytes:byte(33) == IS_WIDE and 8 or 4, bytes:byte(38) == 1 and "<" or ">"
  local header, page = string.unpack(order .. "I4I4", bytes, bytes:byte(36) == PADDED and 201 or 197)
  local has_deleted = false
  for start = header, page >= 64 and #bytes - page or -1, math.max(page, 1) do
    local flags = string.unpack(order .. "I2", bytes, start + 4 * width + 1)
    local kind = flags & PAGE_KIND
    has_deleted = has_deleted or flags & HAS_DELETED_ROWS ~= 0 and (kind == DATA_PAGE or kind == MIXED_PAGE)
  end
  local at = bytes:find(ROW_SIZE, header + 1, true)
  at = at and at - (width == 8 and order == ">" and 4 or 0) + DELETED_ROWS_FIELD * width
  if has_deleted or at and at + width <= #bytes and string.unpack(order .. "I" .. width, bytes, at) ~= 0 then
    errors.fail("%s holds rows that are marked as deleted; copy it in SAS with a DATA step, which drops them", name)
  end
end

return M
