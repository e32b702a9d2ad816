-- Joins a source of subjects and one of measurements into a trial. Both readers end here.
local cells = require "jointseq.data.cells"
local core = require "jointseq.core"
local dates = require "jointseq.data.dates"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.data.trial"

---@class Assembly
---@field source Source of the subjects
---@field rows integer[] each subject's first row
---@field subject_of table<string, integer|false> by id; false for a subject who is left out
---@field row_ids string[]? the id of every row, if subjects have several
---@field lists table<string, any[]> what core.trial takes
---@field unusable integer? measurements that were wanted, but had to be left out
---@field about About
local Assembly = {}
Assembly.__index = Assembly

local M = {}

local BY_FILE = schema.record(
  lists.map({ "file", "subjects", "measurements", "adtte", "bds" }, function(name) return { name, schema.name, "" } end)
)

---Options that every reader has.
---@type Field[]
M.options = {
  { "transform", schema.func, "Applied to each marker value, such as `math.log`." },
  { "encoding", schema.name, "Of text with no byte-order mark. Left out: UTF-8, or else Windows-1252." },
  { "delimiter", schema.one_of(",", ";", "\t", "|"), "Left out: the one that gives the header its columns." },
  { "decimal", schema.one_of(".", ","), "The decimal mark. Left out: the numbers must settle it." },
  { "date_order", schema.one_of("dmy", "mdy"), "Of dates such as 01/02/2014. Left out: the dates must settle it." },
  {
    "member",
    schema.either(schema.name, lists.merge(BY_FILE, { fields = false })),
    "The data set to read from a SAS transport file that has several, or one for each file's option.",
  },
}

---@param source Source
---@param labels table
---@return Assembly
function M.new(source, labels)
  return setmetatable({
    source = source,
    rows = {},
    subject_of = {},
    lists = { entry = {}, time = {}, event = {}, treatment = {}, subject = {}, visit_time = {}, value = {} },
    about = { ids = {}, labels = labels, left_out = {}, notes = {}, warnings = {}, inputs = {} },
  }, Assembly)
end

---@param count integer
---@param noun string
---@param reason string
function Assembly:leave_out(count, noun, reason)
  if count > 0 then table.insert(self.about.left_out, { count = count, what = noun, reason = reason }) end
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

---@class Measurements
---@field source Source
---@field rows integer[]? those to use, if not all
---@field ids string[]
---@field times number[]
---@field values number[]
---@field value_column integer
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

---@param m Measurements
---@param row integer the first
---@param count integer
function Assembly:report_strangers(m, row, count)
  local message = ("%s: id %s is not in %s"):format(m.source:place(row), format.value(m.ids[row]), self.source.name)
  if #self.lists.subject == 0 then
    errors.fail("%s, and no measurement belongs to any subject; ids are compared as text", message)
  end
  self:leave_out(count, "measurement", "of ids that are not among the subjects")
  self:warn(("%s; %s left out for that reason"):format(message, format.count(count, "measurement")))
end

---@param m Measurements
---@param transform function?
function Assembly:add_measurements(m, transform)
  local subject, visit_time, value = self.lists.subject, self.lists.visit_time, self.lists.value
  local kept, strangers, stranger, excluded, no_value, no_time = 0, 0, nil, 0, 0, 0
  for i = 1, m.rows and #m.rows or m.source.count do
    local row = m.rows and m.rows[i] or i
    local owner, time, x = self.subject_of[m.ids[row]], m.times[row], m.values[row]
    if owner == nil then
      strangers, stranger = strangers + 1, stranger or row
    elseif not owner then
      excluded = excluded + 1
    elseif x ~= x then
      no_value = no_value + 1
    elseif time ~= time then
      no_time = no_time + 1
    else
      kept = kept + 1
      subject[kept], visit_time[kept] = owner, m.clock and m.clock(time, self.lists.entry[owner]) or time
      value[kept] = transform and transformed(m, transform, row) or x
    end
  end
  self:leave_out(excluded, "measurement", "of subjects who are left out")
  self:leave_out(no_value, "measurement", "with no value")
  self:leave_out(no_time, "measurement", "with no time")
  if stranger then self:report_strangers(m, stranger, strangers) end
  self.unusable, self.about.transformed = no_value + no_time + strangers, transform ~= nil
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
        "differs from %s on %s, which is the same subject %s",
        format.value(self.source:cell(first, column)),
        self.source:position(first),
        format.value(id)
      )
    end
  end
end

---A column by subject: numbers or text, with false for what is missing.
---@param name string
---@param as_text boolean?
---@return (number|string|false)[]
function Assembly:covariate(name, as_text)
  local source = self.source
  local column = source:need(name)
  local by_row, levels = cells.levels(source, column, not self.row_ids and self.rows or nil)
  local rows = lists.join(self.rows)
  for row, id in ipairs(self.row_ids or {}) do -- a baseline value is often on one of a subject's rows only
    local subject = self.subject_of[id]
    if subject and by_row[rows[subject]].key == "" then rows[subject] = row end
  end
  self:check_constant(column, by_row, rows)
  local numeric = lists.filter(levels, function(level) return core.text_number(level.key, ".") end)
  local labelled = #lists.filter(numeric, function(level) return cells.code_key(level.text) ~= level.key end)
  if #numeric > labelled and not as_text then
    local numbers = cells.numbers(source, column, rows)
    return lists.map(rows, function(row) return numbers[row] == numbers[row] and numbers[row] end)
  end
  return lists.map(rows, function(row) return by_row[row].key ~= "" and by_row[row].text end)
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
---@return table data
function Assembly:finish(used, measurements)
  local about, source = self.about, self.source
  if #self.rows == 0 then errors.fail("%s has no subjects", source.name) end
  for _, each in ipairs{ source, measurements ~= source and measurements or nil } do
    about.notes, about.warnings = lists.join(about.notes, each.notes), lists.join(about.warnings, each.warnings)
    about.inputs[#about.inputs + 1] = each.input
  end
  about.covariates = {}
  for column, name in ipairs(source.names) do
    if name ~= "" and not lists.find(used, column) then table.insert(about.covariates, name) end
  end
  about.covariate = function(name, as_text) return self:covariate(name, as_text) end
  local handle = core.trial(self.lists)
  self.lists = nil
  local counts = core.counts(handle, true)
  if counts.repeated > 0 then
    self:warn(format.count(counts.repeated, "measurement") .. " on a repeated subject-day or time; all are used")
  end
  self:warn_of_losses(counts)
  return trial.new(handle, about)
end

return M
