-- js.forecast: when a running trial will reach a number of events.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local models = require "jointseq.model.model"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local follow_up = lazy "jointseq.planning.follow_up"
local laws = lazy "jointseq.planning.laws"

---@class Forecast
---@field events integer
---@field time number
---@field interval number[]
---@field level number
---@field probability number
---@field date string?
---@field date_interval string[]?
---@field notes string[]

local M = {}

M.LEAST_EVENTS = 10
M.NO_ENTRIES = "the data have no entry times, so they do not show when events happened or who is still followed. "
  .. "Read them with an entry column; or, if all subjects did enter at once, give lost_after"

---@param forecast Forecast
---@return string
function M.sentence(forecast)
  local days = forecast.date_interval or {}
  return ("%s: expected at %s (%s%% prediction interval %s to %s)"):format(
    format.count(forecast.events, "event"),
    format.moment(forecast.time, forecast.date),
    format.short(100 * forecast.level),
    format.moment(forecast.interval[1], days[1]),
    format.moment(forecast.interval[2], days[2])
  )
end

local Forecast = api.class("forecast", function(forecast)
  local lines = { M.sentence(forecast) }
  format.append(lines, "Note: ", forecast.notes)
  return table.concat(lines, "\n")
end)

---Sites open over time, so the rate of entry is that of the later half of the subjects.
---@param columns Columns
---@param now number
---@param options { n: integer?, accrual_rate: number? }
---@param notes string[]
---@return { to_enter: integer, entries: number, entry_period: number }
function M.entry_law(columns, now, options, notes)
  local count, middle = #columns.entry, lists.quantile(columns.entry, 0.5)
  local law = { to_enter = (options.n or count) - count, entry_period = now - middle }
  law.entries = #lists.filter(columns.entry, function(entry) return entry > middle end)
  if law.to_enter < 0 then errors.fail("n is %d, but %d subjects have entered already", options.n, count) end
  if options.accrual_rate then
    law.entries, law.entry_period = 1e9, 1e9 / options.accrual_rate
  elseif law.to_enter > 0 and law.entries == 0 then
    errors.fail("the entry times do not show a rate of entry; give accrual_rate")
  end
  notes[#notes + 1] = lists.quantile(columns.entry, 0) == lists.quantile(columns.entry, 1)
      and "all subjects have one entry time, so times are since entry, and not on the calendar"
    or nil
  notes[#notes + 1] = law.to_enter > 0
      and ("%d more subjects enter, at about %s in a unit of time"):format(
        law.to_enter, format.number("%.3g", law.entries / law.entry_period)
      )
    or not options.n and "no more subjects enter; if some will, give n"
    or nil
  return law
end

---Without entry times, those who entered late look like dropouts, and the calendar is unknown.
---@param about About
---@return boolean
function M.lacks_entries(about)
  local columns = core.columns(about.handle, true)
  local all_at_once = lists.quantile(columns.entry, 0) == lists.quantile(columns.entry, 1)
  return all_at_once and not about.simulated and follow_up.classify(columns, about.ends).lost_after > 0
end

---@param about About
---@param options Options
---@param notes string[]
---@return number[] times of every draw
local function draw_times(about, options, notes)
  local columns, seen = core.columns(about.handle, true), options.data.events
  if not options.lost_after and M.lacks_entries(about) then
    errors.fail("%s", M.NO_ENTRIES)
  end
  if options.events <= seen then
    notes[1] = "the trial has had these events already"
    return { core.event_calendar_time(about.handle, options.events) }
  end
  if seen < M.LEAST_EVENTS then
    errors.fail("a forecast needs at least %d events to go on; the data have %d", M.LEAST_EVENTS, seen)
  end
  local law, reason = nil, "marker = false"
  local places = markers.places(about.markers, options.markers)
  local handles = lists.pick(about.handles, places)
  if options.marker then
    estimators.markers(
      estimators.resolve{ estimator = "likelihood", degree = options.degree, bends = options.bends },
      lists.pick(about.markers, places)
    )
    law, reason = laws.blind(handles, options)
  end
  local used = about.markers[2] and format.names(lists.pick(about.markers, places), #places) or "marker"
  notes[1] = law and ("each survivor's hazard follows its own %s; the arms are pooled"):format(used)
    or ("the marker is not used (%s); the arms are pooled"):format(reason)
  local found = follow_up.classify(columns, about.ends, options.lost_after)
  notes[2] =
    ("%d subjects are still followed, and %d have dropped out"):format(lists.sum(found.followed), found.dropouts)
  notes[3] = law and seen < 50 and "with so few events the interval tends to be too narrow" or nil
  local request = { now = about.ends, wanted = options.events - seen, draws = options.replicates }
  local flow = lists.merge(found, M.entry_law(columns, about.ends, options, notes), request)
  return core.forecast(handles, law or laws.plain(columns), flow, options.seed)
end

---The median and a central interval of some draws of a calendar time.
---@param about About
---@param times number[]
---@param level number
---@return { time: number, interval: number[], level: number, date: string?, date_interval: string[]? }
function M.when(about, times, level)
  local function date(time) return trial.date_of(about, time) end
  local time = lists.quantile(times, 0.5)
  local interval = { lists.quantile(times, (1 - level) / 2), lists.quantile(times, (1 + level) / 2) }
  local dates = about.calendar and { date(interval[1]) or false, date(interval[2]) or false }
  return { time = time, interval = interval, level = level, date = date(time), date_interval = dates }
end

---@param options Options
---@return Forecast
local function forecast(options)
  local about, notes = trial.about[options.data], {}
  local times = draw_times(about, options, notes)
  local probability = #lists.filter(times, schema.is_finite) / #times
  notes[#notes + 1] = probability < 1 and (
    "the chance of ever reaching them is %s"
  ):format(format.fixed(probability, 3)) or nil
  local found = { events = options.events, probability = probability, notes = notes }
  return Forecast.new(lists.merge(M.when(about, times, options.level), found))
end

---@type Field[]
M.options = {
  { "data", trial.schema, "The trial so far.", required = true },
  { "events", schema.integer(1, core.limits.subjects), "The number to reach, in all.", required = true },
  { "level", schema.between(0.1, 0.999), "Of the prediction interval.", default = 0.9 },
  { "n", schema.integer(1, core.limits.subjects), "The planned number of subjects. Left out: no more enter." },
  {
    "accrual_rate", schema.between(1e-9, 1e9), "Entries in a unit of time. Left out: that of the later half so far.",
  },
  { "marker", schema.boolean, "Whether to use each survivor's measurements.", default = true },
  { "degree", schema.integer(0, 2), "Of their paths.", default = 1 },
  { "markers", markers.schema, "Those of the data's to use. Left out: all." },
  { "bends", schema.list(schema.positive, 0, core.limits.bends, "rising"), "Of their mean, as for `js.fit`." },
  {
    "lost_after",
    schema.non_negative,
    "A censored subject has dropped out if its follow-up ends longer than this before the data do. Left out: six "
      .. "times the lower quartile of those gaps.",
  },
  { "replicates", schema.integer(20, 1000000), "The number of futures to simulate.", default = 2000 },
  models.seed_option,
}

M.run = api.define{
  name = "js.forecast",
  gives = "forecast",
  summary = "When a running trial will reach a number of events. It never looks at the arms. See "
    .. "[planning](planning.md#forecast-a-running-trial).",
  options = M.options,
  returns =
    "the median `time` and its `interval`, on the clock of `data:cut` and infinite for never; with dates, `date` "
    .. "and `date_interval`; the `probability` of ever getting there; `events`, `level` and `notes`.",
  run = forecast,
}

return M
