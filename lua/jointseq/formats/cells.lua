-- Tells a file's format from its content, and fills a source's sheet with its cells.
local core = require "jointseq.core"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local packed = require "jointseq.formats.packed"
local transport = require "jointseq.formats.transport"

local read_dataset_json = lazy "jointseq.formats.dataset_json"
local read_r_frame = lazy "jointseq.formats.r_frame"
local read_workbook = lazy "jointseq.formats.workbook"
local sas_pages = lazy "jointseq.formats.sas_pages"

local fold_name = encoding.fold_name

local HEADER_WITHIN, JSON_HEAD_BYTES = 100, 1 << 16
local JSON_START = '^%s*%[?%s*{%s*"'

local PACKINGS = {
  { "^\x1F\x8B", "deflate" },
  { "^BZh%d1AY&SY", "bzip2" },
  { "^\xFD7zXZ\0", "xz" },
  { "^]\0\0..\xFF\xFF\xFF\xFF", "xz" },
  { "^%(\xB5/\xFD", "zstd" },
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
  source:check(problem)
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
---@param budget integer bytes
---@param unit string what a place in it is called
local function start_typed(source, budget, unit)
  source.sheet, source.unit, source.decimal = core.new_sheet(budget), unit, source.decimal or "."
  source.short_rows = true
end

---@param source Source
---@param bytes string
---@param kind string
---@param budget integer
---@param named_encoding string?
local function read_statistical(source, bytes, kind, budget, named_encoding)
  start_typed(source, budget, "observation")
  local sheet = source.sheet
  local columns, labels, problem, stated =
    core.read_stat_file(sheet, bytes, kind, named_encoding, core.limits[source.limit])
  source:check_rows(stated)
  refuse_if(source, problem)
  source.short_rows = false
  if not named_encoding then -- a transport file never says what its encoding is
    local guess, note = encoding.guess(source.name, sheet:bytes() .. labels:bytes())
    source.notes[1] = note
    if guess then return read_statistical(source, bytes, kind, budget, guess) end
  end
  local sets = {}
  for r = 1, labels:rows() do
    local set = labels:cell(r, 1)
    sets[set] = sets[set] or {}
    sets[set][labels:cell(r, 2)] = labels:row(r)[3]
  end
  for r = 1, columns:rows() do
    local name, period = columns:cell(r, 1), columns:row(r)[3]
    source.labels[name] = sets[columns:cell(r, 2)]
    source.types[r] = period == "second" and { unit = "seconds" } or { period = period }
  end
end

---Dataset-JSON says how many rows it has, which may spare unpacking them.
---@param source Source
---@param head string
local function check_declared_rows(source, head)
  local records = head:find(JSON_START) and head:match('[{,]%s*"records"%s*:%s*(%d+)%s*[,}]')
  if records then source:check_rows(tonumber(records)) end
end

---Any zlib header may start compressed Dataset-JSON. Text could start with some, so the content must confirm those.
---@param bytes string
---@return Packing?
local function packing_of(bytes)
  local packing, first, second = encoding.match(bytes, PACKINGS), bytes:byte(1, 2)
  if packing or not second or first & 0x8F ~= 8 or (256 * first + second) % 31 ~= 0 then return packing end
  return (core.unpack(bytes, "deflate", packed.budget(bytes), nil, 64) or ""):find(JSON_START) and "deflate" or nil
end

---@param source Source
---@param bytes string
---@return string
local function unpacked(source, bytes)
  local packing = packing_of(bytes)
  check_declared_rows(
    source, packing and packed.unpack(source.name, bytes, packing, JSON_HEAD_BYTES) or bytes:sub(1, JSON_HEAD_BYTES)
  )
  bytes = packing and packed.unpack(source.name, bytes, packing) or bytes
  local problem = encoding.match(bytes, UNREADABLE)
  if problem then errors.fail("%s %s", source.name, problem) end
  if encoding.match(bytes, PACKINGS) then errors.fail("%s is compressed twice; unpack it first", source.name) end
  return bytes
end

---@param source Source
---@param file string its bytes
---@param wanted string[]
---@param options Layout
return function(source, file, wanted, options)
  local bytes, budget = unpacked(source, file), packed.budget(file)
  local kind = encoding.match(bytes, KINDS)
  if kind == "workbook" then
    start_typed(source, budget, "sheet row")
    local merged = read_workbook(source, bytes, options.member)
    refuse_if(source)
    pass_title(source, wanted)
    return source:check(core.fill_merged(source.sheet, source.header, merged))
  elseif kind == "r_frame" then
    start_typed(source, budget, "observation")
    read_r_frame(source, bytes, wanted, options)
    return refuse_if(source)
  elseif kind == "xpt" then
    local rows
    bytes, rows = transport.member(source.name, bytes, options.member)
    source:check_rows(rows)
  elseif options.member then
    errors.fail("%s holds one data set, so the option member does not apply to it, nor does sheet", source.name)
  end
  if kind == "sas7bdat" then sas_pages.refuse_deleted_rows(source.name, bytes) end
  if kind then return read_statistical(source, bytes, kind, budget, options.encoding) end
  local text, note = encoding.decode(source.name, bytes, options.encoding)
  source.notes[1] = note
  if not text:find(JSON_START) then return read_text(source, text, wanted) end
  start_typed(source, budget, "observation")
  read_dataset_json(source, text)
end
