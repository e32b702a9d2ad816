-- Packs a value, with its closures and the globals that they name, so that another process can rebuild it.
local api = require "jointseq.base.api"
local bytecode = require "jointseq.scripting.bytecode"
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"

local M = {}

local LIBRARIES = { "coroutine", "debug", "io", "math", "os", "string", "table", "utf8" }
-- Those that jointseq's own modules do not share with scripts.
local GLOBAL_FUNCTIONS = { "dofile", "loadfile", "print", "require" }

---What every process has, and so is sent by name.
local name_of, value_of = {}, {}

---@param name string
---@param value any
---@param depth integer levels of fields to name too
local function register(name, value, depth)
  if type(value) ~= "table" and type(value) ~= "function" and type(value) ~= "userdata" then return end
  name_of[value], value_of[name] = name_of[value] or name, value
  for _, key in ipairs(type(value) == "table" and depth > 0 and lists.keys(value) or {}) do
    if type(key) == "string" then register(name .. "." .. key, rawget(value, key), depth - 1) end
  end
end

---Names the libraries and jointseq's own parts. Every process must call it at the same stage.
function M.prepare()
  if next(name_of) then return end
  register("_G", _G, 0)
  register("_ENV", _ENV, 0)
  for _, name in ipairs(LIBRARIES) do
    register("own " .. name, _ENV[name], 1)
    register(name, rawget(_G, name), name == "coroutine" and 1 or 0)
  end
  for _, name in ipairs(lists.keys(_ENV)) do
    if type(_ENV[name]) == "function" and debug.getinfo(_ENV[name], "S").what == "C" then
      register(name, _ENV[name], 0)
    end
  end
  for _, name in ipairs(GLOBAL_FUNCTIONS) do
    local f = rawget(_G, name)
    if type(f) == "function" and debug.getinfo(f, "S").what == "C" then register("global " .. name, f, 0) end
  end
  register("js", api.js, 2)
  register("class", api.metatables, 1)
  for _, name in ipairs(lists.keys(_MODULES)) do
    if not name:find("^jointseq%.host") then register(name, _MODULES[name], 1) end
  end
end

---@class Packer
---@field parts string[]
---@field ids table<any, integer> tables and functions packed so far
---@field count integer
---@field upvalues table<userdata, integer[]> the function and place at which each was first met
---@field globals string[] those that a packed function may use
---@field strip boolean
---@field dump fun(f: function, strip: boolean): string
---@field holds_ours boolean? whether it has met what another release would pack differently
---@field variable string? the upvalue or global that is being packed
local Packer = {}
Packer.__index = Packer

---@param layout string
function Packer:put(layout, ...) self.parts[#self.parts + 1] = string.pack("<" .. layout, ...) end

---@param t Map
function Packer:table(t)
  local keys = lists.keys(t)
  self.holds_ours = self.holds_ours or name_of[debug.getmetatable(t) or false] and true
  self:put("c1I4", "T", #keys)
  for _, key in ipairs(keys) do
    self:value(key)
    self:value(rawget(t, key))
  end
  self:value(debug.getmetatable(t))
  for _, name in ipairs(self.strip and {} or lists.keys(api.privates)) do
    if rawget(api.privates[name], t) ~= nil then
      self:put("c1s4", "P", name)
      self:value(api.privates[name][t])
    end
  end
  for _, name in ipairs(self.strip and lists.keys(api.digests) or {}) do
    local state = rawget(api.privates[name], t)
    if state then self:value(api.digests[name](state)) end
  end
  if not self.strip then self:put("c1", ".") end
end

---A global's name is a constant in the code that uses it.
---@param code string
function Packer:note_globals(code)
  for _, name in ipairs(lists.keys(_G)) do
    if type(name) == "string" and code:find(string.char(0x81 + math.min(#name, 126)) .. name, 1, true) then
      local value = rawget(_G, name)
      local is_standard = name == "package" or name ~= "js" and rawequal(value_of[name], value)
      self.holds_ours = self.holds_ours or not is_standard and name_of[value] ~= nil
      self.globals[#self.globals + 1] = not is_standard and not lists.find(self.globals, name) and name or nil
    end
  end
end

---What cannot be copied still has a place in a checksum, so that all else is covered.
---@param what string
function Packer:opaque(what)
  if not self.strip then error(self.variable and ("'%s', which holds %s"):format(self.variable, what) or what, 0) end
  self.holds_ours = true
  self:put("c1", "U")
end

---@param f function
function Packer:closure(f)
  if debug.getinfo(f, "S").what == "C" then return self:opaque("a native function") end
  self.holds_ours = self.holds_ours or debug.getinfo(f, "S").source:find("^@jointseq/") and true
  self:put("c1s4", "F", self.dump(f, self.strip))
  for place = 1, debug.getinfo(f, "u").nups do
    local id, name, value = debug.upvalueid(f, place), debug.getupvalue(f, place)
    self.variable = not debug.getinfo(f, "S").source:find("^@jointseq/") and name or self.variable
    local shared = self.upvalues[id]
    self:put("I4B", table.unpack(shared or { 0, 0 }))
    self.upvalues[id] = shared or { self.ids[f], place }
    if not shared then self:value(value) end
    if rawequal(value, _G) then self:note_globals(string.dump(f, true)) end
  end
end

local SCALARS = { integer = "j", float = "d", string = "s4" }

---@param value any
function Packer:value(value)
  local kind = math.type(value) or type(value)
  if SCALARS[kind] then return self:put("c1" .. SCALARS[kind], kind:sub(1, 1), value) end
  if kind == "nil" or kind == "boolean" then return self:put("c1", value and "+" or value == nil and "0" or "-") end
  if name_of[value] then return self:put("c1s4", "N", name_of[value]) end
  if self.ids[value] then return self:put("c1I4", "R", self.ids[value]) end
  if debug.getmetatable(value) == core.vector.metatable then
    self:put("c1", "V")
    return self:value(core.vector.list(value))
  end
  if kind ~= "table" and kind ~= "function" then
    return self:opaque(io.type(value) and "a file" or "a value of type " .. kind)
  end
  self.count = self.count + 1
  self.ids[value] = self.count
  if kind == "table" then
    self:table(value)
  else
    self:closure(value)
  end
end

---@param value any
---@param strip boolean? for a checksum: leaves out debug information, and the private state of objects
---@param dump (fun(f: function): string)? in place of string.dump
---@return string? bytes, string? obstacle, boolean? holds_ours
local function pack(value, strip, dump)
  M.prepare()
  local packer = setmetatable({ parts = {}, ids = {}, count = 0, upvalues = {}, globals = {}, strip = strip }, Packer)
  packer.dump = dump or string.dump
  local ok, obstacle = pcall(function()
    packer:value(value)
    for _, name in ipairs(packer.globals) do -- the list grows as it is read
      packer.variable = name
      packer:value(name)
      packer:value(rawget(_G, name))
    end
    packer:value(nil)
  end)
  if not ok then return nil, obstacle end
  return table.concat(packer.parts), nil, packer.holds_ours
end

---@param value any
---@return string? bytes, string? obstacle
function M.pack(value)
  local bytes, obstacle = pack(value, false)
  return bytes, obstacle
end

---What a checksum of a function covers: its code, and all the values that it holds or names.
---@param f function
---@param with_lines boolean? also the lines that it stands on, as stored checksums of `analyse` do
---@return string bytes, boolean? holds_ours
function M.fingerprint(f, with_lines)
  local bytes, obstacle, holds_ours = pack(f, true, not with_lines and bytecode.without_lines or nil)
  return bytes or error(obstacle, 0), holds_ours
end

---@class Unpacker
---@field bytes string
---@field at integer
---@field objects any[]
local Unpacker = {}
Unpacker.__index = Unpacker

---@param layout string of one item
---@return any
function Unpacker:take(layout)
  local item
  item, self.at = string.unpack("<" .. layout, self.bytes, self.at)
  return item
end

---@return Map
function Unpacker:table()
  local t = {}
  table.insert(self.objects, t)
  for _ = 1, self:take("I4") do
    local key = self:value()
    t[key] = self:value()
  end
  local metatable = self:value()
  local finaliser = metatable and rawget(metatable, "__gc")
  -- What a finaliser releases belongs to the original, so the copy must not be marked for one.
  if finaliser then rawset(metatable, "__gc", nil) end
  setmetatable(t, metatable)
  if finaliser then rawset(metatable, "__gc", finaliser) end
  while self:take("c1") == "P" do
    local private = api.privates[self:take("s4")]
    private[t] = self:value()
  end
  return t
end

---@return function
function Unpacker:closure()
  local f = assert(load(self:take("s4"), "=serialised", "b"))
  table.insert(self.objects, f)
  for place = 1, debug.getinfo(f, "u").nups do
    local owner = self.objects[self:take("I4")]
    local owners_place = self:take("B")
    if owner then
      debug.upvaluejoin(f, place, owner, owners_place)
    else
      debug.setupvalue(f, place, self:value())
    end
  end
  return f
end

---@return any
function Unpacker:value()
  local tag = self:take("c1")
  local layout = ({ i = "j", f = "d", s = "s4" })[tag]
  if layout then return self:take(layout) end
  if tag == "N" then return value_of[self:take("s4")] end
  if tag == "R" then return self.objects[self:take("I4")] end
  if tag == "V" then return core.vector.new(self:value()) end
  if tag == "T" then return self:table() end
  if tag == "F" then return self:closure() end
  return ({ ["+"] = true, ["-"] = false })[tag]
end

---Rebuilds the value, and sets the globals that came with it.
---@param bytes string
---@return any
function M.unpack(bytes)
  local unpacker = setmetatable({ bytes = bytes, at = 1, objects = {} }, Unpacker)
  local value = unpacker:value()
  for name in unpacker.value, unpacker do
    rawset(_G, name, unpacker:value())
  end
  return value
end

return M
