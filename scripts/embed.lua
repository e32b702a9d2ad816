-- Writes the C file that holds jointseq's Lua modules, compiled, and its reference data.
-- Usage: lua5.4 embed.lua OUTPUT FILE...

---@param path string
---@return string name, string bytes
local function embedded(path)
  local file <close> = assert(io.open(path, "rb"))
  local bytes = file:read("a")
  local module = path:match("^.*/lua/(jointseq/.*)%.lua$")
  if not module then return path:match("[^/]*$"), bytes end
  return module:gsub("/", "."), string.dump(assert(load(bytes, "@" .. module .. ".lua")))
end

local arrays, entries = {}, {}
for i = 2, #arg do
  local name, bytes = embedded(arg[i])
  local numbers = bytes:gsub(".", function(c) return c:byte() .. (c == "\n" and ",\n" or ",") end)
  arrays[i - 1] = ("static const unsigned char file%d[] = {%s};\n"):format(i, numbers)
  entries[i - 1] = ('{"%s", file%d, sizeof file%d},\n'):format(name, i, i)
end

local output = assert(io.open(arg[1], "w"))
assert(output:write('#include "bind/embedded.h"\n', table.concat(arrays)))
assert(output:write("const bind_embedded bind_embedded_files[] = {\n", table.concat(entries), "{0}};\n"))
assert(output:close())
