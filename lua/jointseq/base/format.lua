-- Numbers, values and aligned tables as text. None of it depends on the locale.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"

local M = {}

---@param pattern string
---@param x number|false|nil
---@return string
function M.number(pattern, x)
  if not x or x ~= x then return "-" end
  if math.abs(x) == math.huge then return x > 0 and "Inf" or "-Inf" end
  return (string.format(pattern, x):gsub("(%d),", "%1."))
end

---@param x number|false|nil
---@param places integer
---@return string
function M.fixed(x, places)
  local text = M.number("%." .. places .. "f", x)
  return text:find("^%-0%.?0*$") and text:sub(2) or text
end

---@param x number|false|nil
---@return string
function M.short(x) return x and math.type(x) == "integer" and tostring(x) or M.number("%.6g", x == 0 and 0 or x) end

---Four significant digits, trailing zeros included.
---@param x number|false|nil
---@return string
function M.figure(x) return M.number("%#.4g", x) end

---Spent errors often lie halfway between two printed values. They round up, whatever their last bits are.
---@param p number|false|nil
---@return string
function M.probability(p)
  local nudged = p and p * (1 + 1e-12)
  return p and p > 0 and p < 1e-4 and M.number("%.1e", nudged) or M.fixed(nudged, 4)
end

---Text that reads back as the same number.
---@param x number
---@return string
function M.exact(x)
  if math.type(x) == "integer" then return tostring(x) end
  if x ~= x then return "NaN" end
  if math.abs(x) == math.huge then return M.short(x) end
  return x == 0 and "0" or core.number_text(x)
end

---@param count integer
---@param noun string
---@return string
function M.count(count, noun) return count .. " " .. noun .. (count == 1 and "" or "s") end

---A moment of a trial, by its date if it has one.
---@param time number
---@param date string|false|nil
---@param unit string?
---@return string
function M.moment(time, date, unit)
  return time == math.huge and "never" or date or "time " .. M.number("%.4g", time) .. (unit and " " .. unit or "")
end

---@param interval number[]
---@return string
function M.interval(interval) return M.figure(interval[1]) .. " to " .. M.figure(interval[2]) end

---Text from a file, made safe for a terminal and cut to a readable length and to its first line.
---@param text string
---@return string
function M.plain(text)
  text = text:sub(1, 61):gsub("[\r\n].*", "...")
  local cut = #text > 60 and text:sub(1, 57):gsub("[\xC0-\xFF][\x80-\xBF]*$", "") .. "..." or text
  return (cut:gsub("[\0-\31\127]", " "))
end

---The name of an object's class, or nil for a plain table.
---@param value Map
---@return string?
function M.class_of(value)
  local name = rawget(debug.getmetatable(value) or {}, "__name")
  return type(name) == "string" and name or nil
end

---@param noun string
---@return string
function M.with_article(noun) return (noun:find("^[aeio]") and "an " or "a ") .. noun end

---A value as one might type it, abridged.
---@param value any
---@param depth integer? levels of tables to open
---@return string
function M.value(value, depth)
  local kind = type(value)
  if kind == "string" then return '"' .. M.plain(value) .. '"' end
  if kind == "number" then return M.exact(value) end
  if kind == "boolean" or kind == "nil" then return tostring(value) end
  if kind ~= "table" or M.class_of(value) then
    return M.with_article(kind ~= "function" and M.class_of(value) or kind)
  end
  depth = depth or 2
  if depth == 0 then return "{...}" end
  local parts, is_list = {}, lists.is_list(value)
  for i, key in ipairs(is_list and lists.range(math.min(rawlen(value), 13)) or lists.keys(value)) do
    local label = type(key) == "string" and M.plain(key) or "[" .. M.value(key, 0) .. "]"
    parts[i] = i > 12 and "..." or (is_list and "" or label .. " = ") .. M.value(rawget(value, key), depth - 1)
    if i > 12 then break end
  end
  return #parts == 0 and "{}" or "{ " .. table.concat(parts, ", ") .. " }"
end

---Some names, quoted: as many as make a long line, since they may be the whole of a file that is no table.
---@param names string[]
---@param most integer?
---@return string
function M.names(names, most)
  local shown, room = {}, 200
  for i = 1, math.min(#names, most or 12) do
    local name = "'" .. M.plain(names[i]) .. "'"
    room = room - #name - 2
    if room < 0 then break end
    shown[i] = name
  end
  return table.concat(shown, ", ") .. (#names > #shown and (" and %d more"):format(#names - #shown) or "")
end

---@param text string
---@return integer
local function width_of(text) return utf8.len(text) or #text end

---Whether a column holds words, which read best aligned to the left.
---@param rows string[][]
---@param column integer
---@return boolean
function M.is_wordy(rows, column)
  for r = 2, #rows do
    if rows[r][column]:find("^%a") and rows[r][column] ~= "Inf" then return true end
  end
  return false
end

---Rows of cells in aligned columns. The first row is the header.
---@param rows string[][]
---@return string
function M.aligned(rows)
  local lines = lists.map(rows, function() return {} end)
  for column = 1, #rows[1] do
    local width, wordy = 0, M.is_wordy(rows, column)
    for _, row in ipairs(rows) do
      width = math.max(width, width_of(row[column]))
    end
    for r, row in ipairs(rows) do
      local padding = (" "):rep(width - width_of(row[column]))
      lines[r][column] = wordy and row[column] .. padding or padding .. row[column]
    end
  end
  return table.concat(lists.map(lines, function(cells) return (table.concat(cells, "  "):gsub(" +$", "")) end), "\n")
end

---@alias Column { [1]: string, [2]: fun(k: integer): string } a heading, and the cell of row k

---@param count integer
---@param columns (Column|false)[] a false one is left out
---@return string[][]
function M.rows(count, columns)
  local shown = {}
  for _, column in ipairs(columns) do
    shown[#shown + 1] = column or nil
  end
  local rows = { lists.field(shown, 1) }
  for k = 1, count do
    rows[k + 1] = lists.map(shown, function(column) return column[2](k) end)
  end
  return rows
end

---A column of numbers, or false if there are none.
---@param heading string
---@param values (number|false)[]|false|nil
---@param places integer? left out for probabilities
---@return Column|false
function M.column(heading, values, places)
  if not values then return false end
  return { heading, function(k) return places and M.fixed(values[k], places) or M.probability(values[k]) end }
end

---Appends a line for each text.
---@param lines string[]
---@param prefix string
---@param texts string[]
function M.append(lines, prefix, texts)
  for _, text in ipairs(texts) do
    lines[#lines + 1] = prefix .. text
  end
end

return M
