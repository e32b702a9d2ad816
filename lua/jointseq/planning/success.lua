-- The chance that a running trial's own test will stop it for efficacy, and when it will end.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local forecast = require "jointseq.planning.forecast"
local format = require "jointseq.base.format"
local futures = require "jointseq.planning.futures"
local lists = require "jointseq.base.lists"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.trial.trial"

---A trial's looks so far, in one future or in none.
---@class Path
---@field looks Look[]
---@field links (Link|false)[]
---@field times number[] on the clock of data:cut

---@class Ending
---@field look integer
---@field succeeds boolean
---@field time number
---@field is_short boolean?

local M = {}

---@param path Path
---@param cut Data
---@param protocol Protocol
---@param count integer of the looks in all
local function add_look(path, cut, protocol, count)
  local k, about = #path.looks + 1, trial.about[cut]
  local estimate, link =
    fits.estimate(cut, protocol.analysis.fit, { margin = protocol.design.margin, where = "look " .. k })
  path.links[k], path.times[k] = link or false, trial.own_time(about, about.cut.time)
  local row = protocol.analysis.method ~= 1 and covariance.row(path.links, k)
    or lists.map(path.links, function(earlier) return earlier and link and link.variance or false end)
  path.looks[k] = { estimate = estimate, covariance = row, final = k == count, ignore_futility = true }
end

---@param path Path
---@param protocol Protocol
---@return Ending?
local function ending_of(path, protocol)
  local verdicts = analyses.judge(protocol.analysis, protocol.design, path.looks)
  local k = lists.find(lists.field(verdicts, "stops"), true)
  return k and { look = k, succeeds = verdicts[k].decision == "efficacy", time = path.times[k] }
end

---@param protocol Protocol
---@return fun(cut: Data): number?
local function information_by(protocol)
  return function(cut)
    local _, link = fits.estimate(cut, protocol.analysis.fit, { margin = protocol.design.margin })
    return link and 1 / link.variance
  end
end

---The looks that are due in the data as they stand.
---@param data Data
---@param at At
---@param protocol Protocol
---@return Path
local function held_looks(data, at, protocol)
  local path, about = { looks = {}, links = {}, times = {} }, trial.about[data]
  for k = 1, protocol.design.looks do
    local previous = path.times[k - 1] and trial.calendar_time(about, path.times[k - 1])
    local cut = timing.place(data, at, k, previous, information_by(protocol))
    if not cut then break end
    add_look(path, cut, protocol, protocol.design.looks)
  end
  return path
end

---@param data Data
---@param options Options
local function check_data(data, options)
  if data.arms.treated.subjects == 0 or data.arms.control.subjects == 0 then
    errors.fail("a prediction needs unblinded data, with both arms; js.forecast serves blind ones")
  end
  if not options.lost_after and forecast.lacks_entries(trial.about[data]) then
    errors.fail("%s", forecast.NO_ENTRIES)
  end
  local count = #timing.compile(options.at).looks
  if count ~= options.design.looks then
    errors.fail(
      "at must give all %d looks of the design, with those already held; it has %d",
      options.design.looks,
      count
    )
  end
end

---@param at At
---@param most integer events that the trial can still reach
local function check_reachable(at, most)
  for k, look in ipairs(timing.compile(at).looks) do
    if (look.events or 0) > most and not look.latest then
      errors.fail(
        "look %d can never be reached: it waits for %d events, and at most %d can occur. If more subjects will enter, "
          .. "give n",
        k,
        look.events,
        most
      )
    end
  end
end

---Holds the remaining looks in one completed trial.
---@param whole Data
---@param held Path
---@param conditions fun(whole: Data): Timing
---@param protocol Protocol
---@return Ending
local function finish(whole, held, conditions, protocol)
  local path = { looks = lists.join(held.looks), links = lists.join(held.links), times = lists.join(held.times) }
  local information_of = information_by(protocol)
  local placed = core.place_looks(trial.about[whole].handle, conditions(whole), function(look)
    return information_of(timing.cut(whole, look))
  end)
  local first = #placed - (protocol.design.looks - #held.looks) + 1
  for j = first, #placed do
    add_look(path, timing.cut(whole, placed[j]), protocol, protocol.design.looks)
  end
  local ending = assert(ending_of(path, protocol))
  ending.is_short = placed[first + ending.look - #held.looks - 1].is_short
  return ending
end

---@param about About
---@param at At
---@param held Path
---@param count integer
---@return fun(whole: Data): Timing
local function remaining(about, at, held, count)
  local previous = held.times[1] and trial.calendar_time(about, held.times[#held.times])
  local function compile(own)
    local conditions = timing.conditions(own, at, #held.looks + 1, count, previous)
    local next_look = conditions.looks[previous and 2 or 1]
    local now = assert(about.ends)
    next_look.time = math.max(tonumber(next_look.time) or now, now)
    return conditions
  end
  local same = not at.subgroup and compile(about)
  return function(whole) return same or compile(trial.about[whole]) end
end

---@param analysis Analysis
---@param given Options?
---@return FitOptions
local function joint_options(analysis, given)
  local fit = estimators.of(analysis.fit).code and {} or analysis.fit
  local options = estimators.resolve(
    lists.merge({ estimator = "likelihood", covariates = fit.covariates, strata = fit.strata }, given)
  )
  if options.estimator ~= "likelihood" then
    errors.fail("joint takes the options of the likelihood, and no other estimator")
  end
  return options
end

---@param options Options of js.predict
---@param notes string[]
---@return Ending[]? endings, integer|string held or the reason that there is no prediction
function M.endings(options, notes)
  local data, analysis = options.data, analyses.resolve({ options.method }, options.fit)[1]
  local protocol = { design = options.design, analysis = analysis }
  analyses.check_design(analysis, options.design)
  check_data(data, options)
  if options.model and (options.joint or options.accrual_rate) then
    errors.fail("joint and accrual_rate do not go with model")
  end
  local held = held_looks(data, options.at, protocol)
  local ended = held.looks[1] and ending_of(held, protocol)
  if ended then
    table.insert(notes, ("in these data the trial has ended already, at look %d"):format(ended.look))
    return { ended }, #held.looks
  end
  local flow, endings = futures.flow(data, options, notes), {}
  check_reachable(options.at, data.events + lists.sum(flow.followed) + flow.to_enter)
  local conditions = remaining(trial.about[data], options.at, held, options.design.looks)
  local resolved = lists.merge(options, { test = analysis.fit, joint = joint_options(analysis, options.joint) })
  local reason = futures.each(data, resolved, flow, notes, function(whole)
    endings[#endings + 1] = finish(whole, held, conditions, protocol)
  end)
  if reason then return nil, reason end
  local short = #lists.filter(endings, function(ending) return ending.is_short end) / #endings
  if short > 0.5 then
    errors.fail(
      "the looks are out of reach: %s%% of the futures run out of events first. If more subjects will enter, give n",
      format.fixed(100 * short, 0)
    )
  end
  local note = "%s%% of the futures run out of events, and are analysed at their last"
  notes[#notes + 1] = short > 0 and note:format(format.number("%.2g", 100 * short)) or nil
  notes[#notes + 1] = (options.design.futility or options.design.harm) and "the trial never stops for futility" or nil
  return endings, #held.looks
end

return M
