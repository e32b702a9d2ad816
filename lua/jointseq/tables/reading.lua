-- js.read_table: the tables that table:write wrote, as JSON or CSV.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local csv = require "jointseq.tables.csv"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local tidy = require "jointseq.tables.tidy"

local WORDS = { TRUE = true, FALSE = false, Inf = math.huge, ["-Inf"] = -math.huge, NaN = 0 / 0 }

---@param value any
---@return any with the numbers that JSON lacks
local function with_infinities(value)
  if type(value) ~= "table" then return json.number(value) end
  for key, entry in pairs(value) do
    value[key] = with_infinities(entry)
  end
  return value
end

---@param path string
---@return Options
local function from_json(path)
  local document = with_infinities(tidy.FORMAT:load(path))
  document.format, document.version, document.jointseq = nil, nil, nil
  return document
end

---@param text string
---@return number|boolean|nil
local function scalar_of(text)
  if WORDS[text] ~= nil then return WORDS[text] end
  return text:find("^%-?%d+$") and math.tointeger(tonumber(text)) or core.text_number(text, ".")
end

---CSV has no types, so a column is text unless every cell is a number or a boolean.
---@param rows Row[]
---@param name string
---@param texts string[]
local function fill_column(rows, name, texts)
  local is_text = lists.filter(texts, function(text) return text ~= "" and scalar_of(text) == nil end)[1]
  for r, text in ipairs(texts) do
    rows[r] = rows[r] or {}
    if is_text and text ~= "" then rows[r][name] = csv.unguarded(text) end
    if not is_text then rows[r][name] = scalar_of(text) end
  end
end

---The writer repeats the release, the seed and the settings in the last columns of every row.
---@param path string
---@param text string
---@return Options
local function from_csv(path, text)
  local sheet <close>, problem = core.read_delimited((encoding.decode(path, text)), ",")
  local names = sheet:rows() > 0 and lists.map(sheet:row(1), csv.unguarded) or {}
  local origin = lists.find(names, "jointseq")
  if problem or not origin or sheet:ragged(1, #names, #names) then
    errors.fail("%s is not a table that jointseq wrote as JSON or CSV; for a trial's data, use js.read", path)
  end
  local found = { columns = table.move(names, 1, origin - 1, 1, {}), rows = {} }
  for column, name in ipairs(names) do
    local texts = sheet:texts(1, column)
    if column < origin then fill_column(found.rows, name, texts) end
    if column > origin and texts[1] then
      found[name] = name == "seed" and scalar_of(texts[1]) or with_infinities(core.parse_json(texts[1]))
    end
  end
  return found
end

return api.define{
  name = "js.read_table",
  gives = "table of results",
  summary = "Reads back a table that `table:write` wrote as JSON or CSV. CSV keeps neither the notes, nor text that "
    .. "looks like a number.",
  arguments = { { "file", schema.name, "Its path." } },
  returns = "a table, as `js.table` gives.",
  run = function(path)
    local text = files.read(path)
    return tidy.new(tidy.checked(text:find("^[\xEF\xBB\xBF%s]*{") and from_json(path) or from_csv(path, text)))
  end,
}
