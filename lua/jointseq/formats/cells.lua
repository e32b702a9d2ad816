-- Tells a file's format from its content, and fills a source's sheet with its cells.
local core = require "jointseq.core"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local packed = require "jointseq.formats.packed"
local transport = require "jointseq.formats.transport"

local fold_name = encoding.fold_name

local HEADER_WITHIN = 100

-- The last are zlib's headers, which start compressed Dataset-JSON; "x^" is left out, as text could start so.
local PACKINGS = {
  { "^\x1F\x8B", "deflate" },
  { "^BZh%d1AY&SY", "bzip2" },
  { "^\xFD7zXZ\0", "xz" },
  { "^x[\x01\x9C\xDA]", "deflate" },
}

local KINDS = {
  { "^HEADER RECORD%*%*%*%*%*%*%*LIB", "xpt" },
  { "^\0\0\0\0\0\0\0\0\0\0\0\0\xC2\xEA\x81\x60", "sas7bdat" },
  { "^<stata_dta>", "dta" },
  { "^[\104-\115][\1\2]\1[\0\1]", "dta" },
  { "^%$FL[23]", "sav" },
  { "^PK\3\4", "workbook" },
  { "^X\n\0\0\0[\2\3]", "r_frame" },
  { "^RDX[23]\nX\n", "r_frame" },
}

local UNREADABLE = {
  { "^\xD0\xCF\x11\xE0", "is an old or encrypted Excel workbook, or another Office file; save it as .xlsx or CSV" },
  { "^%*%*COMPRESSED%*%*", "is a SAS CPORT file; export it with the XPORT engine, or as CSV" },
  { "^version https://git%-lfs", "is a Git LFS pointer, not the data; fetch the file itself" },
  { "^RD[AB][23]\n", "is not in R's usual binary format; save it again with ascii = FALSE" },
  { "^A\n[23]\n%d", "is not in R's usual binary format; save it again with ascii = FALSE" },
}

---The row that holds most of the wanted names, and a score by which to compare delimiters.
---@param sheet userdata
---@param wanted string[]
---@return integer row, number score
local function find_header(sheet, wanted)
  local best, best_score = 1, -1
  for r = 1, math.min(sheet:rows(), HEADER_WITHIN) do
    local cells, present = sheet:row(r), {}
    for _, cell in ipairs(cells) do
      present[fold_name(cell)] = true
    end
    local found = #lists.filter(wanted, function(name) return present[fold_name(name)] end)
    local score = found + #cells / (#cells + 1)
    if score > best_score then
      best, best_score = r, score
    end
    if found == #wanted then break end
  end
  return best, best_score
end

---@param text string
---@param wanted string[]
---@return string
local function find_delimiter(text, wanted)
  local best, best_score = ",", -1
  for _, delimiter in ipairs{ ",", ";", "\t", "|" } do
    local sample <close> = core.read_delimited(text, delimiter, HEADER_WITHIN)
    local _, score = find_header(sample, wanted)
    if score > best_score then
      best, best_score = delimiter, score
    end
  end
  -- Names may hold spaces, so a space is the delimiter only if nothing else finds them.
  local spaced <close> = best_score < #wanted and core.read_delimited(text, " ", HEADER_WITHIN)
  return spaced and select(2, find_header(spaced, wanted)) // 1 > math.max(1, best_score) and " " or best
end

---@param source Source
---@param problem string?
local function refuse_if(source, problem)
  if problem then errors.fail("%s%s %s", source.name, problem:find("^line") and "," or ":", problem) end
  if source.sheet:rows() == 0 then errors.fail("%s is empty", source.name) end
end

---@param source Source
---@param wanted string[]
local function pass_title(source, wanted)
  source.header = find_header(source.sheet, wanted)
  if source.header > 1 then
    local above = format.count(source.header - 1, "row")
    table.insert(source.notes, ("%s: %s above the header taken as a title"):format(source.name, above))
  end
end

---R's write.table gives every row one field more than the header. So does a header that has lost a name, so the
---file must also look like R's: quoted from its start, or with its usual delimiters.
---@param source Source
---@param text string
---@return boolean
local function has_row_names(source, text)
  local sheet, width = source.sheet, #source.sheet:row(source.header)
  return (text:find('^"[^\n]*\n"') or source.delimiter:find("%s")) ~= nil
    and sheet:ragged(source.header, width, width) ~= nil
    and not sheet:ragged(source.header, width + 1, width + 1)
    and (sheet:rows() == 2 or sheet:has_more_distinct(source.header, 1, math.max(1, sheet:rows() - source.header - 1)))
end

---@param source Source
---@param text string
---@param wanted string[]
local function read_text(source, text, wanted)
  local problem
  source.delimiter = source.delimiter or find_delimiter(text, wanted)
  if #text > 2 * core.limits[source.limit] then -- only so long a text can have too many rows
    local sample <close> = core.read_delimited(text, source.delimiter, HEADER_WITHIN)
    source:check_rows(core.count_rows(text, source.delimiter) - find_header(sample, wanted))
  end
  source.sheet, problem = core.read_delimited(text, source.delimiter)
  refuse_if(source, problem)
  pass_title(source, wanted)
  source.row_names = has_row_names(source, text)
end

---@param source Source
---@param bytes string
---@param kind string
---@param named_encoding string?
local function read_statistical(source, bytes, kind, named_encoding)
  local sheet, columns, labels, problem, stated =
    core.read_stat_file(bytes, kind, named_encoding, core.limits[source.limit])
  source:check_rows(stated)
  source.sheet, source.unit, source.decimal = sheet, "observation", "."
  refuse_if(source, problem)
  if not named_encoding then -- a transport file never says what its encoding is
    local guess, note = encoding.guess(source.name, sheet:bytes() .. labels:bytes())
    source.notes[1] = note
    if guess then return read_statistical(source, bytes, kind, guess) end
  end
  local sets = {}
  for r = 1, labels:rows() do
    local set = labels:cell(r, 1)
    sets[set] = sets[set] or {}
    sets[set][labels:cell(r, 2)] = labels:row(r)[3]
  end
  for r = 1, columns:rows() do
    local name = columns:cell(r, 1)
    source.labels[name], source.periods[name] = sets[columns:cell(r, 2)], columns:row(r)[3]
  end
end

---Reads a format whose reader adds the rows one by one. It is loaded only when it is needed.
---@param source Source
---@param kind "workbook"|"r_frame"|"dataset_json"
---@param bytes string
---@param member string?
local function read_rows(source, kind, bytes, member)
  source.sheet, source.decimal = core.new_sheet(), "."
  source.unit, source.short_rows = kind == "workbook" and "sheet row" or "observation", kind == "workbook"
  require("jointseq.formats." .. kind)(source, bytes, member)
  refuse_if(source)
end

---@param source Source
---@param bytes string
---@param wanted string[]
---@param options Layout
return function(source, bytes, wanted, options)
  local packing = encoding.match(bytes, PACKINGS)
  bytes = packing and packed.unpack(source.name, bytes, packing) or bytes
  local kind, problem = encoding.match(bytes, KINDS), encoding.match(bytes, UNREADABLE)
  if problem then errors.fail("%s %s", source.name, problem) end
  if encoding.match(bytes, PACKINGS) then errors.fail("%s is compressed twice; unpack it first", source.name) end
  if kind == "workbook" or kind == "r_frame" then
    read_rows(source, kind, bytes, options.member)
    return kind == "workbook" and pass_title(source, wanted)
  elseif kind == "xpt" then
    local rows
    bytes, rows = transport.member(source.name, bytes, options.member)
    source:check_rows(rows)
  elseif options.member then
    errors.fail("%s holds one data set, so the option member does not apply to it, nor does sheet", source.name)
  end
  if kind then return read_statistical(source, bytes, kind, options.encoding) end
  local text, note = encoding.decode(source.name, bytes, options.encoding)
  source.notes[1] = note
  if text:find('^%s*%[?%s*{%s*"') then return read_rows(source, "dataset_json", text) end
  read_text(source, text, wanted)
end
