-- Even a stripped dump holds the lines on which each function begins and ends. This follows Lua 5.4's ldump.c.
local M = {}

local HEADER_BYTES, INSTRUCTION_BYTES, UPVALUE_BYTES, DEBUG_LISTS = 32, 4, 3, 4
local NUMBER, STRING = 3, 4 -- a constant's type is in the low bits of its tag

---@param code string
---@param at integer
---@return integer size, integer after
local function read_size(code, at)
  local size = 0
  repeat
    local byte = code:byte(at)
    size, at = size << 7 | byte & 0x7F, at + 1
  until byte >= 0x80
  return size, at
end

---@param code string
---@param at integer
---@param width integer of an entry
---@return integer after
local function skip_list(code, at, width)
  local count, first = read_size(code, at)
  return first + count * width
end

---@param code string
---@param start integer
---@return integer after
local function skip_constants(code, start)
  local count, at = read_size(code, start)
  for _ = 1, count do
    local kind = code:byte(at) & 0x0F
    at = kind == NUMBER and at + 9 or kind == STRING and skip_list(code, at + 1, 1) - 1 or at + 1
  end
  return at
end

---Adds a function's parameters, instructions, constants and upvalues, and then those of the functions within it.
---@param code string
---@param at integer
---@param parts string[]
---@return integer after
local function add_function(code, at, parts)
  for _ = 1, 3 do -- the size of its source, which is 0, and its two lines
    at = select(2, read_size(code, at))
  end
  local constants = skip_list(code, at + 3, INSTRUCTION_BYTES)
  local count, after = read_size(code, skip_list(code, skip_constants(code, constants), UPVALUE_BYTES))
  parts[#parts + 1] = code:sub(at, after - 1)
  for _ = 1, count do
    after = add_function(code, after, parts)
  end
  return after + DEBUG_LISTS
end

---A function's code, which is the same wherever it stands in its file.
---@param f function
---@return string
function M.without_lines(f)
  local code, parts = string.dump(f, true), {}
  assert(add_function(code, HEADER_BYTES + 1, parts) == #code + 1, "this Lua has another form of bytecode")
  return table.concat(parts)
end

return M
