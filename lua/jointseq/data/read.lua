-- js.read and js.data: trials from files with named columns, or from Lua tables.
local api = require "jointseq.base.api"
local assemble = require "jointseq.data.assemble"
local cells = require "jointseq.data.cells"
local coding = require "jointseq.data.coding"
local core = require "jointseq.core"
local csv = require "jointseq.output.csv"
local dates = require "jointseq.data.dates"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local sources = require "jointseq.data.source"
local units = require "jointseq.data.units"

local M = {}

-- Spreadsheets and SAS count days from long ago, so a recent date that lost its format is above this.
local LIKE_A_DAY_NUMBER = 10000

---@class Times
---@field source Source
---@field column integer
---@field values number[] by row; dates are in days
---@field dated boolean

---Reads the time columns of one source together, since one may settle the format of another.
---@param source Source
---@param columns table<string, integer> by role, with `value` if the source has the marker
---@return table<string, Times>
local function read_times(source, columns)
  local times, dated, numeric = {}, {}, { columns.value }
  for _, role in ipairs{ "entry", "time", "visit_time" } do
    if columns[role] then
      times[role] = { source = source, column = columns[role], dated = cells.holds_dates(source, columns[role]) }
      table.insert(times[role].dated and dated or numeric, columns[role])
    end
  end
  cells.settle_date_order(source, dated)
  cells.settle_decimal(source, numeric)
  for _, role in ipairs(lists.keys(times)) do
    times[role].values = (times[role].dated and cells.dates or cells.numbers)(source, columns[role])
  end
  return times
end

---Raises if every time could be a date that a spreadsheet has turned into its day number.
---@param times Times
---@param entry Times
local function refuse_day_numbers(times, entry)
  for _, column in ipairs{ times, not entry.dated and entry or nil } do
    for _, value in ipairs(column.values) do
      if value <= LIKE_A_DAY_NUMBER then return end
    end
  end
  if times.source.count > 0 then
    times.source:refuse(
      1,
      times.column,
      "could be a time since entry or a date saved as a number; " .. 'give clock = "entry" or "calendar"'
    )
  end
end

---The function that turns a column's value into time since entry, given the entry as the file has it.
---@param times Times
---@param entry Times?
---@param options table
---@return (fun(time: number, entry: number): number)?
local function clock_of(times, entry, options)
  local days = dates.DAYS_IN[options.time_unit or "days"]
  if times.dated and not (entry and entry.dated) then
    times.source:refuse(1, times.column, "is a date, so the subjects need dates of entry; name them in columns.entry")
  end
  if times.dated then
    return function(time, start) return (time - start) / days end
  end
  if entry and not options.clock then refuse_day_numbers(times, entry) end
  if options.clock ~= "calendar" then return nil end
  if not entry or entry.dated then errors.fail('clock = "calendar" needs a column of entry times as numbers') end
  return function(time, start) return time - start end
end

---@param assembly Assembly
---@param columns table<string, integer>
---@param values table<string, any[]> by role and row
---@param clock function?
---@param row integer
local function add_subject(assembly, columns, values, clock, row)
  local source, entry, time = assembly.source, values.entry and values.entry[row] or 0, values.time[row]
  if entry ~= entry then source:refuse(row, columns.entry, "is missing, and every subject needs an entry") end
  if time ~= time then source:refuse(row, columns.time, "is missing, and every subject needs a follow-up") end
  time = clock and clock(time, entry) or time
  if time < 0 then source:refuse(row, columns.time, "gives a negative follow-up time") end
  assembly:add_subject(row, values.id[row], entry, time, values.event[row], values.treatment[row])
end

---@param assembly Assembly
---@param columns table<string, integer>
---@param values table<string, any[]> by role and row
---@param clock function?
local function add_subjects(assembly, columns, values, clock)
  local source, first_row, other_arms = assembly.source, {}, 0
  for row, id in ipairs(values.id) do
    local first = first_row[id]
    if not first then
      first_row[id], assembly.subject_of[id] = row, false
      if values.treatment[row] then
        add_subject(assembly, columns, values, clock, row)
      else
        other_arms = other_arms + 1
      end
    elseif not assembly.row_ids then
      assembly:refuse_duplicate(row, columns.id, first)
    elseif values.treatment[row] ~= values.treatment[first] then
      source:refuse(
        row,
        columns.treatment,
        "differs from the arm on %s, which is the same subject %s",
        source:position(first),
        format.value(id)
      )
    end
  end
  assembly:leave_out(other_arms, "subject", "in other arms")
  for _, role in ipairs{ "time", "event", "entry" } do
    if columns[role] then assembly:check_constant(columns[role], values[role]) end
  end
end

---@param assembly Assembly
---@param times table<string, Times>
---@param unit string?
local function start_calendar(assembly, times, unit)
  local timed = times.time.dated and #lists.filter(times.time.values, function(day) return day % 1 ~= 0 end) > 0
  assembly:start_calendar{ unit = unit or "days", first_day = 0, timed = timed }
  if not unit and not (times.time.dated and (not times.visit_time or times.visit_time.dated)) then
    assembly:warn("entry is a date, so times given as numbers are taken as days; time_unit settles their unit")
  end
end

---@param source Source
---@param names table<string, string>
---@param ... string roles
---@return table<string, integer>
local function columns_of(source, names, ...)
  local columns = {}
  for _, role in ipairs{ ... } do
    columns[role] = source:need(names[role])
  end
  return columns
end

---@param subjects Source
---@param measurements Source? may be `subjects` itself
---@param options table
---@return table data
local function build(subjects, measurements, options)
  local names, long = options.columns, subjects == measurements
  if subjects.count == 0 then errors.fail("%s has no subjects", subjects.name) end
  subjects:check_subjects(subjects:need(names.id))
  local marker = measurements and columns_of(measurements, names, "id", "visit_time", "value")
  local columns = lists.merge(columns_of(subjects, names, "id", "time", "event", "treatment"), long and marker)
  columns.entry = names.entry and subjects:need(names.entry) or subjects:find("entry")
  local times = lists.merge(read_times(subjects, columns), marker and not long and read_times(measurements, marker))
  local arms, labels = coding.arms(subjects, columns.treatment, options.codes)
  local events, note = coding.events(subjects, columns.event, options.codes)
  local assembly, ids = assemble.new(subjects, labels), cells.ids(subjects, columns.id)
  assembly.row_ids, assembly.about.notes[1] = long and ids or nil, note
  assembly.about.marker, assembly.about.unit = names.value ~= "value" and names.value or nil, options.time_unit
  add_subjects(assembly, columns, {
    id = ids,
    time = times.time.values,
    event = events,
    treatment = arms,
    entry = times.entry and times.entry.values,
  }, clock_of(times.time, times.entry, options))
  if marker then
    units.warn_if_mixed(measurements)
    assembly:add_measurements({
      source = measurements,
      ids = long and ids or cells.ids(measurements, marker.id),
      times = times.visit_time.values,
      values = cells.numbers(measurements, marker.value),
      value_column = marker.value,
      clock = clock_of(times.visit_time, times.entry, options),
    }, options.transform)
  end
  if times.entry and times.entry.dated then start_calendar(assembly, times, options.time_unit) end
  return assembly:finish(lists.pick(columns, lists.keys(columns)), measurements)
end

---@param options table
---@param open fun(what: any, wanted: string[], name: string): Source
---@return table data
local function read(options, open)
  local names = options.columns
  local subject_columns = { names.id, names.time, names.event, names.treatment }
  if options.file then
    local source = open(options.file, lists.join(subject_columns, { names.visit_time, names.value }), "file")
    return build(source, source, options)
  end
  local subjects = open(options.subjects, subject_columns, "subjects")
  local wanted = { names.id, names.visit_time, names.value }
  return build(subjects, options.measurements and open(options.measurements, wanted, "measurements"), options)
end

---@type Field[]
local SHARED = {
  {
    "columns",
    schema.record{
      { "id", schema.name, "The subject. Ids are text.", default = "id" },
      { "time", schema.name, "Follow-up since entry, or the date on which it ended.", default = "time" },
      { "event", schema.name, "Whether follow-up ended in the event.", default = "event" },
      { "treatment", schema.name, "The arm.", default = "treatment" },
      { "entry", schema.name, "Calendar time or date of entry. Left out: the column `entry` if there is one, or 0." },
      { "visit_time", schema.name, "Time since entry, or date, of a measurement.", default = "visit_time" },
      { "value", schema.name, "The marker.", default = "value" },
    },
    "Column names. The subjects' other columns can be covariates or strata.",
    default = {},
  },
  { "codes", schema.record(lists.join(coding.event_options, coding.arm_options)), "What values mean.", default = {} },
  {
    "time_unit",
    schema.one_of("days", "weeks", "months", "years"),
    "The unit of times. Dates are turned into it; left out, into days.",
  },
  {
    "clock",
    schema.one_of("entry", "calendar"),
    "What numeric follow-up and visit times count from. Left out: entry, unless they look like dates.",
  },
}

local READ_OPTIONS = lists.join({
  { "file", schema.name, "One file with a row for each visit." },
  { "subjects", schema.name, "Or a file with a row for each subject." },
  { "measurements", schema.name, "With `subjects`, a file with a row for each measurement. Cox needs none." },
}, SHARED, assemble.options)

api.define{
  name = "js.read",
  gives = "trial's data",
  summary = "Reads a trial from delimited text, or SAS, Stata or SPSS files. See [data formats](data.md).",
  options = READ_OPTIONS,
  returns = "data, with the counts `subjects`, `events` and `measurements`; `arms.control` and `arms.treated`, each "
    .. "with `label`, `subjects` and `events`; `covariates`, the other columns' names; `left_out`, a list of "
    .. "`{ count, what, reason }`; `notes`; `warnings`; and `inputs`, a list of `{ name, bytes, sha256 }`.",
  run = function(options)
    if schema.exactly_one(options, { "file", "subjects" }) == "file" and options.measurements then
      errors.fail("measurements goes with subjects, not with file")
    end
    return read(options, function(path, wanted, role) return sources.open(path, wanted, options, role) end)
  end,
}

---As js.read, but from the files that are built into jointseq.
---@param options table
---@return table data
function M.built_in(options)
  return read(
    schema.check_fields(READ_OPTIONS, options, ""),
    function(name, wanted) return sources.from_bytes(name, core.resource(name), wanted, {}) end
  )
end

---Tables go through the CSV reader, so that they meet the same checks.
---@param rows table[]
---@param wanted string[]
---@param name string
---@return string
local function as_csv(rows, wanted, name)
  local present = {}
  sources.check_size(name, name, rawlen(rows))
  if not lists.is_list(rows) then errors.fail("%s must be a list of rows; got %s", name, format.value(rows)) end
  for r = 1, rawlen(rows) do
    for key, value in next, schema.check(schema.table, rawget(rows, r), ("%s[%d]"):format(name, r)) do
      if not present[key] then present[schema.check(schema.name, key, ("a key of %s[%d]"):format(name, r))] = true end
      if not schema.scalar.test(value) then schema.check(schema.scalar, value, ("%s[%d].%s"):format(name, r, key)) end
    end
  end
  return csv.text(rawlen(rows) == 0 and wanted or lists.keys(present), rows)
end

api.define{
  name = "js.data",
  gives = "trial's data",
  summary = "Builds a trial from Lua tables. It also takes `columns`, `codes`, `time_unit`, `clock`, `transform` and "
    .. "`date_order` as `js.read` does, and makes the same checks.",
  options = lists.join({
    {
      "subjects",
      schema.table,
      "A list of rows such as `{ id = 1, time = 2.5, event = 1, treatment = 0 }`.",
      required = true,
    },
    { "measurements", schema.table, "A list of rows such as `{ id = 1, visit_time = 0, value = 6.1 }`." },
  }, api.borrowed(lists.join(SHARED, api.select(assemble.options, "transform", "date_order")))),
  returns = "data, as `js.read` does.",
  run = function(options)
    local layout = { delimiter = ",", decimal = ".", unit = "row", date_order = options.date_order }
    return read(
      options,
      function(rows, wanted, name) return sources.from_bytes(name, as_csv(rows, wanted, name), wanted, layout) end
    )
  end,
}

return M
