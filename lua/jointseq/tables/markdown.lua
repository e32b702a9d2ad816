-- Escapes text so that CommonMark and GitHub's dialect show it as it is.
local M = {}

---An underscore between two letters or digits never formats, so names such as reject_se stay readable.
---@param text string
---@return string
function M.inline(text)
  local escaped = text:gsub("[\r\n]+", " "):gsub("[\\|<>`*%[%]&~$]", "\\%0")
  local function underscore(at) return escaped:find("^%w_%w", math.max(1, at - 1)) and "_" or "\\_" end
  return (escaped:gsub("()_", underscore))
end

---At the start of a line, more marks mean something: headings, lists, rules and indented code.
---@param text string
---@return string
function M.paragraph(text)
  return (M.inline(text):gsub("^%s+", ""):gsub("^[#+=-]", "\\%0"):gsub("^(%d+)([.)])%f[%s\0]", "%1\\%2"))
end

return M
