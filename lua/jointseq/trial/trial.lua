-- The data object: a trial in C's arrays, and what Lua knows about it.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"

local csv = lazy "jointseq.tables.csv"

---@class LeftOut
---@field count integer
---@field what string
---@field reason string

---@class About
---@field handles userdata[] the trial with each marker in turn
---@field handle userdata the first of those
---@field ids (string|integer)[]
---@field labels { treated: string?, control: string? }
---@field covariates string[]
---@field covariate fun(name: string, as_text: boolean?): (number|string|false)[]
---@field calendar { origin: number, unit: string, first_day: integer, timed: boolean? }? if entry was a date
---@field left_out LeftOut[]
---@field left_out_arms table<LeftOut, integer[]>? how many are known to be in arms 0 and 1
---@field notes string[]
---@field warnings string[]
---@field inputs Input[]
---@field markers string[]
---@field transformed table<string, boolean>? by marker
---@field unit string?
---@field counts table<string, number> of the handles
---@field events integer
---@field ends number? the end of follow-up, on the clock of data:cut
---@field simulated boolean?
---@field columns number[][]? of a whole simulated trial, as the kernels take them
---@field complete boolean? no later export can have more follow-up
---@field cut Cut?

---What scripts see of a trial. The rest is in its About.
---@class Data
---@field subjects integer
---@field events integer
---@field measurements integer
---@field arms table<"control"|"treated", { label: string, subjects: integer, events: integer }>
---@field markers string[]
---@field covariates string[]
---@field left_out LeftOut[]
---@field notes string[]
---@field warnings string[]
---@field inputs { path: string, sha256: string }[]

---@class Cut
---@field kind "time"|"events"|"date"
---@field value number a date as its day number
---@field name string as it is printed
---@field rule string? the conditions that placed it, if they are more than its kind and value
---@field time number? on the calendar of M.calendar_time
---@field data_ends number? where the data ended before they were cut, on the same calendar

local M = {}

---@type table<table, About>
M.about = api.private("a trial's data", function(about)
  local covariates = lists.map(
    about.covariates,
    function(name) return (select(2, pcall(about.covariate, name, true))) end
  )
  local checksums = lists.map(about.handles, function(handle) return core.trial_checksum(handle) end)
  return { table.concat(checksums), covariates, about.markers[2] and about.markers }
end)

---How far apart two times must be to differ by more than an export's rounding: a thousandth of the longest follow-up.
---@param times number[] of follow-up
---@return number
function M.rounding(times)
  local longest = 0
  for _, time in ipairs(times) do
    longest = math.max(longest, time)
  end
  return 1e-3 * longest
end

---@param left_out LeftOut[]
---@return string[]
function M.left_out_lines(left_out)
  return lists.map(left_out, function(item) return format.count(item.count, item.what) .. " " .. item.reason end)
end

---@param data Data
---@return string
local function describe(data)
  local cut, names, arms = M.about[data].cut, M.about[data].markers, { data.arms.control, data.arms.treated }
  local function arm_name(k)
    local role = k == 1 and "control" or "treated"
    return arms[k].label == role and role or ("%s (%s)"):format(role, format.plain(arms[k].label))
  end
  local lines = {
    ("Trial%s: %s, %s, %s"):format(
      cut and " at " .. cut.name or "",
      format.count(data.subjects, "subject"),
      format.count(data.events, "event"),
      format.count(data.measurements, "measurement") .. (names[2] and " of " .. format.names(names, #names) or "")
    ),
    format.aligned(format.rows(2, {
      { "arm", arm_name },
      format.column("subjects", lists.field(arms, "subjects"), 0),
      format.column("events", lists.field(arms, "events"), 0),
    })),
  }
  format.append(lines, "Left out: ", M.left_out_lines(data.left_out))
  format.append(lines, "Note: ", data.notes)
  format.append(lines, "Warning: ", data.warnings)
  return table.concat(lines, "\n")
end

local Data = api.class("trial's data", describe)
M.schema, M.class = Data.schema, Data

---@param handles userdata[]
---@param thorough boolean? odd measurements are counted too
---@return table<string, any>
function M.count(handles, thorough)
  local each = lists.map(handles, function(handle) return core.counts(handle, thorough) end)
  local counts = lists.merge(each[1], { unmeasured = lists.field(each, "unmeasured") })
  for _, name in ipairs(each[2] and { "measurements", "late", "repeated", "early" } or {}) do
    counts[name] = lists.sum(lists.field(each, name))
  end
  return counts
end

---@param counts { unmeasured: integer[] }
---@param names string[]
---@return string[]
local function unmeasured_notes(counts, names)
  local notes = {}
  for m, count in ipairs(counts.unmeasured) do
    local which = names[2] and " of " .. format.names{ names[m] } or ""
    notes[#notes + 1] = count > 0 and format.count(count, "subject") .. " with no measurement" .. which or nil
  end
  return notes
end

---@param handles userdata[]
---@param about About which the data keep
---@return Data
function M.new(handles, about)
  local counts = about.handles == handles and about.counts or M.count(handles)
  local late = counts.late > 0 and { count = counts.late, what = "measurement", reason = "after the end of follow-up" }
  about.markers = about.markers or { markers.UNNAMED }
  local data = Data.new{
    subjects = counts.subjects,
    events = counts.events,
    measurements = counts.measurements,
    arms = {
      control = {
        label = about.labels.control or "control",
        subjects = counts.subjects - counts.treated,
        events = counts.events - counts.treated_events,
      },
      treated = {
        label = about.labels.treated or "treated",
        subjects = counts.treated,
        events = counts.treated_events,
      },
    },
    markers = lists.join(about.markers),
    covariates = lists.join(about.covariates),
    left_out = lists.join(about.left_out, late and { late }),
    notes = lists.join(about.notes, unmeasured_notes(counts, about.markers)),
    warnings = lists.join(about.warnings),
    inputs = lists.join(about.inputs),
  }
  about.handles, about.handle = handles, handles[1]
  about.counts, about.ends, about.events = counts, counts.ends, counts.events
  M.about[data] = about
  return data
end

---@param about About
---@param date string
---@return number time, string edge
function M.date_cut(about, date)
  local calendar = about.calendar or errors.fail("a cut at a date needs data whose entries are dates; give a time")
  local day = dates.parse(date)
  if calendar.timed and day % 1 == 0 then day = day + 1 - 1e-6 end
  -- Where the day of entry is day 1, those who enter on the day of the cut are already inside it.
  return (day - calendar.origin) / dates.DAYS_IN[calendar.unit], calendar.first_day == 0 and "all" or "none"
end

---@param kind "time"|"events"|"date"
---@param value number|string
---@return string
local function cut_name(kind, value)
  if kind == "date" then return dates.text(dates.parse(value)) end
  return kind == "time" and "time " .. format.short(value) or format.count(value, "event")
end

---A calendar time on a scale that all exports share: with dates, the day number.
---@param about About
---@param time number
---@return number
function M.calendar_time(about, time)
  return about.calendar and about.calendar.origin + time * dates.DAYS_IN[about.calendar.unit] or time
end

---The inverse of M.calendar_time.
---@param about About
---@param time number
---@return number
function M.own_time(about, time)
  return about.calendar and (time - about.calendar.origin) / dates.DAYS_IN[about.calendar.unit] or time
end

---@param about About
---@param time number on the clock of data:cut
---@return string?
function M.date_of(about, time)
  return about.calendar and time < 1e6 and dates.day_text(M.calendar_time(about, time)) or nil
end

---@param about About
---@param time number on the clock of data:cut
---@return string
function M.moment(about, time) return format.moment(time, M.date_of(about, time), about.unit) end

---@param data Data
---@param kind "time"|"events"|"date"
---@param value number|string
---@param event_time number? of a cut at an event, if it is known already
---@return Data
function M.cut(data, kind, value, event_time)
  local about, time, edge = M.about[data], value, "none"
  if kind == "date" then
    time, edge = M.date_cut(about, value)
  elseif kind == "events" then
    if value > about.events then errors.fail("cannot cut at %d events: the data have %d", value, about.events) end
    time, edge = event_time or core.event_calendar_time(about.handle, value), "events"
  end
  local handles, kept = {}, nil
  for m, handle in ipairs(about.handles) do
    handles[m], kept = core.cut(handle, time, edge)
  end
  return M.new(
    handles,
    lists.merge(about, {
      ids = #kept == #about.ids and about.ids or lists.pick(about.ids, kept),
      complete = about.complete and time >= (about.ends or 0) or false,
      cut = {
        kind = kind,
        value = kind == "date" and dates.parse(value) or value,
        name = cut_name(kind, value),
        time = M.calendar_time(about, time),
        data_ends = not about.complete and about.ends and M.calendar_time(about, about.ends) or nil,
      },
      covariate = function(name, as_text) return lists.pick(about.covariate(name, as_text), kept) end,
    })
  )
end

Data.method{
  name = "data:cut",
  gives = "trial's data",
  summary = "What was known at a calendar time. Give one of the options.",
  options = {
    { "time", schema.number, "Keeps those who entered before it. With dates, time runs from the first entry." },
    { "events", schema.integer(1, core.limits.subjects), "Cuts at this event, and includes it and any tied with it." },
    { "date", dates.schema, "Cuts at the end of this day." },
  },
  returns = "data.",
  run = function(data, options)
    local kind = schema.exactly_one(options, { "time", "events", "date" })
    return M.cut(data, kind, options[kind])
  end,
}

local SUBJECT_COLUMNS = { "id", "entry", "time", "event", "treatment" }
local MEASUREMENT_COLUMNS = { "id", "visit_time", "value" }

---@param about About
---@return table<string, any[]>
function M.exported_covariates(about)
  local columns = {}
  for _, name in ipairs(about.covariates) do
    local ok, values = pcall(about.covariate, name)
    if not ok then
      ok, values = pcall(about.covariate, name, true)
    end
    if ok and not lists.find(SUBJECT_COLUMNS, name:lower()) then
      columns[name] = values
    else
      errors.warn(
        ("column '%s' %s, and is left out%s"):format(
          format.plain(name),
          ok and "has the name of a standard column" or "cannot be read for each subject",
          ok and "" or ": " .. errors.text(values)
        )
      )
    end
  end
  return columns
end

---@param data Data
---@return Row[] subjects, Row[] measurements, string[] covariates
local function as_rows(data)
  local about = M.about[data]
  local by_marker = lists.map(about.handles, function(handle) return core.columns(handle) end)
  local columns, covariates, calendar = by_marker[1], M.exported_covariates(about), about.calendar
  local measurements = {}
  local subjects = lists.map(about.ids, function(id, i)
    local entry = columns.entry[i]
    local row = {
      id = tostring(id),
      time = columns.time[i],
      event = columns.event[i],
      treatment = columns.treatment[i],
      entry = calendar and dates.text(calendar.origin + entry * dates.DAYS_IN[calendar.unit]) or entry,
    }
    for name, values in pairs(covariates) do
      row[name] = values[i] or nil
    end
    return row
  end)
  for m, own in ipairs(by_marker) do
    local name = by_marker[2] and about.markers[m]
    for i, row in ipairs(subjects) do
      for j = own.first_visit[i] + 1, own.first_visit[i + 1] do
        table.insert(measurements, { id = row.id, visit_time = own.visit_time[j], value = own.value[j], marker = name })
      end
    end
  end
  return subjects, measurements, lists.keys(covariates)
end

Data.method{
  name = "data:rows",
  summary = "The trial as Lua tables.",
  returns = "`{ subjects, measurements }`, as `js.data` takes them.",
  run = function(data)
    local subjects, measurements = as_rows(data)
    return { subjects = subjects, measurements = measurements }
  end,
}

Data.method{
  name = "data:write",
  summary = "Writes the trial as two CSV files that `js.read` reads back. Marker values are the transformed ones.",
  options = {
    { "subjects", schema.name, "The file for subjects.", required = true },
    { "measurements", schema.name, "The file for measurements.", required = true },
  },
  run = function(data, options)
    if options.subjects == options.measurements then errors.fail("subjects and measurements must be two files") end
    local subjects, measurements, covariates = as_rows(data)
    files.write(options.subjects, csv.text(lists.join(SUBJECT_COLUMNS, covariates), subjects))
    local names = lists.join(MEASUREMENT_COLUMNS, M.about[data].markers[2] and { "marker" })
    files.write(options.measurements, csv.text(names, measurements))
  end,
}

return M
