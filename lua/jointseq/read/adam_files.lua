-- Opens ADaM data sets: other names for their columns, ADSL, and the flags that choose their rows.
local cells = require "jointseq.read.cells"
local coding = require "jointseq.read.coding"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local sources = require "jointseq.read.source"

local M = {}

-- What stands in for a date that a data set lacks, in order of choice.
local STAND_INS = { ADT = { "ADTM" }, STARTDT = { "STARTDTM", "RANDDT" } }

---@param role "adtte"|"bds"|"adsl"
---@param options Options
---@return Source
local function open(role, options)
  local renamed = {}
  for _, each in ipairs(options.columns or {}) do
    renamed[schema.check(schema.name, each.name, "a key of columns")] = each.value
  end
  local wanted = { renamed.USUBJID or "USUBJID", role ~= "adsl" and (renamed.AVAL or "AVAL") or nil }
  local source = sources.open(options[role], wanted, lists.merge(options, { lenient = true }), role)
  local found = lists.map(options.columns or {}, function(each) return source:find(each.value) or false end)
  for i, each in ipairs(options.columns or {}) do
    each.used = each.used or found[i]
    if found[i] then source:alias(each.name, found[i]) end
  end
  source:check_subjects(source:need("USUBJID"))
  return source
end

---Each subject's row of ADSL, for each row of ADTTE.
---@param adtte Source
---@param adsl Source
---@return integer[]
local function matching_rows(adtte, adsl)
  local row_of, id, other_id = {}, adsl:need("USUBJID"), adtte:need("USUBJID")
  for row, each in ipairs(cells.ids(adsl, id)) do
    if row_of[each] then
      adsl:refuse(row, id, "is a duplicate subject: it is on %s too", adsl:position(row_of[each]))
    end
    row_of[each] = row
  end
  local seen, absent = {}, adsl.count
  local rows = lists.map(cells.ids(adtte, other_id), function(each, row)
    absent, seen[each] = seen[each] and absent or absent - 1, true
    return row_of[each] or adtte:refuse(row, other_id, "is not in %s", adsl.name)
  end)
  local note = ("%s in %s, but not in %s"):format(format.count(absent, "subject"), adsl.name, adtte.name)
  adtte.notes[#adtte.notes + 1] = absent > 0 and note or nil
  return rows
end

---The guide says that a variable in both data sets has the same values.
---@param adtte Source
---@param column integer
---@param theirs string[] by row of ADTTE
---@param adsl Source
local function compare_shared(adtte, column, theirs, adsl)
  for row, text in ipairs(adtte:ask("texts", column)) do
    local both_missing = core.is_missing(text) and core.is_missing(theirs[row])
    if text ~= theirs[row] and not both_missing and cells.code_key(text) ~= cells.code_key(theirs[row]) then
      return adtte:warn(column, "differs from %s, first on %s; its own values are used", adsl.name, adtte:position(row))
    end
  end
end

---Adds to ADTTE the columns that only ADSL has.
---@param adtte Source
---@param adsl Source
---@param renamed { name: string, value: string }[]
local function merge(adtte, adsl, renamed)
  local rows = matching_rows(adtte, adsl)
  for column, name in ipairs(adsl.names) do
    local own, stated = name ~= "" and adtte:find(name), adsl:type(column)
    if own and not (stated.refusal or adtte:type(own).refusal) then
      compare_shared(adtte, own, lists.pick(adsl:ask("texts", column), rows), adsl)
    elseif not own and name ~= "" then
      local place = #adtte.names + 1
      adtte:index(name, place)
      adtte.names[place], adtte.labels[name], adtte.types[place] = name, adsl.labels[name], stated
      adtte.merged[place] = { source = adsl, column = column, rows = rows }
    end
  end
  for _, each in ipairs(renamed) do
    if adtte.merged[adtte:find(each.value)] then adtte:alias(each.name, adtte:find(each.value)) end
  end
  adtte.notes, adtte.other_inputs = lists.join(adtte.notes, adsl.notes), { adsl.input }
end

---@param source Source
---@param names string[]
local function settle_dates(source, names)
  local dated = {}
  for _, name in ipairs(names) do
    local other =
      not source:find(name) and lists.filter(STAND_INS[name], function(each) return source:find(each) end)[1]
    if other then
      source:alias(name, source:find(other))
      table.insert(source.notes, ("%s has no %s, so %s is used"):format(source.name, name, other))
    end
    local column = source:find(name)
    if column and cells.holds_dates(source, column) then table.insert(dated, column) end
  end
  cells.settle_date_order(source, dated)
end

---@param options Options those of js.read_adam
---@return Source adtte, Source? bds
function M.open(options)
  local adtte, bds = open("adtte", options), options.bds and open("bds", options)
  if options.adsl then merge(adtte, open("adsl", options), options.columns or {}) end
  for _, each in ipairs(options.columns or {}) do
    if not each.used then errors.fail("columns.%s is '%s', which no file has", each.name, format.plain(each.value)) end
  end
  settle_dates(adtte, { "STARTDT", "ADT" })
  if bds then settle_dates(bds, { "ADT" }) end
  return adtte, bds
end

---The rows that have Y in a flag, and the others.
---@param source Source
---@param rows integer[]
---@param flag string?
---@return integer[] flagged, integer[] others
function M.flagged(source, rows, flag)
  if not flag then return rows, {} end
  local column = source:need(flag)
  local by_row, levels = cells.levels(source, column, rows)
  for _, level in ipairs(levels) do
    level.value = cells.is_one_of(level, coding.YES)
    if level.key ~= "" and level.value == cells.is_one_of(level, coding.NO) then
      source:refuse(level.row, column, "is not Y, N or empty, as a population flag or an analysis flag must be")
    end
  end
  return lists.filter(rows, function(row) return by_row[row].value end),
    lists.filter(rows, function(row) return not by_row[row].value end)
end

---Warns of columns that the sponsor made to choose among these rows, where they would have dropped some.
---@param source Source
---@param rows integer[]
---@param flag_given boolean
function M.warn_of_unused_flags(source, rows, flag_given)
  for column, name in ipairs(source.names) do
    local is_flag = not flag_given and name:upper():find("^ANL%d%dFL$")
    local levels = (is_flag or name:upper() == "BASETYPE") and select(2, cells.levels(source, column, rows)) or {}
    if is_flag and #levels > 1 then
      source:warn(column, "marks only some of these rows for analysis, but all are used; see the option analysis_flag")
    elseif #levels > 1 then
      source:warn(column, "holds %s, so visits may be repeated; see the option basetype", cells.level_names(levels))
    end
  end
end

return M
