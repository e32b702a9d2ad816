-- Builds HTML and SVG. Strings are always escaped, so text from data stays text.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

---@class Markup
---@field markup string

local M = {}

local ENTITIES = { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;", ['"'] = "&quot;", ["'"] = "&#39;" }

---Without what XML and YAML forbid: broken UTF-8, control characters, and U+FFFE and U+FFFF.
---@param text string
---@return string
function M.printable(text)
  if not utf8.len(text) then text = text:gsub("[\128-\255]", "?") end
  text = text:gsub("[\0-\8\11\12\14-\31\127]", " "):gsub("\xC2[\x80-\x9F]", " ")
  return (text:gsub("\xEF\xBF[\xBE\xBF]", "\u{FFFD}"))
end

---@param text string
---@return string
local function escape(text) return (M.printable(text):gsub("[&<>\"']", ENTITIES)) end

---Text, markup, false for nothing, or a list of these.
---@param content any
---@return string
function M.render(content)
  if not content then return "" end
  if type(content) ~= "table" then return escape(tostring(content)) end
  return content.markup or table.concat(lists.map(content, M.render))
end

---An element, from a table whose named fields are attributes and whose list is the content.
---@param name string
---@param parts Map
---@return Markup
function M.element(name, parts)
  local attributes = lists.map(
    lists.filter(lists.keys(parts), function(key) return type(key) == "string" end),
    function(key)
      local value = parts[key]
      return (' %s="%s"'):format(key:gsub("_", "-"), type(value) == "number" and format.short(value) or escape(value))
    end
  )
  return { markup = ("<%s%s>%s</%s>\n"):format(name, table.concat(attributes), M.render(lists.join(parts)), name) }
end

return M
