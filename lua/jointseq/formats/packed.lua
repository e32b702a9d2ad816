-- Unpacks compressed files, within the limits on size.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"

local M = {}

-- Tables shrink some 5 to 50 times. A small file that claims far more is refused before it takes long.
local MOST_BYTES, ALWAYS_ALLOWED, MOST_RATIO = 16 << 30, 256 << 20, 200

local LIBRARIES = { bzip2 = "libbz2", xz = "liblzma", zip = "libzip" }

---Nil if a zip archive has no such member.
---@param name string
---@param bytes string
---@param packing "deflate"|"bzip2"|"xz"|"zip"
---@param member string?
---@return string?
function M.unpack(name, bytes, packing, member)
  local most = math.min(MOST_BYTES, math.max(ALWAYS_ALLOWED, MOST_RATIO * #bytes))
  local unpacked, problem = core.unpack(bytes, packing, most, member)
  if problem == "too large" then
    errors.fail("%s unpacks to more than %d MiB, the limit for a compressed file of its size", name, most >> 20)
  elseif problem == "damaged" then
    errors.fail("%s cannot be unpacked: it is damaged, cut short or encrypted", name)
  elseif problem == "no library" then
    errors.fail("reading %s needs %s, which is not installed", name, LIBRARIES[packing])
  end
  return unpacked
end

---Raises if a table is far larger than the bytes that describe it, as one of empty or computed cells can be.
---@param name string
---@param cells number
---@param bytes integer
function M.check_cells(name, cells, bytes)
  if cells > math.max(1e7, 4 * bytes) then errors.fail("%s has far more cells than its size can account for", name) end
end

return M
