-- js.plot.means and js.plot.outlook: a likelihood fit beside the markers' measurements.
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local outlooks = require "jointseq.planning.outlook"
local plot = require "jointseq.plots.plot"

local curves = lazy "jointseq.plots.curves"
local means = lazy "jointseq.planning.means"

plot.define("means", "Plots each arm's observed mean marker at each visit, beside the fitted mean of its survivors.", {
  { "fit", fits.schema, "By the likelihood.", required = true },
}, function(options)
  local charts = curves.means(fits.sources[options.fit].data, (means.rows(options.fit)))
  if not charts[1] then errors.fail("no visit has enough measurements for a mean") end
  return charts[2] and { title = "Observed and fitted means", panels = charts } or charts[1]
end)

plot.define("outlook", "Plots a subject's measurements so far, and its chance of no event from then on.", {
  { "outlook", outlooks.schema, "From `fit:outlook`.", required = true },
}, function(options)
  local outlook, subject = options.outlook, outlooks.subjects[options.outlook]
  local axis = { x_label = curves.time_label(subject.about), x_to = outlook.times[#outlook.times] }
  local panels = lists.map(subject.person.paths, function(path, m)
    local seen = lists.filter(lists.range(#path.x), function(j) return path.x[j] <= outlook.after end)
    local label = curves.marker_label(subject.about, subject.places[m])
    local series =
      { x = lists.pick(path.x, seen), y = lists.pick(path.y, seen), colour = 0, dots = true, unjoined = true }
    return seen[1] and lists.merge(axis, { title = label, y_label = "Measurement", series = { series } }) or false
  end)
  local function from_one(values) return lists.join({ 1 }, values) end
  local chance = { x = lists.join({ outlook.after }, outlook.times), y = from_one(outlook.survival), colour = 1 }
  chance.low, chance.high, chance.band = from_one(outlook.low), from_one(outlook.high), true
  local survival =
    { title = "Outlook", y_label = "Chance of no event", x_from = 0, y_from = 0, y_to = 1, series = { chance } }
  return {
    title = "One subject's outlook",
    panels = lists.join(lists.filter(panels, function(panel) return panel end), { lists.merge(axis, survival) }),
  }
end)
