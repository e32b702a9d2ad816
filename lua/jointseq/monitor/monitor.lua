-- js.monitor: applies a design to a trial's looks.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local statuses = require "jointseq.monitor.status"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.data.trial"

local looks = lazy "jointseq.monitor.looks"
local record = lazy "jointseq.monitor.record"

local MOST_LOOKS = core.limits.looks

-- Below this share of the planned information, a last look has probably been counted by mistake.
local EARLY_END = 0.8

---@class MonitorOptions
---@field design Design
---@field data Data[]?
---@field at table<string, any[]>?
---@field method string|integer
---@field fit table<string, any> as given
---@field analysis Analysis
---@field final boolean
---@field spending_time number[]?
---@field ignore_futility boolean
---@field accept table<integer, string>
---@field record string?

---Judges the looks, and marks those whose futility bound this call goes past.
---@param held Held[]
---@param options MonitorOptions
---@return Verdict[] verdicts, boolean overruled
local function judge(held, options)
  for _, look in ipairs(held) do
    look.ignore_futility = look.overruled or options.ignore_futility
  end
  local verdicts, overruled = rule.judge(options.design, options.analysis.method, held), false
  for k, verdict in ipairs(verdicts) do
    if verdict.stops then break end
    if verdict.outcome == "overruled" and not held[k].overruled then
      held[k].overruled, overruled = true, true
    end
  end
  return verdicts, overruled
end

---@param course Course
---@return string?
local function binding_warning(course)
  if not rule.is_binding(course.design) then return nil end
  local k = lists.find(lists.field(course.looks, "overruled"), true)
  if k then
    return ("going past the binding futility bound of look %d has raised the type 1 error above alpha"):format(k)
  end
  return course.ignore_futility and "the design is binding, so going past a futility bound would break its error rate"
    or nil
end

---@param course Course
---@return string?
local function early_end_warning(course)
  local k, design = #course.looks, course.design
  local share = (course.verdicts[k].information or design.max_information) / design.max_information
  local only_last = course.verdicts[k].final and k == design.looks and not course.looks[k].final
  return only_last and share < EARLY_END
      and (
        "look %d is final only because it is the last planned. It spends all the alpha with %s%% of the planned "
        .. "information; check that no look was counted by mistake"
      ):format(k, format.fixed(100 * share, 0))
    or nil
end

---The warnings of the look that decides, of any later one, and of those that this call has held.
---@param status Status
---@param course Course
local function add_warnings(status, course)
  local warnings, deciding = status.warnings, status.stopped_at or #course.looks
  for k, look in ipairs(course.looks) do
    local shown = lists.join(
      (k >= deciding or not look.result) and look.data_warnings or {},
      k == deciding and lists.join(look.warnings or {}, { look.reason }) or {}
    )
    format.append(warnings, ("look %d: "):format(k), shown)
  end
  warnings[#warnings + 1] = binding_warning(course)
  warnings[#warnings + 1] = deciding == #course.looks and early_end_warning(course) or nil
end

---@param options MonitorOptions
---@return Status
local function monitor(options)
  options.analysis = analyses.resolve({ options.method }, options.fit)[1]
  local _ <close> = options.record and files.lock(options.record)
  local settings = options.record and record.settings(options)
  local all, alpha_changes, alpha_rose = {}, {}, false
  if options.record then
    all, alpha_changes, alpha_rose = record.load(options.record, settings, options.design.alpha)
  end
  local recorded, meeting = #all, looks.gather(all, options)
  local held = table.move(all, 1, meeting.look, 1, {})
  local verdicts, overruled = judge(held, options)
  local course = {
    design = options.design,
    analysis = options.analysis,
    method = options.analysis.method,
    looks = held,
    later_looks = #all - #held,
    alpha_changes = alpha_changes,
    verdicts = verdicts,
    covariance = covariance.symmetric(lists.field(held, "covariance")),
    ignore_futility = options.ignore_futility,
    data = meeting.data,
  }
  local status = statuses.new(course, meeting.warnings)
  add_warnings(status, course)
  if options.record and (#all > recorded or overruled or alpha_rose) then
    record.save(options.record, settings, all, verdicts, alpha_changes)
  end
  local is_real = options.record or course.data and not trial.about[course.data].simulated
  for _, warning in ipairs(is_real and status.warnings or {}) do
    errors.warn(warning)
  end
  return status
end

local ACCEPT = {
  text = "a table of reasons by look",
  test = schema.table.test,
  clean = function(reasons, path)
    for k, reason in next, reasons do
      schema.check(schema.integer(2, MOST_LOOKS), k, "a key of " .. path)
      schema.check(schema.name, reason, ("%s[%d]"):format(path, k))
    end
    return lists.merge(reasons)
  end,
}

return api.define{
  name = "js.monitor",
  summary = "Tests a trial at each look, from its data or from summaries. See [monitoring](methods.md#monitoring).",
  options = lists.join(
    {
      { "design", designs.schema, "From `js.design`.", required = true },
      { "data", schema.one_or_more(trial.schema, 1, MOST_LOOKS), "The trial, or a separate export for each look." },
      {
        "at",
        timing.real,
        "Where to cut the data; a look waits for [all its conditions](experiments.md#when-looks-are-held). Left out: "
          .. "each "
          .. "export is a look, whole.",
      },
    },
    rule.summary_options,
    {
      {
        "method",
        analyses.method_schema,
        "The paper's method. An estimator's name stands for method 1 with it.",
        default = 1,
      },
      analyses.fit_option,
      {
        "ignore_futility",
        schema.boolean,
        "Goes on past futility bounds, as a committee may. The record keeps each such choice.",
        default = false,
      },
      {
        "accept",
        ACCEPT,
        'Accepts that arms have changed or ids have gone since the look before, as in `{ [3] = "consent withdrawn" }`.',
        default = {},
      },
      {
        "record",
        schema.name,
        "A JSON file of the looks held so far. New looks are added; the rest stand as recorded.",
      },
    },
    api.select(designs.look_options, "final", "spending_time")
  ),
  returns = 'a status: `decision` ("continue", "efficacy", "futility", "harm", or "failed"); `outcome`, '
    .. 'which is "not_rejected" or "no_estimate" where "futility" is only the end of the trial; `stopped_at`, '
    .. "`covariance`, `warnings`, `method`, `design`, `looks`, the number of `later_looks` in the record, and "
    .. "from data the `estimator` and its `effect`. A look "
    .. 'has `decision` (also "skipped"), `outcome` (also "overruled"), `reason`, `final`, `estimate`, `hazard_ratio`, '
    .. "`information`, `z`, `upper`, `lower` and `inner` (if tested), `alpha_spent`, `beta_spent`, and from data `at`, "
    .. "`subjects`, `events` and (unless recorded earlier) `fit`.",
  run = monitor,
}
