-- The interactive prompt.
local api = require "jointseq.base.api"
local complete = require "jointseq.host.completion"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local script = require "jointseq.scripting.script"

local WIDEST, MOST_ENTRIES = 100, 60

---A value as it reads best: an object by its own words, and a table on one line if it fits.
---@param value any
---@param indent string
---@return string
local function readable(value, indent)
  if type(value) == "string" then return indent == "" and value or format.value(value) end
  if type(value) == "number" then return value == value and format.number("%.10g", value) or "NaN" end
  if type(value) ~= "table" or indent == "" and rawget(debug.getmetatable(value) or {}, "__tostring") then
    return errors.names[value] and "function " .. errors.names[value] or tostring(value)
  end
  if #indent > 4 or indent ~= "" and format.class_of(value) then return format.value(value, 0) end
  local keys, is_list, inner = lists.keys(value), lists.is_list(value), indent .. "  "
  local parts = lists.build(math.min(#keys, MOST_ENTRIES), function(i)
    local label = type(keys[i]) == "string" and keys[i] or "[" .. format.value(keys[i], 0) .. "]"
    return (is_list and "" or label .. " = ") .. readable(rawget(value, keys[i]), inner)
  end)
  parts[#parts + 1] = #keys > #parts and ("... %d more"):format(#keys - #parts) or nil
  local line = table.concat(parts, ", ")
  if #line < WIDEST and not line:find("\n") then return line == "" and "{}" or "{ " .. line .. " }" end
  return "{\n" .. inner .. table.concat(parts, ",\n" .. inner) .. "\n" .. indent .. "}"
end

---A local would vanish at the end of its line, which would make the manual's examples useless when pasted.
---@param code string
---@return string
local function as_global(code)
  return code:match("^%s*local%s+([%w_,%s]+=.*)") or code:match("^%s*local%s+(function%s.*)") or code
end

---@param line string
---@return boolean
local function is_farewell(line)
  local word = line:match("^%s*(%a+)%s*$") or line:match("^%s*(%a+)%s*%(%s*%)%s*$")
  return (word == "exit" or word == "quit") and rawget(_G, word) == nil
end

---Reads "help" and "help fit" as calls, unless the user has taken the name.
---@param line string
---@return string?
local function as_help(line)
  local topic = rawget(_G, "help") == api.js.help and line:match("^%s*help%f[%s\0]%s*([%w_.:]*)%s*$")
  return topic and ("help(%s)"):format(topic == "" and "" or ("%q"):format(topic)) or nil
end

---Reads lines until they make an expression or a statement. Nothing at the end of input.
---@param host Host
---@param history string?
---@return function?
local function read_chunk(host, history)
  local code = ""
  while true do
    local line = host.read_line(code == "" and "js> " or "... ", function(word, before)
      return complete(word, code .. before)
    end)
    if not line or code == "" and is_farewell(line) then return nil end
    if line:find("%S") then host.remember(line, history) end
    code = code .. (code == "" and as_help(line) or line) .. "\n"
    local chunk, problem = load("return " .. code, "=prompt", "t", _G)
    if not chunk then
      chunk, problem = load(as_global(code), "=prompt", "t", _G)
    end
    if chunk then return chunk end
    if not problem:find("<eof>$") then error(problem, 0) end
  end
end

---@param host Host
---@param history string?
---@return boolean more
local function take_turn(host, history)
  local chunk = read_chunk(host, history)
  if not chunk then return false end
  local values = table.pack(xpcall(chunk, script.explain))
  if not values[1] then error(values[2], 0) end
  for i = 2, values.n do
    io.stdout:write(readable(values[i], ""), i < values.n and "\t" or "\n")
  end
  return true
end

---@param host Host
---@param sandboxed boolean? a sandbox keeps no history
return function(host, sandboxed)
  local history = not sandboxed and os.getenv("HOME") and os.getenv("HOME") .. "/.jointseq_history" or nil
  _G.js = _G.require "jointseq"
  _G.help = _G.js.help
  io.stdout:write(
    ("jointseq %s. help lists the functions; Tab completes; exit leaves.\n"):format(_G.js.version)
  )
  host.start_editing(history)
  repeat
    local ok, more = host.recover(take_turn, host, history)
    if not ok then io.stderr:write(more == "interrupted" and "\n" or "", errors.text(more), "\n") end
  until ok and not more
  io.stdout:write("\n")
end
