-- Declares public functions. One declaration gives the checks, js.help and the manual's reference.
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---@class Declaration
---@field name string such as "js.fit" or "model:with"
---@field summary string
---@field arguments Field[]? given by position, before any options
---@field options Field[]?
---@field returns string?
---@field gives string? the class of what it returns, if `returns` does not open with that
---@field class string? of a method
---@field run function takes the checked arguments, then the checked options

---@class Class
---@field schema Schema
---@field new fun(object: Map): Map
---@field method fun(declaration: Declaration): function
---@field derive fun(name: string, compute: fun(object: Map): any) a field that is worked out when it is read

local M = {}

---@type Declaration[]
M.declarations = {}
---What `require "jointseq"` returns.
M.js = {}

---@param declaration Declaration
---@param arguments Field[]
---@param given Options
local function check_arguments(declaration, arguments, given)
  for i = 1, #arguments do
    local argument = arguments[i]
    if given[i] == nil then given[i] = argument.default end
    local kind = argument[2]
    if (given[i] ~= nil or not argument.optional) and (kind.clean or not kind.test(given[i])) then
      given[i] = schema.check(kind, given[i], argument[1])
    end
  end
  local count = #arguments + (declaration.options and 1 or 0)
  for i = count + 1, given.n do
    if given[i] ~= nil then errors.fail("takes %s; got %d", format.count(count, "argument"), given.n) end
  end
  if declaration.options then
    local options = given[count] == nil and {} or schema.check(schema.table, given[count], "the options")
    given[count] = schema.check_fields(declaration.options, options, "")
  end
  given.n = count
end

local function all_of(...) return ... end

---@param declaration Declaration
---@param arguments Field[]
---@return function
local function wrap(declaration, arguments)
  local function public(...)
    local given = table.pack(...)
    check_arguments(declaration, arguments, given)
    -- The call of `run` is not a tail call, so that an error can find this frame and name the function.
    return all_of(declaration.run(table.unpack(given, 1, given.n)))
  end
  errors.names[public] = declaration.name
  M.declarations[#M.declarations + 1] = declaration
  return public
end

---Declares a function, and puts it in `js` under its dotted name.
---@param declaration Declaration
---@return function
function M.define(declaration)
  local parent, path, last = M.js, declaration.name:match("^js(.*)%.([^.]+)$")
  for part in path:gmatch("[^.]+") do
    parent[part] = parent[part] or {}
    parent = parent[part]
  end
  parent[last] = wrap(declaration, declaration.arguments or {})
  return parent[last]
end

---@param declaration Declaration
---@return string
function M.signature(declaration)
  local names = lists.field(declaration.arguments or {}, 1)
  if declaration.options and #names == 0 then return declaration.name .. "{ options }" end
  if declaration.options then names[#names + 1] = "options" end
  return declaration.name .. "(" .. table.concat(names, ", ") .. ")"
end

---A class's name for LuaLS.
---@param name string
---@return string
function M.type_name(name)
  return "js." .. name:gsub("'s", ""):gsub("^%l", string.upper):gsub("%W+(%w?)", string.upper)
end

---Each class's metatable, by name.
---@type table<string, table>
M.metatables = {}

---The fields that are worked out when they are read, by class.
---@type table<string, string[]>
M.derived = {}

---@param name string
---@param describe fun(object: Map): string
---@param native { methods: Map, metatable: Map }? of a class whose objects the core makes
---@return Class
function M.class(name, describe, native)
  local methods = native and native.methods or {}
  local metatable = native and native.metatable or { __index = methods }
  metatable.__name, metatable.__tostring = name, describe
  local function is_instance(value) return debug.getmetatable(value) == metatable end
  local class = { schema = { text = format.with_article(name), test = is_instance, type = M.type_name(name) } }
  function class.new(object) return setmetatable(object, metatable) end
  function class.derive(field, compute)
    local others = metatable.__index
    M.derived[name] = lists.join(M.derived[name] or {}, { field })
    metatable.__index = function(object, key)
      if key == field then return compute(object) end
      return type(others) == "function" and others(object, key) or methods[key]
    end
  end
  function class.method(declaration)
    declaration.class = name
    local self = { "the object before the colon", class.schema }
    local method = wrap(declaration, lists.join({ self }, declaration.arguments or {}))
    methods[declaration.name:match(":(.*)")] = method
    return method
  end
  M.metatables[name] = metatable
  return class
end

---@type table<string, table<table, any>>
M.privates = {}

---What a checksum takes from private state, where an object's own fields do not show all that it holds.
---@type table<string, fun(state: any): any>
M.digests = {}

---Private state by object. A copy of an object has none, and is refused.
---@param name string
---@param digest (fun(state: any): any)?
---@return Map
function M.private(name, digest)
  M.digests[name] = digest
  M.privates[name] = setmetatable({}, {
    __mode = "k",
    __index = function() errors.fail("this is a copy of %s, not one that jointseq made", name) end,
  })
  return M.privates[name]
end

---Options that another function documents, as they are or (`changes`) with none required or defaulted.
---@param fields Field[]
---@param changes boolean?
---@return Field[]
function M.borrowed(fields, changes)
  return lists.map(
    fields,
    function(field) return lists.merge(changes and { field[1], field[2], field[3] } or field, { borrowed = true }) end
  )
end

---Those of the options that are named.
---@param fields Field[]
---@param ... string
---@return Field[]
function M.select(fields, ...)
  local names = { ... }
  return lists.filter(fields, function(field) return lists.find(names, field[1]) end)
end

return M
