-- Definitions for the Lua language server, made from the same declarations as the reference.
local api = require "jointseq.base.api"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local results = require "jointseq.host.results"

---@param text string
---@return string
local function one_line(text) return (text:gsub("%[([^]]+)%]%([^)]*%)", "%1"):gsub("%s+", " ")) end

---The type of a field. A class for its own fields, if it has any, is added to `lines`.
---@param lines string[]
---@param kind Schema
---@param name string for that class
---@return string
local function type_of(lines, kind, name)
  if not kind.type then return "any" end
  if not kind.fields then return (kind.type:gsub("@", "table")) end -- another function documents them
  local own = { "---@class (exact) " .. name }
  for _, field in ipairs(kind.fields) do
    local default = field.implied or field.default
    own[#own + 1] = ("---@field %s%s %s # %s%s"):format(
      field[1],
      field.required and "" or "?",
      type_of(lines, field[2], name .. "." .. field[1]),
      one_line(field[3]),
      default ~= nil and " Default: " .. format.value(default) or ""
    )
  end
  lines[#lines + 1] = table.concat(own, "\n") .. "\n"
  return (kind.type:gsub("@", name))
end

---The class whose name opens the description of what a function returns.
---@param declaration Declaration
---@return string
local function returned(declaration)
  local longest = declaration.gives or ""
  if declaration.returns:find("^data%f[%A]") then longest = "trial's data" end
  for name in pairs(api.metatables) do
    local opening = declaration.returns:match("^an? (.*)") or declaration.returns:match("^the (.*)") or ""
    if opening:find("^" .. name .. "%f[%A]") and #name > #longest then longest = name end
  end
  return longest ~= "" and api.type_name(longest) or "any"
end

---@param name string
---@return string
local function variable(name) return (api.type_name(name):sub(4)) end

---@param lines string[]
---@param declaration Declaration
local function add_function(lines, declaration)
  local prefix, own, names = "js." .. declaration.name:gsub("^js%.", ""):gsub(":", "."), {}, {}
  local options = declaration.options
    and { "options", { type = "@", fields = declaration.options }, "", optional = true }
  for i, argument in ipairs(lists.join(declaration.arguments or {}, { options })) do
    names[i] = argument[1] == "function" and "body" or argument[1]
    own[i] = ("---@param %s%s %s %s"):format(
      names[i],
      (argument.optional or argument.default ~= nil) and "?" or "",
      type_of(lines, argument[2], prefix .. "." .. argument[1]),
      one_line(argument[3])
    ):gsub(" $", "")
  end
  own[#own + 1] = declaration.returns
      and ("---@return %s # %s"):format(returned(declaration), one_line(declaration.returns))
    or declaration.gives and "---@return " .. api.type_name(declaration.gives)
  local name = declaration.class and variable(declaration.class) .. declaration.name:match(":.*") or declaration.name
  own[#own + 1] = ("function %s(%s) end\n"):format(name, table.concat(names, ", "))
  lines[#lines + 1] = "---" .. one_line(declaration.summary) .. "\n" .. table.concat(own, "\n")
end

---@param name string
---@return string
local function result_class(name)
  local class = results[name]
  local lines = { ("\n---@class js.%s%s"):format(name, class.parent and ": js." .. class.parent or "") }
  for field, kind in class[1]:gmatch("([^%s:]+):(%S+)") do
    lines[#lines + 1] = ("---@field %s %s"):format(field, (kind:gsub("[,:]", "%0 ")))
  end
  local maker = lists.filter(api.declarations, function(each) return each.name == class.options end)[1]
  for _, option in ipairs(maker and maker.options or {}) do
    lines[#lines + 1] = not class[1]:find("%f[%w_]" .. option[1] .. ":") and ("---@field %s any"):format(option[1])
      or nil
  end
  return table.concat(lines, "\n") .. ("\nlocal %s = {}"):format(name)
end

---@return string
return function()
  local lines = { "---@meta jointseq\n-- The output of `jointseq help --luals`.\n", 'local js = { version = "" }' }
  for _, name in ipairs(lists.keys(api.js)) do
    lines[#lines + 1] = type(api.js[name]) == "table" and ("js.%s = {}"):format(name) or nil
  end
  lines = lists.join(lines, lists.map(lists.keys(results), result_class))
  lines[#lines + 1] = ""
  for _, declaration in ipairs(api.declarations) do
    add_function(lines, declaration)
  end
  return table.concat(lines, "\n") .. "\nreturn js"
end
