-- Errors that point at the script's line, and notes on standard error.
local M = {}

---The public name of each wrapper made by api.define.
---@type table<function, string>
M.names = setmetatable({}, { __mode = "k" })

---The innermost line of the user's own code, and the public function that it called.
---@return string
local function origin()
  local called = ""
  for level = 3, 200 do
    local frame = debug.getinfo(level, "Slf")
    if not frame then break end
    if M.names[frame.func] then
      called = M.names[frame.func] .. ": "
    elseif frame.currentline > 0 and not string.find(frame.source, "^@jointseq/") then
      return frame.short_src .. ":" .. frame.currentline .. ": " .. called
    end
  end
  return called
end

---@param message string a format
function M.fail(message, ...) error(origin() .. string.format(message, ...), 0) end

---@param message string
function M.warn(message) io.stderr:write("jointseq: warning: ", message, "\n") end

---@param message string
function M.note(message) io.stderr:write("jointseq: note: ", message, "\n") end

---Text for whatever was raised, even if its `__tostring` is broken.
---@param problem any
---@return string
function M.text(problem)
  local ok, text = pcall(tostring, problem)
  return ok and text or "an error that cannot be shown"
end

---Raises again what a script's own function raised, and says whose it was and where.
---@param problem any
---@param whose string
---@param where string?
function M.raise_in(problem, whose, where)
  if type(problem) ~= "string" or problem == "interrupted" then error(problem, 0) end
  error(("%s (in %s%s)"):format(problem, whose, where and ", at " .. where or ""), 0)
end

---The edit distance, with a swap of neighbours as one edit.
---@param a string
---@param b string
---@return integer
local function distance(a, b)
  local older, above = {}, {}
  for j = 0, #b do
    above[j] = j
  end
  for i = 1, #a do
    local row = { [0] = i }
    for j = 1, #b do
      row[j] = math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + (a:byte(i) == b:byte(j) and 0 or 1))
      if i > 1 and j > 1 and a:byte(i) == b:byte(j - 1) and a:byte(i - 1) == b:byte(j) then
        row[j] = math.min(row[j], older[j - 2] + 1)
      end
    end
    older, above = above, row
  end
  return above[#b]
end

---" (did you mean 'x'?)" if one of the names is close, and otherwise "".
---@param given any
---@param names string[]
---@return string
function M.suggestion(given, names)
  if type(given) ~= "string" or #given > 60 then return "" end
  local nearest, least = nil, math.max(2, #given // 2) + 0.5
  for _, name in ipairs(names) do
    local apart = distance(given:lower(), name:sub(1, 60):lower())
    if #given > 2 and name:find(given, 1, true) then apart = math.min(apart, 1.5) end
    if apart < least and #name <= 60 and not name:find("%c") then
      nearest, least = name, apart
    end
  end
  return nearest and (" (did you mean '%s'?)"):format(nearest) or ""
end

return M
