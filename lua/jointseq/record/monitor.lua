-- js.monitor: applies a design to a trial's looks, and numbers them itself.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.trial.trial"
require "jointseq.monitor.status"

local courses = lazy "jointseq.monitor.course"
local ledgers = lazy "jointseq.record.ledger"
local looks = lazy "jointseq.monitor.look"
local numbering = lazy "jointseq.monitor.numbering"

local M = {}

local MOST_LOOKS = core.limits.looks

---@param options Options
---@return Charter
function M.charter(options)
  local analysis = analyses.resolve({ options.method }, options.fit)[1]
  analysis.futility_fits = analyses.futility_fits(options.futility_fit)
  analyses.check_design(analysis, options.design)
  return {
    design = options.design,
    method = options.method,
    fit = options.fit,
    analysis = analysis,
    code = (options.file or options.record) and analyses.code { analysis },
  }
end

---@param options MonitorOptions
---@return Status
local function monitor(options)
  local charter = M.charter(options)
  local _ <close> = options.record and files.lock(options.record)
  local ledger = ledgers.open(options.record, charter)
  local recorded = #ledger.looks
  ledger:check_source(schema.exactly_one(options, { "data", "estimates" }) == "data")
  if options.estimates then looks.check_takes_summaries(charter) end
  local meeting = numbering.gather(ledger.looks, charter, options)
  local course = courses.judge(charter, table.move(meeting.held, 1, meeting.look, 1, {}), options.ignore_futility)
  course.data, course.difference = meeting.data, meeting.difference
  ledger:add_looks(course)
  local status = ledger:status(course, meeting.warnings, recorded + 1)
  ledger:save()
  local is_real = options.record or course.data and not trial.about[course.data].simulated
  for _, warning in ipairs(is_real and status.warnings or {}) do
    errors.warn(warning)
  end
  return status
end

---@type Field[]
M.charter_options = {
  { "design", designs.schema, "From `js.design`.", required = true },
  {
    "method",
    analyses.method_schema,
    "The paper's method, or a `js.rule`. An estimator stands for method 1 with it.",
    default = 1,
  },
  analyses.fit_option,
  analyses.futility_option,
}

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

api.define{
  name = "js.monitor",
  summary = "Tests a trial at each look, from its data or from summaries. See [monitoring](methods.md#monitoring).",
  options = lists.join(
    M.charter_options,
    {
      { "data", schema.one_or_more(trial.schema, 1, MOST_LOOKS), "The trial, or a separate export for each look." },
      {
        "at",
        timing.real,
        "Where to cut the data; a look waits for [all its conditions](experiments.md#when-looks-are-held). Left out: "
          .. "each export is a look, whole.",
      },
    },
    rule.summary_options,
    {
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
        "The file of a `js.record`. New looks are added; the rest stand as recorded.",
      },
    },
    api.select(designs.look_options, "final", "spending_time")
  ),
  returns = 'a status: `decision` ("continue", "efficacy", "futility", "harm", or "failed"); `outcome`, '
    .. 'which is "not_rejected" or "no_estimate" where "futility" is only the end of the trial; `stopped_at`, '
    .. "`covariance`, `warnings`, `method`, `design`, `looks`, the number of `later_looks` in the record, "
    .. "the `acts`, each with its `act`, `look`, and any `time`, `reason` and withdrawn `z`; and from data the "
    .. "`estimator` and its `effect`. A look "
    .. 'has `decision` (also "skipped"), `outcome` (also "overruled"), `reason`, `final`, `estimate`, `hazard_ratio`, '
    .. "`information`, `z`, `upper`, `lower` and `inner` (if tested), `alpha_spent`, `beta_spent`, and from data `at`, "
    .. "`subjects`, `events`, what the fit `left_out`, and (unless recorded earlier) `fit`. With `futility_fit`, "
    .. "its `futility` lists each such fit's `name`, `estimate`, `information`, `z`, its bound `lower`, whether it is "
    .. "`below`, or the `reason` for no estimate.",
  run = monitor,
}

return M
