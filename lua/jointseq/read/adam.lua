-- js.read_adam: a trial from CDISC's ADTTE and a Basic Data Structure data set.
local api = require "jointseq.base.api"
local assemble = require "jointseq.read.assemble"
local coding = require "jointseq.read.coding"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local imputation = require "jointseq.read.imputation"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"
local selection = require "jointseq.read.selection"

local files = lazy "jointseq.read.adam_files"
local units = lazy "jointseq.read.units"
local cells = lazy "jointseq.read.cells"

local SAS_EPOCH = -3653 -- 1960-01-01
local SPREADSHEET_DAYS = 32873 -- 2050 to SAS, and the end of 1989 to a spreadsheet
local LONGEST_RUN_IN = 60 -- days
local ARM_COLUMNS = { "TRTP", "TRT01P", "TRTA", "TRT01A" }

---The rows of one PARAMCD, which may go unnamed if it is the only one.
---@param source Source
---@param code string?
---@param option string
---@return integer[] rows, string? name
local function parameter_rows(source, code, option)
  if source.count == 0 then errors.fail("%s has a header, but no rows", source.name) end
  if not code and not source:find("PARAMCD") then return lists.range(source.count) end
  local column = source:need("PARAMCD")
  local by_row, levels = cells.levels(source, column)
  if not code and #levels ~= 1 then
    errors.fail(
      "%s has the parameters %s; choose one with the option %s",
      source.name,
      cells.level_names(levels),
      option
    )
  end
  local level = code and cells.need_level(source, column, levels, code, option) or levels[1]
  return lists.filter(lists.range(source.count), function(row) return by_row[row] == level end), level.text
end

---Whole days by row. A date that was exported with no format is SAS's day number, and a moment its second.
---@param source Source
---@param name string
---@param rows integer[]
---@return number[]
local function days(source, name, rows)
  local column = source:need(name)
  local dated = cells.holds_dates(source, column)
  local values = (dated and cells.dates or cells.numbers)(source, column, rows)
  local per_day = not dated and source.names[column]:upper():find("DTM$") and 86400 or 1
  for _, row in ipairs(rows) do
    values[row] = values[row] / per_day
    if not dated and values[row] >= SPREADSHEET_DAYS then
      source:refuse(row, column, "is after 2049 as a SAS date, and looks like a spreadsheet's; save it as a date")
    end
    values[row] = values[row] // 1 + (dated and 0 or SAS_EPOCH)
  end
  return values
end

---AVAL in days, or nil if it disagrees with the dates. Sponsors round other units, and take a month as 30 to 30.44
---days, so the dates are the better value. Without them, a whole day must not fall just short of itself.
---@param value number
---@param unit string
---@param by_dates number?
---@return number?
local function in_days(value, unit, by_dates)
  local days_in = units.SECONDS_IN[unit] / 86400
  local time = value * days_in
  local gap = by_dates and math.abs(time - by_dates) or 0 / 0
  if unit == "days" then return (gap <= 1e-6 or gap ~= gap) and time or nil end
  if gap == gap then return gap <= 0.05 * days_in + 0.015 * by_dates and by_dates or nil end
  local whole = (time + 0.5) // 1
  return math.abs(time - whole) < 0.2 and whole or time
end

---Follow-up in days by row. AVAL must agree with the dates, or the marker would be on another clock.
---@param source Source
---@param rows integer[]
---@param start number[]
---@param from_dates boolean
---@return number[] times, integer column
local function follow_up(source, rows, start, from_dates)
  local column = source:need(from_dates and "ADT" or "AVAL")
  local stop = source:find("ADT") and source:find("STARTDT") and days(source, "ADT", rows) or {}
  local times = from_dates and {} or cells.numbers(source, column, rows)
  local unit = from_dates and "days" or units.of_follow_up(source, rows)
  for _, row in ipairs(rows) do
    local by_dates = stop[row] and stop[row] - start[row] + 1
    times[row] = in_days(times[row] or by_dates, unit, by_dates)
      or source:refuse(
        row,
        column,
        'is not ADT - STARTDT + 1, which is %s days; give follow_up = "dates" to use those',
        format.short(by_dates)
      )
  end
  if unit ~= "days" then table.insert(source.notes, ("AVAL is in %s, and was turned into days"):format(unit)) end
  return times, column
end

---@param source Source
---@param name string?
---@return integer
local function arm_column(source, name)
  return source:need(name or lists.filter(ARM_COLUMNS, function(each) return source:find(each) end)[1] or "TRTP")
end

---@param assembly Assembly
---@param rows integer[]
---@return string[] by row
local function register_ids(assembly, rows)
  local column, first_row = assembly.source:need("USUBJID"), {}
  local ids = cells.ids(assembly.source, column)
  for _, id in ipairs(ids) do
    assembly.subject_of[id] = false
  end
  for _, row in ipairs(rows) do
    if first_row[ids[row]] then assembly:refuse_duplicate(row, column, first_row[ids[row]]) end
    first_row[ids[row]] = row
  end
  return ids
end

---@param source Source
---@param options Options
---@return Assembly
local function read_subjects(source, options)
  local all = parameter_rows(source, options.endpoint, "endpoint")
  local population, outside = files.flagged(source, all, options.population)
  local arms, labels = coding.arms(source, arm_column(source, options.treatment), options.codes, population)
  local rows, assembly = lists.filter(population, function(row) return arms[row] end), assemble.new(source, labels)
  local ids, censor_column = register_ids(assembly, all), source:need("CNSR")
  local is_dated = source:find("STARTDT") or options.bds or options.follow_up == "dates"
  local start = is_dated and days(source, "STARTDT", rows) or lists.map(ids, function() return 1 end)
  local times, time_column = follow_up(source, rows, start, options.follow_up == "dates")
  local censored = cells.numbers(source, censor_column, rows)
  for _, row in ipairs(rows) do
    if not schema.is_finite(start[row]) then source:refuse(row, source:need("STARTDT"), "is not a date") end
    if not schema.non_negative.test(times[row]) then
      source:refuse(row, time_column, "gives a missing or negative follow-up time")
    end
    if not schema.non_negative.test(censored[row]) then
      source:refuse(row, censor_column, "is neither 0 (an event) nor positive (censored)")
    end
    -- STARTDT is day 1, so the clock starts the day before.
    assembly:add_subject(row, ids[row], start[row] - 1, times[row], censored[row] == 0 and 1 or 0, arms[row])
  end
  local arm_texts = lists.pick(source:texts(arm_column(source, options.treatment)), outside)
  assembly:leave_out_subjects(arm_texts, "not in the population " .. (options.population or ""))
  assembly:count_dropped_subjects()
  assembly:leave_out(#population - #rows, "subject", "in other arms")
  return assembly
end

---ADY counts from the first dose, which may be some weeks from STARTDT. Years apart, one of the dates is wrong:
---R and SAS number their days from ten years apart.
---@param assembly Assembly
---@param m Measurements
local function check_study_days(assembly, m)
  local column, gaps = m.source:find("ADY"), {}
  for _, row in ipairs(column and m.rows or {}) do
    local subject, day = assembly.subject_of[m.ids[row]], m.source:number(row, column)
    local gap = subject and day and m.times[row] - assembly.lists.entry[subject] - day
    gaps[#gaps + 1] = schema.is_finite(gap) and gap or nil
  end
  table.sort(gaps)
  local median = gaps[#gaps // 2 + 1] or 0
  if math.abs(median) > LONGEST_RUN_IN then
    m.source:warn(
      m.source:need("ADT"),
      "disagrees with ADY: it puts visits %d days %s. ADT is used; check it and STARTDT%s",
      math.floor(math.abs(median)),
      median < 0 and "earlier" or "later",
      math.abs(math.abs(median) + SAS_EPOCH) <= LONGEST_RUN_IN and ", as one seems to hold R's day numbers" or ""
    )
  end
end

---Those of a marker's rows that are original, and that any flag and type of baseline choose.
---@param assembly Assembly
---@param source Source
---@param ids string[]
---@param rows integer[]
---@param options Options
---@return integer[]
local function chosen_rows(assembly, source, ids, rows, options)
  local function keep(test, reason)
    assembly:leave_out_measurements(lists.pick(ids, lists.filter(rows, function(row) return not test(row) end)), reason)
    rows = lists.filter(rows, test)
  end
  local derivation = source:find("DTYPE") and source:texts(source:find("DTYPE"))
  if derivation then keep(function(row) return core.is_missing(derivation[row]) end, "derived, as DTYPE shows") end
  if options.basetype then
    local by_row, levels = cells.levels(source, source:need("BASETYPE"), rows)
    local level = cells.need_level(source, source:need("BASETYPE"), levels, options.basetype, "basetype")
    keep(function(row) return by_row[row] == level end, "of another BASETYPE")
  end
  local flagged, others = files.flagged(source, rows, options.analysis_flag)
  assembly:leave_out_measurements(lists.pick(ids, others), "not flagged by " .. (options.analysis_flag or ""))
  return flagged
end

---AVAL is a number, so a result such as "<5" is often only in AVALC.
---@param m Measurements
---@param rules { below_limit: string?, above_limit: string? }
local function fill_from_text(m, rules)
  local source, column = m.source, m.source:find("AVALC")
  local past_limit, note = imputation.limits(source, column or m.value_column, rules)
  for _, row in ipairs(column and m.rows or {}) do
    local option =
      m.values[row] ~= m.values[row] and imputation.limit_of(source:cell(row, column), source.decimal or ".")
    if option and rules[option] then
      m.values[row] = past_limit(row)
    elseif option then
      source:warn(column, "has values past a limit where AVAL has none, which are left out; see the option %s", option)
    end
  end
  note()
end

---@param assembly Assembly
---@param source Source
---@param marker integer
---@param all integer[] its rows
---@param options Options
local function read_marker(assembly, source, marker, all, options)
  local ids = cells.ids(source, source:need("USUBJID"))
  local rows = chosen_rows(assembly, source, ids, all, options)
  local m = {
    marker = marker,
    source = source,
    rows = rows,
    ids = ids,
    times = days(source, "ADT", rows),
    values = cells.numbers(source, source:need("AVAL"), rows, options),
    value_column = source:need("AVAL"),
    clock = function(day, entry) return day - entry end,
  }
  fill_from_text(m, options)
  local function is_used(row) return assembly.subject_of[m.ids[row]] and m.values[row] == m.values[row] end
  units.of_parameter(source, lists.filter(rows, is_used))
  files.warn_of_unused_flags(source, lists.filter(rows, is_used), options.analysis_flag ~= nil)
  check_study_days(assembly, m)
  assembly:add_measurements(m)
end

---@param assembly Assembly
---@param source Source
---@param options Options
local function read_measurements(assembly, source, options)
  local names = {}
  local rows_of = lists.map(options.biomarker or { false }, function(code, m)
    local rows, name = parameter_rows(source, code or nil, "biomarker")
    names[m] = name or markers.UNNAMED
    return rows
  end)
  assembly:name_markers(names, options.transform)
  for marker, rows in ipairs(rows_of) do
    read_marker(assembly, source, marker, rows, options)
  end
end

return api.define{
  name = "js.read_adam",
  gives = "trial's data",
  summary = "Reads a trial, in days, from CDISC ADaM data sets.",
  options = lists.join({
    { "adtte", schema.name, "The time-to-event data set.", required = true },
    { "bds", schema.name, "The data set of measurements. Cox needs none." },
    { "adsl", schema.name, "The subject-level data set, for the columns that `adtte` lacks." },
    { "columns", schema.named(schema.name), 'Other names, as in `{ ADT = "LBDT" }`, in each file that has them.' },
    { "analysis_flag", schema.name, 'A flag in `bds`, such as "ANL01FL". Only rows with Y are kept.' },
    { "basetype", schema.name, "The BASETYPE to keep, if `bds` repeats its rows for several." },
    { "endpoint", schema.name, "The PARAMCD in `adtte`, if it has several." },
    { "biomarker", markers.schema, "The PARAMCD in `bds` of each marker to read, if it has several." },
    { "treatment", schema.name, "The arm's column. Left out: the first of TRTP, TRT01P, TRTA and TRT01A." },
    { "codes", schema.record(coding.arm_options), "The two arms to compare.", default = {} },
    { "population", schema.name, 'A flag in `adtte` or `adsl`, such as "SAFFL". Only subjects with Y are kept.' },
    {
      "follow_up",
      schema.one_of("AVAL", "dates"),
      "AVAL, checked against any dates, or ADT - STARTDT + 1.",
      default = "AVAL",
    },
  }, api.borrowed(assemble.options)),
  returns = "data, as `js.read` does.",
  run = function(options)
    for _, name in ipairs(options.bds and {} or { "biomarker", "analysis_flag", "basetype" }) do
      if options[name] then errors.fail("%s goes with bds", name) end
    end
    local adtte, bds = files.open(options)
    local opened = {
      { source = adtte, role = "adtte", id = adtte:need("USUBJID"), arm = arm_column(adtte, options.treatment) },
      bds and { source = bds, role = "bds", id = bds:need("USUBJID") },
    }
    selection.tell_types(options.types, opened)
    selection.apply(options.where, opened)
    local assembly = read_subjects(adtte, options)
    if bds then read_measurements(assembly, bds, options) end
    if adtte:find("STARTDT") then assembly:start_calendar{ unit = "days", first_day = 1 } end
    assembly.about.unit = "days"
    local used = lists.map({ "USUBJID", "PARAMCD", "AVAL", "CNSR" }, function(name) return adtte:find(name) or 0 end)
    return assembly:finish(used, bds)
  end,
}
