-- Which of a trial's markers something uses.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local M = {}

---What a lone marker is called if nothing names it.
M.UNNAMED = "marker"

M.schema = schema.one_or_more(schema.name, 1, core.limits.markers)

---@param names string[]
---@param option string
function M.check_distinct(names, option)
  for m, name in ipairs(names) do
    if lists.find(names, name) < m then errors.fail("%s has '%s' twice", option, format.plain(name)) end
  end
end

---@param all string[]
---@param chosen string[]? left out: all
---@return integer[]
function M.places(all, chosen)
  M.check_distinct(chosen or {}, "markers")
  return lists.map(chosen or all, function(name)
    local place = lists.find(all, name)
    if not place then
      local hint = errors.suggestion(name, all)
      errors.fail("there is no marker '%s'%s; the markers are %s", format.plain(name), hint, format.names(all, #all))
    end
    return place
  end)
end

---The names that results show. A lone marker is just "marker", whatever its column was called.
---@param all string[]
---@param places integer[]
---@return string[]
function M.terms(all, places) return #all == 1 and { M.UNNAMED } or lists.pick(all, places) end

---A number that stands for each marker, or a list with one for each, as that list.
---@param value number|number[]
---@param count integer
---@param option string
---@return number[]
function M.each(value, count, option)
  if type(value) ~= "table" then return lists.build(count, function() return value end) end
  if #value ~= count then errors.fail("%s has %d values, for %s", option, #value, format.count(count, "marker")) end
  return value
end

---@param entry Schema
---@return Schema
function M.one_or_each(entry) return schema.either(entry, schema.list(entry, 1, core.limits.markers)) end

return M
