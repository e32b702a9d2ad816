-- What Tab offers at the prompt.
local api = require "jointseq.base.api"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"

---The table in which a path such as "js.spending." or "design:" looks up its next name.
---@param path string
---@return any
local function owner_of(path)
  local owner = _G
  for name in path:gmatch("[%w_]+") do
    owner = type(owner) == "table" and rawget(owner, name)
  end
  if path:sub(-1) == ":" then owner = owner and rawget(debug.getmetatable(owner) or {}, "__index") end
  return type(owner) == "table" and owner or {}
end

---The options of the table that is open at the end of some code, if it is given to a function of ours.
---@param code string
---@return Field[]?
local function open_options(code)
  local before = code:gsub("%b{}", ""):gsub("%b()", ""):match("^(.*){[^{(]*$")
  if not before then return nil end
  local option = before:match("([%w_]+)%s*=%s*$")
  if option then
    local field = api.select(open_options(before) or {}, option)[1]
    return field and field[2].fields
  end
  local path, name =
    (before:match("^(.*)%([^(]*$") and not before:find("[%w_]%s*$") and before:match("^(.*)%(") or before)
    :match("([%w_.:]-)([%w_]+)%s*$")
  local called = name and errors.names[rawget(owner_of(path), name) or false]
  local declaration = lists.filter(api.declarations, function(each) return each.name == called end)[1]
  return declaration and declaration.options
end

---The words that could finish one such as "js.spending.po", "design:b" or, after "js.design{ ", "lo".
---@param word string
---@param before string the code so far
---@return string[]
return function(word, before)
  local path, start = word:match("^(.-)([%w_]*)$")
  local options = path == "" and before:find("[{,;]%s*$") and open_options(before)
  local names = options and lists.map(options, function(field) return field[1] .. " = " end)
    or lists.keys(owner_of(path))
  names = lists.filter(names, function(name) return type(name) == "string" and name:sub(1, #start) == start end)
  return lists.map(names, function(name) return path .. name end)
end
