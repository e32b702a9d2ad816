-- js.monitor: applies a design to a trial's looks.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local dates = require "jointseq.data.dates"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local kinds = require "jointseq.base.kinds"
local lists = require "jointseq.base.lists"
local looks = require "jointseq.monitor.looks"
local record = require "jointseq.monitor.record"
local rule = require "jointseq.design.rule"
local statuses = require "jointseq.monitor.status"
local trial = require "jointseq.data.trial"

local MOST_LOOKS = core.limits.looks

---The doubts about the look that decides, which is the one that stopped the trial or else the latest.
---@param status table
---@param held Held[]
local function add_doubts(status, held)
  local k = status.stopped_at or #held
  for _, warning in ipairs(lists.join(held[k].warnings or {}, { held[k].reason })) do
    table.insert(status.warnings, ("look %d: %s"):format(k, warning))
  end
end

---@param options table
---@return table status
local function monitor(options)
  local settings = options.record and record.settings(options)
  local held = options.record and record.load(options.record, settings) or {}
  local recorded = #held
  local gathered = looks.gather(held, options)
  local verdicts = rule.judge(options.design, options.method, held)
  local status = statuses.new({
    design = options.design,
    method = options.method,
    fit = options.fit,
    looks = held,
    verdicts = verdicts,
    covariance = covariance.symmetric(lists.field(held, "covariance")),
    ignore_futility = options.ignore_futility,
    data = gathered.data,
    data_look = gathered.places[#gathered.places],
  }, gathered.warnings)
  add_doubts(status, held)
  if options.record and #held > recorded then record.save(options.record, settings, held, verdicts) end
  if gathered.data and not trial.about[gathered.data].simulated then
    for _, warning in ipairs(status.warnings) do
      errors.warn(warning)
    end
  end
  return status
end

return api.define{
  name = "js.monitor",
  summary = "Tests a trial at each look, from its data or from summaries. See [monitoring](methods.md#monitoring).",
  options = lists.join(
    {
      { "design", designs.kind, "From `js.design`.", required = true },
      { "data", kinds.one_or_more(trial.kind, 1, MOST_LOOKS), "The trial, or a separate export for each look." },
      {
        "at",
        kinds.record{
          { "times", kinds.list(kinds.number, 1, MOST_LOOKS, "rising"), "Calendar times." },
          {
            "events",
            kinds.list(kinds.integer(1, core.limits.subjects), 1, MOST_LOOKS, "rising"),
            "Or numbers of events.",
          },
          { "dates", kinds.list(dates.kind, 1, MOST_LOOKS), "Or dates." },
        },
        "Where to cut the data. Left out: each export is a look, whole.",
      },
    },
    rule.summary_options,
    {
      { "method", rule.method_kind, "The analysis.", default = 1 },
      fits.fit_option,
      { "ignore_futility", kinds.boolean, "Goes on past futility bounds, as a committee may.", default = false },
      {
        "record",
        kinds.name,
        "A JSON file of the looks held so far. New looks are added; the rest stand as recorded.",
      },
    },
    api.select(designs.look_options, "final", "spending_time")
  ),
  returns = 'a status: `decision` ("continue", "efficacy", "futility", "harm" if two-sided, or "failed"), '
    .. "`stopped_at`, `covariance`, `warnings`, `method`, `design` and `looks`. A look has `decision` (also "
    .. '"skipped"), `reason`, `final`, `estimate`, `hazard_ratio`, `information`, `z`, `upper` and `lower` '
    .. "(if tested), `alpha_spent`, `beta_spent`, and from data `at`, `subjects`, `events` "
    .. "and (unless recorded earlier) `fit`.",
  run = monitor,
}
