-- Chooses one of the tables in a file that can hold several.
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

local M = {}

---@param file string
---@param names string[]
---@param wanted string?
---@param option "sheet"|"member"
---@return integer place
function M.choose(file, names, wanted, option)
  if not wanted and #names == 1 then return 1 end
  return wanted and (lists.find(names, wanted) or lists.find(lists.map(names, encoding.fold), encoding.fold(wanted)))
    or errors.fail(
      "%s holds %s%s; choose one with the option %s",
      file,
      format.names(names),
      wanted and (", but not '%s'"):format(format.plain(wanted)) or "",
      option
    )
end

return M
