-- `jointseq --bridge`: serves the R package. R sends a line of Lua, and gets a line of R.
require "jointseq.init"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local lists = require "jointseq.base.lists"
local read = require "jointseq.read.read"
local schema = require "jointseq.base.schema"
local script = require "jointseq.scripting.script"
local settings = require "jointseq.base.settings"
local values = require "jointseq.host.r_values"

---@class BridgeHost: Host
---@field open_bridge fun(): integer
---@field send_to_r fun(line: string)
---@field take_turn fun(folder: string): boolean?, string?
---@field serve fun(recover: function, loop: function)
---@field recover function

---A request, or else what a function of R's has given.
---@class Message
---@field folder string R's working one
---@field released integer[] objects that R no longer holds
---@field target (string|function|Map)? a declaration's name, a function, or an object
---@field member string? of that object
---@field arguments any[]
---@field count integer of those
---@field named Options?
---@field failure string? of R's function

---@type BridgeHost
local host
---@type string[]
local conditions = {}
local is_capturing = false

---@param maker string the function of R's that takes the message
---@param ... string its arguments, before the output and the conditions so far
local function send(maker, ...)
  local output = is_capturing and host.end_capture() or ""
  local remarks = "list(" .. table.concat(conditions, ",") .. ")"
  is_capturing, conditions = false, {}
  host.send_to_r(("%s(%s)"):format(maker, table.concat({ values.text(output), remarks, ... }, ",")))
end

---@param list any[]
---@param count integer
---@return string
local function encode_all(list, count)
  return "list(" .. table.concat(lists.build(count, function(i) return values.encode(list[i]) end), ",") .. ")"
end

---@type fun(): Message?
local next_answer

---@param id integer
---@param ... any
---@return any ...
local function call_r(id, ...)
  send("callback", tostring(id), encode_all({ ... }, select("#", ...)))
  local answer = next_answer() or os.exit(0)
  if answer.failure then error(answer.failure, 0) end
  return table.unpack(answer.arguments, 1, answer.count)
end

---A checksum of this function covers only the text of R's, since all else is behind a native function. So does
---`parallel`, which cannot copy that, and so keeps the calls in this process.
---@param id integer
---@param source string
---@return function
local function r_function(id, source)
  local call = core.opaque(function(...) return call_r(id, ...) end)
  local function f(...)
    local _ = source
    return call(...)
  end
  values.from_r[f] = id
  return f
end

local FROM_R = {
  fn = r_function,
  held = function(id) return values.held[id] end,
  frame = function(path) return read.packed_frame(files.read(path)) end,
  inf = math.huge,
}

---@param name string
---@return function
local function public_function(name)
  local found = api.js
  for part in name:gmatch("%.([^.]+)") do
    found = found[part] or errors.fail("this jointseq has no %s; it is older than the R package", name)
  end
  return found --[[@as function]]
end

---Named values fill the arguments of those names, and the rest are the options.
---@param f function
---@param arguments any[]
---@param count integer
---@param named Options
---@return any ...
local function call_with_names(f, arguments, count, named)
  local declaration = lists.filter(api.declarations, function(each) return each.name == errors.names[f] end)[1] or {}
  local first = declaration.class and 1 or 0
  for i, argument in ipairs(declaration.arguments or {}) do
    if named[argument[1]] ~= nil then
      table.move(arguments, first + i, count, first + i + 1)
      arguments[first + i], named[argument[1]], count = named[argument[1]], nil, math.max(count + 1, first + i)
    end
  end
  if next(named) then
    count = math.max(count, first + #(declaration.arguments or {})) + 1
    arguments[count] = named
  end
  return f(table.unpack(arguments, 1, count))
end

local OWN = {}

function OWN.text(object) return tostring(object) end

---@param path string?
---@param code string?
---@param ... any
---@return any ...
function OWN.script(path, code, ...)
  local search_path = package.path
  local _ <close> = setmetatable({}, {
    __close = function() package.path, settings.script, schema.lone_values_are_lists = search_path, nil, true end,
  })
  local chunk = path and script.load_file(path) or script.load_text(code or "", "=code")
  _G.arg, schema.lone_values_are_lists = { [0] = path, ... }, false
  return chunk(...)
end

---@param request Message
---@return string
local function perform(request)
  local target, arguments, count = request.target, request.arguments, request.count
  if request.member then
    local member = assert(target)[request.member]
    if type(member) ~= "function" then return encode_all({ member }, 1) end
    target, arguments, count = member, table.move(arguments, 1, count, 2, { target }), count + 1
  end
  local f = type(target) == "string" and (OWN[target] or public_function(target)) or target --[[@as function]]
  local results = table.pack(call_with_names(f, arguments, count, request.named or {}))
  if errors.names[f] ~= "data:rows" then return encode_all(results, results.n) end
  return ("list(list(subjects=%s,measurements=%s))"):format(
    values.rows(results[1].subjects),
    values.rows(results[1].measurements)
  )
end

---Anything but a whole message is the rest of one that an interrupt cut short.
---@return Message?
local function receive()
  while true do
    local line, problem = io.stdin:read("l")
    if not line and not problem then return nil end
    local chunk = line and line:find("^return {folder=") and load(line, "=R", "t", FROM_R)
    if chunk then return chunk() end
  end
end

---Serves requests until one of R's functions answers, or R has gone.
---@return Message?
function next_answer()
  for message in receive do
    host.take_turn(message.folder)
    host.start_capture()
    is_capturing = true
    for _, id in ipairs(message.released) do
      values.held[id] = nil
    end
    if not message.target then return message end
    local ok, result = pcall(perform, message)
    send(ok and "answer" or "failure", ok and result or values.text(errors.text(result)))
  end
  return nil
end

---@param kind string
---@return fun(message: string)
local function keep_as(kind)
  return function(message) conditions[#conditions + 1] = ('c("%s",%s)'):format(kind, values.text(message)) end
end

---@param given BridgeHost
return function(given)
  host, schema.lone_values_are_lists = given, true
  errors.warn, errors.note = keep_as("warning"), keep_as("message")
  host.send_to_r(("jointseq %s %d"):format(core.versions.jointseq, host.open_bridge()))
  host.serve(host.recover, function()
    if is_capturing then host.end_capture() end
    is_capturing, conditions, schema.lone_values_are_lists = false, {}, true
    while next_answer() do
      host.end_capture() -- an answer to a call that an interrupt has ended
      is_capturing = false
    end
  end)
end
