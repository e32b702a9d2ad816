-- Files that are not one row for each visit: a column for each visit, and start-stop rows, and a row for
-- each marker. Also baseline values.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"

local cells = lazy "jointseq.read.cells"
local encoding = lazy "jointseq.base.encoding"

local M = {}

---@type Field[]
M.options = {
  {
    "wide",
    schema.either(schema.name, schema.named(schema.number)),
    'For a column for each visit: what comes before the time in their names, such as "cd4_", or the time of each '
      .. "by name.",
  },
  {
    "baseline",
    schema.one_or_more(schema.name, 1, 100),
    "Columns that vary by visit, whose baseline values are to be covariates: the last value up to entry, or else "
      .. "that of the first visit.",
  },
}

---@param source Source
---@param wide string|{ name: string, value: number }[]
---@return { column: integer, time: number }[]
function M.visit_columns(source, wide)
  if type(wide) == "table" then
    return lists.map(wide, function(each)
      return { column = source:need(schema.check(schema.name, each.name, "a key of wide")), time = each.value }
    end)
  end
  local visits = {}
  for column, name in ipairs(source.names) do
    local rest = name:sub(1, #wide):lower() == wide:lower() and name:sub(#wide + 1):gsub("^[._ ]", "")
    local time = rest and core.text_number(rest, ".")
    visits[#visits + 1] = time and { column = column, time = time } or nil
    if rest and not time then source:warn(column, "does not end in a time, so it is not read as a visit") end
  end
  if #visits == 0 then errors.fail("%s has no column that is '%s' and then a time", source.name, format.plain(wide)) end
  return visits
end

---@param names { value: string[] }
---@return string[]
function M.marker_names(names)
  return names.value[1] == "value" and not names.value[2] and { markers.UNNAMED } or names.value
end

---A mistyped name would become a marker of its own, and take its rows from the one that was meant.
---@param source Source
---@param column integer
---@param names string[]
---@param rows integer[][] of each
local function warn_of_slips(source, column, names, rows)
  for _, twins in ipairs(encoding.twins(names)) do
    source:warn(column, "has the markers %s, which may be one with a typing slip", format.names(twins))
  end
  local most = math.max(table.unpack(lists.map(rows, rawlen)))
  for place, name in ipairs(names) do
    if #rows[place] <= most / 100 then
      local doubt = "has the marker '%s' in only %s, which may be a typing slip"
      source:warn(column, doubt, format.plain(name), format.count(#rows[place], "row"))
    end
  end
end

---The markers that a column names. They go by name, so that the order of rows is of no account.
---@param source Source
---@param column integer
---@param as_written boolean? or else by their first rows, as data:write keeps them
---@return string[] names, integer[][] rows
function M.rows_by_marker(source, column, as_written)
  local by_row, levels = cells.categories(source, column)
  local rows_of = {}
  if #levels > core.limits.markers then
    local advice = ("choose up to %d with the option where"):format(core.limits.markers)
    errors.fail("%s has the markers %s; %s", source.name, cells.level_names(levels), advice)
  end
  for row, level in ipairs(by_row) do
    if level.key == "" then source:refuse(row, column, "is missing, and every measurement needs its marker's name") end
    rows_of[level.text] = rows_of[level.text] or {}
    table.insert(rows_of[level.text], row)
  end
  if not levels[1] then return { markers.UNNAMED }, { {} } end
  local names = as_written and lists.field(levels, "text") or lists.keys(rows_of)
  local rows = lists.pick(rows_of, names)
  warn_of_slips(source, column, names, rows)
  return names, rows
end

---Raises with the option that a file seems to need, if it lacks the marker's columns.
---@param source Source
---@param names table<string, string>
function M.suggest(source, names)
  if source:find(names.visit_time) then return end
  local stems = {}
  for _, name in ipairs(source.names) do
    local stem = name:match("^(.*%a[._ ]?)%d+$") or ""
    stems[stem] = (stems[stem] or 0) + 1
  end
  local stem = lists.filter(lists.keys(stems), function(each) return each ~= "" and stems[each] > 2 end)[1]
  local advice = source:find("start") and source:find("stop") and 'for start-stop rows, give columns.start and stop'
    or stem and ("if the numbers in its columns' names are times, give wide = %s"):format(format.value(stem))
  if advice then errors.fail("%s has no column '%s'; %s", source.name, format.plain(names.visit_time), advice) end
end

---Gives each of a subject's start-stop rows the follow-up and event of its last.
---@param source Source
---@param columns table<string, integer>
---@param values table<string, any[]> by role and row; `time` is the stop, and is changed, as is `event`
---@param starts number[]
function M.join_intervals(source, columns, values, starts)
  local rows_of, stops, events = {}, values.time, values.event
  for row, id in ipairs(values.id) do
    if starts[row] ~= starts[row] then
      source:refuse(row, columns.start, "is missing, and every row needs a start")
    end
    if stops[row] ~= stops[row] or stops[row] < starts[row] then
      source:refuse(row, columns.time, "is missing, or before its start")
    end
    rows_of[id] = rows_of[id] or {}
    table.insert(rows_of[id], row)
  end
  for _, dropped in ipairs(source.dropped) do
    local id = lists.filter(dropped.ids, function(each) return rows_of[each] end)[1]
    if id then
      errors.fail("where drops some start-stop rows of subject %s, which would change its follow-up", format.value(id))
    end
  end
  for first, id in ipairs(values.id) do
    local rows = rows_of[id][1] == first and lists.join(rows_of[id]) or {}
    table.sort(rows, function(a, b) return starts[a] < starts[b] or starts[a] == starts[b] and stops[a] < stops[b] end)
    for i = 1, #rows - 1 do
      local row, following = rows[i], rows[i + 1]
      if events[row] == 1 then source:refuse(row, columns.event, "is an event before the subject's last interval") end
      if starts[following] < stops[row] then
        source:refuse(following, columns.start, "overlaps the interval before")
      end
      if starts[following] > stops[row] then
        source:warn(columns.start, "leaves gaps, in which subjects count as at risk")
      end
      stops[row], events[row] = stops[rows[#rows]], events[rows[#rows]]
    end
  end
  local measured = columns.visit_time and "each start is a measurement, and " or ""
  table.insert(source.notes, measured .. "subjects are at risk from entry to their last stop")
end

---Finds each subject's row for the baseline value of some columns.
---@param assembly Assembly
---@param m Measurements
---@param names string[]
function M.find_baselines(assembly, m, names)
  local times, reach = {}, {}
  for row, id in ipairs(m.ids) do
    local subject, time = assembly.subject_of[id], m.times[row]
    if subject and time == time then
      times[row] = m.clock and m.clock(time, assembly.lists.entry[subject]) or time
      reach[subject] = math.min(reach[subject] or math.huge, math.max(0, times[row]))
    end
  end
  for _, name in ipairs(names) do
    local by_row, rows =
      cells.categories(m.source, m.source:need(name)), lists.map(assembly.rows, function() return false end)
    for row, id in ipairs(m.ids) do
      local subject = assembly.subject_of[id]
      local best = rows[subject]
      if times[row] and times[row] <= reach[subject] and by_row[row].key ~= "" then
        if best and times[row] == times[best] and by_row[row] ~= by_row[best] then
          m.source:refuse(row, m.source:need(name), "is a second baseline value, beside %s", m.source:position(best))
        end
        rows[subject] = (not best or times[row] > times[best]) and row or best
      end
    end
    assembly.baselines[encoding.fold_name(name)] = { source = m.source, rows = rows }
  end
end

return M
