-- Unpacks compressed files, within the limits on size.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"

local M = {}

-- Tables shrink some 5 to 50 times. A small file that claims far more is refused before it takes long.
local MOST_BYTES, ALWAYS_ALLOWED, MOST_RATIO = 16 << 30, 256 << 20, 200

local LIBRARIES = { bzip2 = "libbz2", xz = "liblzma", zstd = "libzstd", zip = "libzip" }

---@alias Packing "deflate"|"bzip2"|"xz"|"zstd"|"zip"

---The most bytes that a file may expand to, whether unpacked or as cells.
---@param bytes string
---@return integer
function M.budget(bytes) return math.min(MOST_BYTES, math.max(ALWAYS_ALLOWED, MOST_RATIO * #bytes)) end

---Raises if the core could not unpack the bytes, but for a zip member that is not there.
---@param name string
---@param bytes string
---@param packing Packing
---@param problem string?
function M.check(name, bytes, packing, problem)
  if problem == "too large" then
    local most = M.budget(bytes) >> 20
    errors.fail("%s unpacks to more than %d MiB, the limit for a compressed file of its size", name, most)
  elseif problem == "damaged" then
    errors.fail("%s cannot be unpacked: it is damaged, cut short or encrypted", name)
  elseif problem == "no library" then
    errors.fail("reading %s needs %s, which is not installed or was left out of this build", name, LIBRARIES[packing])
  end
end

---@param name string
---@param bytes string
---@param packing Packing
---@param first integer? to unpack only so many bytes
---@return string
function M.unpack(name, bytes, packing, first)
  local unpacked, problem = core.unpack(bytes, packing, M.budget(bytes), nil, first)
  M.check(name, bytes, packing, problem)
  return unpacked
end

return M
