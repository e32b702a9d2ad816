-- js.help and the manual's reference, both made from the declarations.
local api = require "jointseq.base.api"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local M = {}

---Each argument and option, with those of nested tables, as { name, allowed, default, meaning }.
---@param declaration Declaration
---@param with_borrowed boolean
---@return string[][]
local function entries(declaration, with_borrowed)
  local rows = {}
  local function add(fields, prefix)
    for _, field in ipairs(lists.filter(fields, function(each) return with_borrowed or not each.borrowed end)) do
      local value = field.implied or field.default
      local default = field.required and "required" or value ~= nil and format.value(value) or ""
      rows[#rows + 1] = { prefix .. field[1], field[2].text, default, field[3] }
      if field[2].fields then add(field[2].fields, prefix .. field[1] .. ".") end
    end
  end
  add(lists.join(declaration.arguments or {}, declaration.options or {}), "")
  return rows
end

---@param text string
---@param indent string
---@return string
local function wrapped(text, indent)
  local lines = { indent }
  for word in text:gsub("`", ""):gsub("%[[%a ]+%]%(([%a.]+)[^)]*%)", "docs/%1"):gmatch("%S+") do
    if #lines[#lines] + #word > 96 then lines[#lines + 1] = indent end
    lines[#lines] = lines[#lines] .. (lines[#lines] == indent and "" or " ") .. word
  end
  return table.concat(lines, "\n")
end

---@param declaration Declaration
---@return string
local function as_text(declaration)
  local lines = { api.signature(declaration), wrapped(declaration.summary, "  "), "" }
  for _, entry in ipairs(entries(declaration, true)) do
    lines[#lines + 1] = "  " .. entry[1] .. (entry[3] == "required" and " (required)" or entry[3]:gsub("^.", " = %0"))
    lines[#lines + 1] = wrapped(("%s (%s)"):format(entry[4], entry[2]), "      ")
  end
  if declaration.returns then lines[#lines + 1] = "\n" .. wrapped("Returns " .. declaration.returns, "  ") end
  return table.concat(lines, "\n")
end

---Those of some borrowed options that have their entries in the reference under a function.
---@param lender Declaration
---@param fields Field[]
---@return Field[]
local function lent_by(lender, fields)
  return lists.filter(fields, function(field)
    local own = api.select(lender.options or {}, field[1])[1]
    return own and not own.borrowed and own[3] == field[3]
  end)
end

---@param declaration Declaration
---@return string[]
local function borrowed_lines(declaration)
  local lines, left = {}, lists.filter(declaration.options or {}, function(field) return field.borrowed end)
  while left[1] do
    local best, lent = nil, {}
    for _, lender in ipairs(api.declarations) do
      if #lent_by(lender, left) > #lent then
        best, lent = lender, lent_by(lender, left)
      end
    end
    lines[#lines + 1] = ("\nIt takes `%s` as `%s` does."):format(table.concat(lists.field(lent, 1), "`, `"), best.name)
    left = lists.filter(left, function(field) return not lists.find(lent, field) end)
  end
  return lines
end

---@param declaration Declaration
---@return string
local function as_markdown(declaration)
  local lines = { "## `" .. api.signature(declaration) .. "`", "", declaration.summary }
  for i, entry in ipairs(entries(declaration, false)) do
    if i == 1 then lines[#lines + 1] = "\n| Name | Meaning | Allowed | Default |\n|---|---|---|---|" end
    lines[#lines + 1] = ("| `%s` | %s | %s | %s |"):format(entry[1], entry[4], entry[2]:gsub("|", "\\|"), entry[3])
  end
  lines = lists.join(lines, borrowed_lines(declaration))
  if declaration.returns then lines[#lines + 1] = "\nReturns " .. declaration.returns end
  return table.concat(lines, "\n")
end

---@return string
function M.markdown()
  local head = "# Lua reference\n\nThis page is the output of `jointseq help --markdown`. "
    .. "`js.version` is the version as text.\nThe [tutorial](tutorial.md) shows the functions at work.\n\n"
  return head .. table.concat(lists.map(api.declarations, as_markdown), "\n\n")
end

---@param declarations Declaration[]
---@return string
local function index(declarations)
  return table.concat(
    lists.map(
      declarations,
      function(declaration)
        return ("%-30s %s"):format(declaration.name, (declaration.summary:match("^.-%.%f[%s\0]"):gsub("`", "")))
      end
    ),
    "\n"
  )
end

---@param name string|function|nil
---@return string
function M.text(name)
  if name == nil then return index(api.declarations) end
  name = type(name) == "function" and (errors.names[name] or "that function") or name
  local function matching(test)
    return lists.filter(api.declarations, function(declaration) return test(declaration.name) end)
  end
  local bare = name:gsub("^js%.", "")
  local exact = matching(function(full) return full == "js." .. bare or full == name end)
  local group = matching(function(full) return (full:match("^js%.(.*)%.") or full:match("^(.*):")) == bare end)
  if #exact == 0 and #group > 0 then return index(group) end
  if #exact == 0 then exact = matching(function(full) return full:match("[^.:]*$") == bare end) end
  if #exact > 0 then return table.concat(lists.map(exact, as_text), "\n\n") end
  local names = lists.map(api.declarations, function(declaration) return (declaration.name:gsub("^js%.", "")) end)
  return errors.fail("there is no help on '%s'%s", format.plain(name), errors.suggestion(bare, names))
end

api.define {
  name = "js.help",
  summary = "Prints a function's options, or a list of all functions.",
  arguments = {
    { "name", schema.either(schema.text, schema.func), 'Such as "fit" or "design:bounds".', optional = true },
  },
  run = function(name) io.stdout:write(M.text(name), "\n") end,
}

return M
