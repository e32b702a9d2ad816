-- Turns text into UTF-8.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"

local M = {}

-- UTF-32's marks come first, as one of them starts with UTF-16's. The last two have no mark.
local WIDE = {
  { "^\xFF\xFE\0\0", "UTF-32LE" },
  { "^\0\0\xFE\xFF", "UTF-32BE" },
  { "^\xFF\xFE", "UTF-16LE" },
  { "^\xFE\xFF", "UTF-16BE" },
  { "^[^\0]\0[^\0]\0", "UTF-16LE" },
  { "^\0[^\0]\0[^\0]", "UTF-16BE" },
}

---@param bytes string
---@param signatures string[][]
---@return string?
function M.match(bytes, signatures)
  for _, signature in ipairs(signatures) do
    if bytes:find(signature[1]) then return signature[2] end
  end
end

---@param name string
---@param bytes string
---@param encoding string
---@return string
local function convert(name, bytes, encoding)
  local text, complete = core.to_utf8(bytes, encoding)
  if not text then errors.fail("encoding '%s' is not one that this system knows", encoding) end
  if not complete then
    errors.fail(
      "%s, line %d: the text is not %s; name its encoding with the option encoding",
      name,
      select(2, text:gsub("\n", "")) + 1,
      encoding
    )
  end
  return text
end

---The encoding of bytes that do not say what it is, with a note; or nil if they are UTF-8.
---@param name string
---@param bytes string
---@return string? encoding, string? note
function M.guess(name, bytes)
  if utf8.len(bytes) then return nil end
  -- An accented letter in UTF-8 is nonsense in Windows-1252, so such a file mixes the two.
  if bytes:find("[\xC3-\xC5][\x80-\xBF]") then convert(name, bytes, "UTF-8") end
  return "WINDOWS-1252", name .. " is not UTF-8, and was read as Windows-1252"
end

---@param name string
---@param bytes string
---@param encoding string? what the user says it is
---@return string text, string? note
function M.decode(name, bytes, encoding)
  local note
  encoding = bytes:find("^\xEF\xBB\xBF") and "UTF-8" or M.match(bytes, WIDE) or encoding
  if not encoding then
    encoding, note = M.guess(name, bytes)
  end
  local text = encoding and convert(name, bytes, encoding) or bytes
  if text:find("^\xEF\xBB\xBF") then text = text:sub(4) end
  if text:byte(-1) == 26 then text = text:sub(1, -2) end -- the end-of-file mark of old Windows programs
  return text, note
end

---@param letter string
---@return string
local function small(letter) return string.char(letter:byte() + 32) end

---Some programs save an accented letter as a plain one and a combining accent.
local COMPOSED = {}
for accent, letters in pairs{
  [0x300] = "aàeèiìoòuù",
  [0x301] = "aáeéiíoóuúyý",
  [0x302] = "aâeêiîoôuû",
  [0x303] = "aãnñoõ",
  [0x308] = "aäeëiïoöuüyÿ",
  [0x30A] = "aå",
  [0x327] = "cç",
} do
  for plain, accented in letters:gmatch("([a-z])(..)") do
    COMPOSED[plain .. utf8.char(accent)] = accented
  end
end

---The form in which names and codes are compared: Latin letters in lower case, and single spaces.
---@param text string
---@return string
function M.fold(text)
  local lower = text:gsub("[A-Z]", small):gsub("\xC3([\x80-\x96\x98-\x9E])", function(c) return "\xC3" .. small(c) end)
  lower = lower:gsub("[a-z]\xCC.", COMPOSED)
  return (lower:gsub("\xC2\xA0", " "):gsub("[ \t\r\n]+", " "):gsub("^ ", ""):gsub(" $", ""))
end

---The form in which columns' names are compared.
---@param name string
---@return string
function M.fold_name(name) return #name > 200 and name or (M.fold(name):gsub("[ .-]", "_")) end

---The pairs of labels that differ only in case or punctuation.
---@param labels string[]
---@return [string, string][]
function M.twins(labels)
  local by_letters, twins = {}, {}
  for _, label in ipairs(labels) do
    local letters = not core.text_number(label, ".") and M.fold(label):gsub("[ .,;:_']", "") or label
    twins[#twins + 1] = by_letters[letters] and { by_letters[letters], label }
    by_letters[letters] = label
  end
  return twins
end

return M
