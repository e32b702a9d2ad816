-- Builds a trial from sources whose columns the options give roles: id, time, event and so on.
local assemble = require "jointseq.read.assemble"
local cells = require "jointseq.read.cells"
local coding = require "jointseq.read.coding"
local dates = require "jointseq.base.dates"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local layouts = require "jointseq.read.layouts"
local lists = require "jointseq.base.lists"
local selection = require "jointseq.read.selection"
local units = require "jointseq.read.units"

-- Spreadsheets and SAS count days from long ago, so a recent date that lost its format is above this.
local LIKE_A_DAY_NUMBER = 10000

---@class Times
---@field source Source
---@field column integer
---@field values number[]? by row; dates are in days. Visits' are read only if they are needed
---@field dated boolean
---@field unit string? if the column is a duration
---@field scale (fun(duration: number): number)? turns that into the trial's unit

---@param times Times
---@return number[]
local function values_of(times)
  if times.values then return times.values end
  times.values = (times.dated and cells.dates or cells.numbers)(times.source, times.column)
  for row = 1, times.scale and #times.values or 0 do
    times.values[row] = times.scale(times.values[row])
  end
  return times.values
end

---Reads the time columns of one source together, since one may settle the format of another.
---@param source Source
---@param columns table<string, integer> by role
---@param values integer[]? the markers' columns, if the source has them
---@return table<string, Times>
local function read_times(source, columns, values)
  local times, dated, numeric = {}, {}, lists.join(values or {})
  for _, role in ipairs{ "entry", "time", "start", "visit_time" } do
    if columns[role] then
      times[role] = { source = source, column = columns[role], dated = cells.holds_dates(source, columns[role]) }
      times[role].unit = source:time_unit(columns[role])
      table.insert(times[role].dated and dated or numeric, columns[role])
    end
  end
  cells.settle_date_order(source, dated)
  cells.settle_decimal(source, numeric)
  return times
end

---Raises if every time could be a date that a spreadsheet has turned into its day number.
---@param times Times
---@param entry Times
local function refuse_day_numbers(times, entry)
  for _, column in ipairs{ times, not entry.dated and entry or nil } do
    for row = 1, column.source.count do
      local value = column.source:number(row, column.column)
      if value and value <= LIKE_A_DAY_NUMBER then return end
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
---@param options Options
---@return (fun(time: number, entry: number): number)?
local function clock_of(times, entry, options)
  local days = dates.DAYS_IN[options.time_unit or "days"]
  if times.dated and not (entry and entry.dated) then
    times.source:refuse(1, times.column, "is a date, so the subjects need dates of entry; name them in columns.entry")
  end
  if times.dated then
    return function(time, start) return (time - start) / days end
  end
  if entry and not (options.clock or times.unit) then refuse_day_numbers(times, entry) end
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
  local source, row_of_other, other_arms = assembly.source, {}, 0
  for row, id in ipairs(values.id) do
    local first = assembly.rows[assembly.subject_of[id]] or row_of_other[id]
    if not first then
      if values.treatment[row] then
        add_subject(assembly, columns, values, clock, row)
      else
        row_of_other[id], assembly.subject_of[id], other_arms = row, false, other_arms + 1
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
  assembly:count_dropped_subjects()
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
  local function is_stated(each) return not each or each.dated or each.unit end
  if not unit and not (is_stated(times.time) and is_stated(times.visit_time)) then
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

---The arm of each row. Blind data have none, and are held as one arm.
---@param source Source
---@param column integer?
---@param codes table<string, Code[]>
---@return (integer|false)[] arms, { treated: string?, control: string? } labels
local function arms_of(source, column, codes)
  if column then return coding.arms(source, column, codes) end
  return lists.build(source.count, function() return 0 end), { control = "all, blind" }
end

---@param assembly Assembly
---@param source Source
---@param options Options
---@return integer[] columns
local function add_wide_measurements(assembly, source, options)
  local visits = layouts.visit_columns(source, options.wide)
  local ids =
    cells.ids(source, source:need(source == assembly.source and options.columns.id or options.columns.measurement_id))
  cells.settle_decimal(source, lists.field(visits, "column"))
  assembly:name_markers(layouts.marker_names(options.columns), options.transform)
  for _, visit in ipairs(visits) do
    assembly:add_measurements{
      source = source,
      ids = ids,
      times = lists.map(ids, function() return visit.time end),
      values = cells.numbers(source, visit.column, nil, options),
      value_column = visit.column,
      sparse = true,
    }
  end
  return source == assembly.source and lists.field(visits, "column") or {}
end

---@class MarkerColumns
---@field id integer
---@field visit_time integer
---@field values integer[]
---@field name integer? of the column that names each row's marker

---@param assembly Assembly
---@param marker MarkerColumns
---@param times table<string, Times>
---@param options Options
local function add_long_measurements(assembly, marker, times, options)
  local source = times.visit_time.source
  local clock = clock_of(times.visit_time, times.entry, options)
  local names, rows_of = layouts.marker_names(options.columns), {}
  if marker.name then
    names, rows_of = layouts.rows_by_marker(source, marker.name, not options.columns.marker)
  end
  assembly:name_markers(names, options.transform)
  local is_plain, shared, values = not (clock or options.baseline or times.visit_time.scale or marker.name), nil, nil
  for place in ipairs(names) do
    local column = marker.values[marker.name and 1 or place]
    if marker.name or not names[2] then units.warn_if_mixed(source, rows_of[place]) end
    local plain = { id = marker.id, visit_time = marker.visit_time, value = column }
    if not (is_plain and assembly:add_plain_measurements(source, plain, place)) then
      shared = shared or {
        source = source,
        ids = source == assembly.source and lists.join(assembly.row_ids) or cells.ids(source, marker.id),
        times = values_of(times.visit_time),
        clock = clock,
        spent = not (names[2] or marker.name),
        sparse = #marker.values > 1,
      }
      values = marker.name and values or cells.numbers(source, column, nil, options)
      if options.baseline and place == 1 then layouts.find_baselines(assembly, shared, options.baseline) end
      assembly:add_measurements(
        lists.merge(shared, { marker = place, rows = rows_of[place], values = values, value_column = column })
      )
    end
  end
end

---@param source Source
---@param names Options
---@param id string
---@return MarkerColumns
local function marker_columns(source, names, id)
  local is_ours = #source.names == 4 and not names.value[2] and names.value[1] == "value" -- as data:write writes it
  return {
    id = source:need(id),
    visit_time = source:need(names.visit_time),
    values = lists.map(names.value, function(name) return source:need(name) end),
    name = names.marker and source:need(names.marker) or is_ours and source:find("marker") or nil,
  }
end

---@param subjects Source
---@param measurements Source? may be `subjects` itself
---@param options Options
---@return Data
local function build(subjects, measurements, options)
  local names, long = options.columns, subjects == measurements and not options.wide
  local marker = measurements
      and not options.wide
      and marker_columns(measurements, names, long and names.id or names.measurement_id)
    or nil
  local columns = columns_of(subjects, names, "id", "time", "event")
  columns.visit_time = long and marker.visit_time or nil
  columns.treatment = names.treatment and subjects:need(names.treatment) or nil
  columns.entry = names.entry and subjects:need(names.entry) or subjects:find("entry")
  columns.start = names.start and subjects:need(names.start)
  local times = lists.merge(
    read_times(subjects, columns, long and marker.values),
    marker and not long and read_times(measurements, marker, marker.values)
  )
  local unit = units.reconcile(times, options.time_unit)
  local arms, labels = arms_of(subjects, columns.treatment, options.codes)
  local events, note = coding.events(subjects, columns.event, options.codes)
  local assembly, ids = assemble.new(subjects, labels), cells.ids(subjects, columns.id)
  assembly.row_ids, assembly.about.notes[1] = (long or names.start) and ids or nil, note
  assembly.about.unit = unit
  local values = { id = ids, time = values_of(times.time), event = events, treatment = arms }
  values.entry = times.entry and values_of(times.entry)
  if names.start then layouts.join_intervals(subjects, columns, values, values_of(times.start)) end
  add_subjects(assembly, columns, values, clock_of(times.time, times.entry, options))
  local used = lists.join(lists.pick(columns, lists.keys(columns)), long and lists.join(marker.values, { marker.name }))
  if options.wide then used = lists.join(used, add_wide_measurements(assembly, measurements or subjects, options)) end
  if marker then add_long_measurements(assembly, marker, times, options) end
  if times.entry and times.entry.dated then start_calendar(assembly, times, options.time_unit) end
  return assembly:finish(used, measurements)
end

---In `file`, start-stop rows are a long file whose visit times are the starts.
---@param options Options
local function settle_layout(options)
  local names = options.columns
  if names.stop and not names.start then errors.fail("columns.start and columns.stop go together") end
  if names.start and options.wide then errors.fail("start-stop rows do not go with wide") end
  if names.marker and names.value[2] then
    errors.fail("columns.marker goes with one column of values, not with several")
  end
  if options.wide and (names.marker or names.value[2]) then
    errors.fail("wide takes one marker; give several as rows")
  end
  if options.baseline and (options.wide or not (options.file or options.measurements)) then
    errors.fail("baseline needs a row for each visit")
  end
  names.visit_time, names.time = options.file and names.start or names.visit_time, names.stop or names.time
  names.measurement_id = names.measurement_id or names.id
end

---@param options Options
---@param open fun(what: any, wanted: string[], name: string): Source
---@return Data
return function(options, open)
  settle_layout(options)
  local names, role = options.columns, options.file and "file" or "subjects"
  local of_marker = options.wide and {} or lists.join({ names.visit_time }, names.value, { names.marker })
  local of_subjects =
    lists.join({ names.id, names.time, names.event, names.treatment or nil }, options.file and of_marker or {})
  local function opened(name, wanted)
    local source = open(options[name], wanted, name)
    if name ~= "subjects" and not options.wide then layouts.suggest(source, names) end
    local columns = lists.map(wanted, function(each) return source:need(each) end)
    return { source = source, role = name, id = columns[1], arm = names.treatment and columns[4] or nil }
  end
  local files = { opened(role, of_subjects) }
  files[2] = options.measurements and opened("measurements", lists.join({ names.measurement_id }, of_marker))
  local subjects = files[1].source
  if files[#files].source.count > 1e6 then collectgarbage() end -- the files' bytes are no longer needed
  if subjects.count == 0 then errors.fail("%s has no subjects", subjects.name) end
  subjects:check_subjects(files[1].id)
  selection.tell_types(options.types, files)
  selection.apply(options.where, files)
  return build(subjects, options.file and subjects or files[2] and files[2].source, options)
end
