-- js.read and js.data: trials from files with named columns, or from Lua tables.
local api = require "jointseq.base.api"
local assemble = require "jointseq.read.assemble"
local coding = require "jointseq.read.coding"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local layouts = require "jointseq.read.layouts"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"

local read = lazy "jointseq.read.roles"
local csv = lazy "jointseq.tables.csv"
local sources = lazy "jointseq.read.source"

local M = {}

---@type Field[]
local SHARED = {
  {
    "columns",
    schema.record{
      { "id", schema.name, "The subject. Ids are text.", default = "id" },
      { "time", schema.name, "Follow-up since entry, or the date on which it ended.", default = "time" },
      { "event", schema.name, "Whether follow-up ended in the event.", default = "event" },
      {
        "treatment", schema.either(schema.name, schema.absent), "The arm; false for blind data.", default = "treatment",
      },
      { "entry", schema.name, "Calendar time or date of entry. Left out: the column `entry` if there is one, or 0." },
      { "visit_time", schema.name, "Time since entry, or date, of a measurement.", default = "visit_time" },
      { "value", markers.schema, "The marker, or a column for each of several.", default = "value" },
      { "marker", schema.name, "Or, for several in the one column `value`, the column that names each row's." },
      { "measurement_id", schema.name, "The subject in the file of measurements, if it is not named as `id`." },
      { "start", schema.name, "For start-stop rows, their start. In `file` it stands for `visit_time`." },
      { "stop", schema.name, "Their end. A subject's last holds its follow-up and event. Left out: `time`." },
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
}, SHARED, layouts.options, assemble.options)

api.define{
  name = "js.read",
  gives = "trial's data",
  summary = "Reads a trial from text, Excel, SAS, Stata, SPSS, R or Dataset-JSON files. See [data formats](data.md).",
  options = READ_OPTIONS,
  returns = "data, with the counts `subjects`, `events` and `measurements`; `arms.control` and `arms.treated`, each "
    .. "with `label`, `subjects` and `events`; the names of the `markers`; "
    .. "`covariates`, the other columns' names; `left_out`, a list of "
    .. "`{ count, what, reason }`; `notes`; `warnings`; and `inputs`, a list of `{ name, bytes, sha256 }`.",
  run = function(options)
    if schema.exactly_one(options, { "file", "subjects" }) == "file" and options.measurements then
      errors.fail("measurements goes with subjects, not with file")
    end
    local layout = lists.merge(options, { lenient = true })
    return read(options, function(path, wanted, role) return sources.open(path, wanted, layout, role) end)
  end,
}

---As js.read, but from the files that are built into jointseq.
---@param options Options
---@return Data
function M.built_in(options)
  return read(
    schema.check_fields(READ_OPTIONS, options, ""),
    function(name, wanted) return sources.from_bytes(name, core.resource(name), wanted, {}) end
  )
end

---@type table<Map, string>
local packed_frames = lists.weak()

---What js.data takes in place of rows, for a data frame that R has serialised.
---@param bytes string
---@return Map
function M.packed_frame(bytes)
  local frame = {}
  packed_frames[frame] = bytes
  return frame
end

---Tables go through the CSV reader, so that they meet the same checks.
---@param rows Row[]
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
  summary = "Builds a trial from Lua tables. It makes the checks of `js.read`, and takes its options, but for those "
    .. "about files.",
  options = lists.join({
    {
      "subjects",
      schema.table,
      "A list of rows such as `{ id = 1, time = 2.5, event = 1, treatment = 0 }`.",
      required = true,
    },
    { "measurements", schema.table, "A list of rows such as `{ id = 1, visit_time = 0, value = 6.1 }`." },
  }, api.borrowed(lists.join(
    SHARED,
    layouts.options,
    api.select(
      assemble.options,
      "where",
      "types",
      "transform",
      "date_order",
      "partial_dates",
      "below_limit",
      "above_limit"
    )
  ))),
  returns = "data, as `js.read` does.",
  run = function(options)
    local layout = { delimiter = ",", decimal = ".", unit = "row", date_order = options.date_order }
    layout.partial_dates = options.partial_dates
    return read(options, function(rows, wanted, name)
      local own = packed_frames[rows] and lists.merge(options, { unit = "row", lenient = true }) or layout
      return sources.from_bytes(name, packed_frames[rows] or as_csv(rows, wanted, name), wanted, own)
    end)
  end,
}

return M
