-- Joins a source of subjects and one of measurements into a trial. Both readers end here.
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local imputation = require "jointseq.read.imputation"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"
local selection = require "jointseq.read.selection"
local trial = require "jointseq.trial.trial"

local cells = lazy "jointseq.read.cells"
local encoding = lazy "jointseq.base.encoding"

---@class Assembly
---@field source Source of the subjects
---@field rows integer[] each subject's first row
---@field subject_of table<string, integer|false> by id; false for a subject who is left out
---@field row_ids string[]? the id of every row, if subjects have several
---@field lists table<string, any[]> what core.trial takes, by subject
---@field series table<string, any>[] and for each marker, by measurement
---@field unusable integer? measurements that were wanted, but had to be left out
---@field baselines table<string, { source: Source, rows: integer[] }> by folded name; rows are by subject
---@field about About
local Assembly = {}
Assembly.__index = Assembly

local M = {}

local BY_FILE = schema.record(
  lists.map(
    { "file", "subjects", "measurements", "adtte", "bds", "adsl" }, function(name) return { name, schema.name, "" } end
  )
)

---Options that every reader has.
---@type Field[]
M.options = lists.join({
  selection.option,
  {
    "types",
    schema.named(schema.one_of("number", "category", "text")),
    'What columns hold, as in `{ site = "category" }`, in each file that has them. "text" is a category in which '
      .. '"NA" is a value. Left out: what the file says, or in text files a guess.',
  },
  {
    "transform",
    schema.either(schema.func, schema.named(schema.func)),
    "Applied to each marker value, such as `math.log`; or one for each marker that needs it, by name.",
  },
  { "encoding", schema.name, "Of text with no byte-order mark. Left out: UTF-8, or else Windows-1252." },
  { "delimiter", schema.one_of(",", ";", "\t", "|", " "), "Left out: the one that gives the header its columns." },
  { "decimal", schema.one_of(".", ","), "The decimal mark. Left out: the numbers must settle it." },
  { "date_order", schema.one_of("dmy", "mdy"), "Of dates such as 01/02/2014. Left out: the dates must settle it." },
  {
    "member",
    schema.either(schema.name, lists.merge(BY_FILE, { fields = false, type = "table<string, string>" })),
    "The data set to read from a SAS transport or rda file that has several, or one for each file's option.",
  },
  {
    "sheet",
    schema.either(schema.name, lists.merge(BY_FILE, { fields = false, type = "table<string, string>" })),
    "The same for a workbook.",
  },
}, imputation.options)

---@param source Source
---@param labels { treated: string?, control: string? }
---@return Assembly
function M.new(source, labels)
  return setmetatable({
    source = source,
    rows = {},
    subject_of = {},
    baselines = {},
    lists = { entry = {}, time = {}, event = {}, treatment = {} },
    series = {},
    about = {
      ids = {},
      transformed = {},
      labels = labels,
      left_out = {},
      left_out_arms = {},
      notes = {},
      warnings = {},
      inputs = {},
    },
  }, Assembly)
end

---@param count integer
---@param noun string
---@param reason string
---@param by_arm integer[]? how many of them are known to be in arms 0 and 1
function Assembly:leave_out(count, noun, reason, by_arm)
  if count == 0 then return end
  local about = self.about
  local item = lists.filter(about.left_out, function(each) return each.what == noun and each.reason == reason end)[1]
  if not item then
    item = { count = 0, what = noun, reason = reason }
    about.left_out[#about.left_out + 1], about.left_out_arms[item] = item, { [0] = 0, 0 }
  end
  item.count = item.count + count
  for arm = 0, by_arm and 1 or -1 do
    about.left_out_arms[item][arm] = about.left_out_arms[item][arm] + by_arm[arm]
  end
end

---Counts subjects who are left out, by what their files give as their arms.
---@param arms string[]
---@param reason string
function Assembly:leave_out_subjects(arms, reason)
  local by_arm, arm_of = { [0] = 0, 0, [false] = 0 }, self.about.labels.arm_of or {}
  for _, text in ipairs(arms) do
    local arm = arm_of[cells.code_key(text)] or false
    by_arm[arm] = by_arm[arm] + 1
  end
  self:leave_out(#arms, "subject", reason, by_arm)
end

---@param ids string[] one for each measurement
---@param reason string
function Assembly:leave_out_measurements(ids, reason)
  local by_arm = { [0] = 0, 0, [false] = 0 }
  for _, id in ipairs(ids) do
    local arm = self.lists.treatment[self.subject_of[id]] or false
    by_arm[arm] = by_arm[arm] + 1
  end
  self:leave_out(#ids, "measurement", reason, by_arm)
end

---Counts the subjects who have no row left, once the others have been added.
function Assembly:count_dropped_subjects()
  for _, dropped in ipairs(self.source.dropped) do
    local arms = {}
    for i, id in ipairs(dropped.ids) do
      if self.subject_of[id] == nil then
        self.subject_of[id], arms[#arms + 1] = false, dropped.arms and dropped.arms[i] or ""
      end
    end
    self:leave_out_subjects(arms, dropped.reason)
  end
end

---@param message string
function Assembly:warn(message)
  table.insert(self.about.warnings, message)
  errors.warn(message)
end

---@param row integer
---@param id string
---@param entry number
---@param time number
---@param event integer
---@param treatment integer
function Assembly:add_subject(row, id, entry, time, event, treatment)
  local i, into = #self.rows + 1, self.lists
  self.rows[i], self.about.ids[i], self.subject_of[id] = row, id, i
  into.entry[i], into.time[i], into.event[i], into.treatment[i] = entry, time, event, treatment
end

---@param row integer
---@param column integer
---@param first integer
function Assembly:refuse_duplicate(row, column, first)
  self.source:refuse(row, column, "is a duplicate subject: it is on %s too", self.source:position(first))
end

---Declares the markers, before any measurement is added.
---@param names string[]
---@param transform function|{ name: string, value: function }[]|nil
function Assembly:name_markers(names, transform)
  local by_name = {}
  markers.check_distinct(names, "the list of markers")
  for _, each in ipairs(type(transform) == "table" and transform or {}) do
    local hint = errors.suggestion(tostring(each.name), names)
    if not lists.find(names, each.name) then
      errors.fail(
        "transform names %s%s; the markers are %s",
        format.value(each.name),
        hint,
        format.names(names, #names)
      )
    end
    by_name[each.name] = each.value
  end
  self.about.markers = names
  self.series = lists.map(names, function(name)
    local own = type(transform) == "function" and transform or by_name[name]
    self.about.transformed[name] = own ~= nil
    return { subject = {}, visit_time = {}, value = {}, transform = own }
  end)
end

---@class Measurements
---@field marker integer? its place; left out, 1
---@field source Source
---@field rows integer[]? those to use, if not all
---@field ids string[]
---@field times number[]
---@field values number[]
---@field value_column integer
---@field sparse boolean? an empty cell is only a visit that did not happen
---@field spent boolean? the lists by row may be overwritten
---@field clock (fun(time: number, entry: number): number)? turns a time into time since entry

---@param m Measurements
---@param transform function
---@param row integer
---@return number
local function transformed(m, transform, row)
  local ok, value = pcall(transform, m.values[row])
  if not ok then m.source:refuse(row, m.value_column, "makes the transform fail: %s", errors.text(value)) end
  if not schema.is_finite(value) then
    m.source:refuse(row, m.value_column, "becomes %s under the transform, not a finite number", format.value(value))
  end
  return value
end

---@param source Source
---@param first { row: integer, id: string }
---@param count integer
function Assembly:report_strangers(source, first, count)
  local message = ("%s: id %s is not in %s"):format(source:place(first.row), format.value(first.id), self.source.name)
  if not lists.filter(self.series, function(each) return each.subject[1] or each.visits end)[1] then
    errors.fail("%s, and no measurement belongs to any subject; ids are compared as text", message)
  end
  self:leave_out(count, "measurement", "of ids that are not among the subjects")
  self:warn(("%s; %s left out for that reason"):format(message, format.count(count, "measurement")))
end

---Programs that hold whole numbers as reals write the id 1 as 1.0.
---@param id string that no subject has
---@return integer|false|nil
function Assembly:owner_by_number(id)
  local owner = self.subject_of[id:match("^(%d+)%.0+$") or id:find("^%d+$") and id .. ".0"]
  self.subject_of[id] = owner
  return owner
end

---@param m Measurements
function Assembly:add_measurements(m)
  local into, entry = self.series[m.marker or 1], self.lists.entry
  local transform = into.transform
  if m.spent then -- ten million measurements would otherwise be held twice
    into.subject, into.visit_time, into.value = m.ids, m.times, m.values
  end
  local subject, visit_time, value, subject_of = into.subject, into.visit_time, into.value, self.subject_of
  local kept, strangers, stranger, excluded, no_value, no_time = m.spent and 0 or #subject, 0, nil, 0, {}, {}
  for i = 1, m.rows and #m.rows or m.source.count do
    local row = m.rows and m.rows[i] or i
    local id, time, x = m.ids[row], m.times[row], m.values[row]
    local owner = subject_of[id]
    if owner == nil then owner = self:owner_by_number(id) end
    if owner == nil then
      strangers, stranger = strangers + 1, stranger or { row = row, id = id }
    elseif not owner then
      excluded = excluded + 1
    elseif x ~= x then
      no_value[#no_value + 1] = id
    elseif time ~= time then
      no_time[#no_time + 1] = id
    else
      kept, x = kept + 1, transform and transformed(m, transform, row) or x
      subject[kept], visit_time[kept], value[kept] = owner, m.clock and m.clock(time, entry[owner]) or time, x
    end
  end
  for row = #subject, kept + 1, -1 do
    subject[row], visit_time[row], value[row] = nil, nil, nil
  end
  self:leave_out(excluded, "measurement", "of subjects who are left out")
  self:leave_out_measurements(no_value, "with no value")
  self:leave_out_measurements(no_time, "with no time")
  if stranger then self:report_strangers(m.source, stranger, strangers) end
  self.unusable = (self.unusable or 0) + (m.sparse and 0 or #no_value + #no_time + strangers)
end

---The same for columns of plain numbers, which C reads. Only the rows that it leaves out are looked at here.
---@param source Source
---@param columns { id: integer, visit_time: integer, value: integer }
---@param marker integer
---@return boolean done
function Assembly:add_plain_measurements(source, columns, marker)
  for _, column in pairs(columns) do
    source:kind(column)
    if source.labels[source.names[column]] then return false end -- they may call for warnings
  end
  local mark, series = source.decimal or ".", self.series[marker]
  local m = { source = source, marker = marker, sparse = #self.series > 1, ids = {}, times = {}, values = {} }
  local visits, others =
    source:ask("visits", columns.id, mark, columns.visit_time, columns.value, self.subject_of, series.transform)
  if not visits or #others == source.count then return false end
  for _, row in ipairs(others) do
    local id = source:cell(row, columns.id)
    if self.subject_of[id] == nil and (id:find(".", 1, true) or not cells.is_plain_id(id)) then return false end
    m.ids[row] = id
    m.times[row] = source:number(row, columns.visit_time) or 0 / 0
    m.values[row] = source:number(row, columns.value) or 0 / 0
  end
  m.rows, series.visits = others, visits
  self:add_measurements(m)
  return true
end

---Turns entries from days into calendar time since the first.
---@param calendar { unit: string, first_day: integer, timed: boolean? }
function Assembly:start_calendar(calendar)
  local entry, origin = self.lists.entry, math.huge
  for _, day in ipairs(entry) do
    origin, calendar.timed = math.min(origin, day), calendar.timed or day % 1 ~= 0
  end
  for i, day in ipairs(entry) do
    entry[i] = (day - origin) / dates.DAYS_IN[calendar.unit]
  end
  self.about.calendar, self.about.unit = lists.merge(calendar, { origin = origin }), calendar.unit
end

---Raises if a subject has several rows that disagree on the column.
---@param column integer
---@param values any[] by row
---@param rows integer[]? each subject's row to compare with; with these, other rows may lack a value
function Assembly:check_constant(column, values, rows)
  for row, id in ipairs(self.row_ids or {}) do
    local first = (rows or self.rows)[self.subject_of[id]]
    if first and values[row] ~= values[first] and not (rows and values[row].key == "") then
      self.source:refuse(
        row,
        column,
        "differs from %s on %s, which is the same subject %s%s",
        format.value(self.source:cell(first, column)),
        self.source:position(first),
        format.value(id),
        rows and "; for its first value, name it in js.read's option baseline" or ""
      )
    end
  end
end

---A column by subject: numbers or text, with false for what is missing.
---@param name string
---@param as_text boolean?
---@return (number|string|false)[]
function Assembly:covariate(name, as_text)
  local baseline = self.baselines[encoding.fold_name(name)]
  local source = baseline and baseline.source or self.source
  local column = source:need(name)
  local rows = lists.join(baseline and baseline.rows or self.rows)
  local present = lists.filter(rows, function(row) return row end)
  local by_row, levels = cells.categories(source, column, (baseline or not self.row_ids) and present or nil)
  if self.row_ids and not baseline then
    for row, id in ipairs(self.row_ids) do -- a baseline value is often on one of a subject's rows only
      local subject = self.subject_of[id]
      if subject and by_row[rows[subject]].key == "" then rows[subject] = row end
    end
    self:check_constant(column, by_row, rows)
    present = rows
  end
  if not as_text and cells.is_numeric(source, column, levels) then
    local numbers = cells.numbers(source, column, present)
    return lists.map(rows, function(row) return row and numbers[row] == numbers[row] and numbers[row] end)
  end
  return lists.map(rows, function(row) return row and by_row[row].key ~= "" and by_row[row].text end)
end

---Most measurements lost, or long before entry, mean a wrong unit, clock or column more often than not.
---@param counts { measurements: integer, late: integer, early: integer }
function Assembly:warn_of_losses(counts)
  local lost = (self.unusable or 0) + counts.late
  local all, advice = lost + counts.measurements, "; check their columns, unit and clock"
  if lost > all / 2 then
    local counted = ("%d of %d, %d after follow-up"):format(lost, all, counts.late)
    self:warn(("most measurements are left out (%s)%s"):format(counted, advice))
  elseif counts.early > all / 2 then
    self:warn(("most measurements (%d of %d) are long before entry"):format(counts.early, all) .. advice)
  end
end

---@param used integer[] the columns of the subjects' source that are not covariates
---@param measurements Source?
---@return Data
function Assembly:finish(used, measurements)
  local about, source = self.about, self.source
  if #self.rows == 0 then errors.fail("%s has no subjects", source.name) end
  for _, each in ipairs{ source, measurements ~= source and measurements or nil } do
    about.notes, about.warnings = lists.join(about.notes, each.notes), lists.join(about.warnings, each.warnings)
    about.inputs = lists.join(about.inputs, { each.input }, each.other_inputs or {})
  end
  for _, dropped in ipairs(measurements and measurements.dropped or {}) do
    self:leave_out_measurements(dropped.ids, dropped.reason)
  end
  if measurements and measurements ~= source and not next(self.baselines) then measurements.sheet:free() end
  about.covariates = {}
  for column, name in ipairs(source.names) do
    local is_offered = name ~= "" and not lists.find(used, column) and not source:type(column).refusal
    if is_offered then table.insert(about.covariates, name) end
  end
  for _, name in ipairs(lists.keys(self.baselines)) do
    local other = self.baselines[name].source
    if not source:find(name) then table.insert(about.covariates, other.names[other:need(name)]) end
  end
  about.covariate = function(name, as_text) return self:covariate(name, as_text) end
  if not self.series[1] then self:name_markers{ markers.UNNAMED } end
  local handles = lists.map(self.series, function(series)
    return core.trial(lists.merge(self.lists, series, { has_near_ties = true }))
  end)
  self.lists, self.series = nil, nil
  local counts = trial.count(handles, true)
  if counts.repeated > 0 then
    self:warn(format.count(counts.repeated, "measurement") .. " on a repeated subject-day or time; all are used")
  end
  self:warn_of_losses(counts)
  return trial.new(handles, about)
end

return M
