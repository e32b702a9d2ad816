-- The closed report's chance of success by the joint model.
local analyses = require "jointseq.fit.analysis"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local page = require "jointseq.report.page"
local predict = require "jointseq.planning.predict"
local statuses = require "jointseq.monitor.status"
local trial = require "jointseq.trial.trial"

local FUTURES = 1000

---The looks held by their events, and the rest at the events that should give their planned information.
---@param status Status
---@param next_events integer?
---@return At
local function looks_by_events(status, next_events)
  local k, design, events = #status.looks, status.design, {}
  local rate = status.looks[k].events / status.looks[k].information
  for j = 1, design.looks do
    local planned = j == k + 1 and next_events or math.ceil(rate * design.information[j])
    events[j] = math.max((events[j - 1] or 0) + 1, j <= k and (status.looks[j].events or 0) or planned)
  end
  return { events = events }
end

---@param analysis Analysis
---@return FitOptions?
local function joint_of(analysis)
  return lists.filter(analyses.fits(analysis), function(fit) return fit.estimator == "likelihood" end)[1]
end

---@param found Prediction
---@param at At? if the report chose it
---@param about About
---@return Markup[]
local function paragraphs(found, at, about)
  local assumed = lists.map(found.notes, function(note) return (note:gsub("; if some will, give n", "")) end)
  return {
    page.paragraph(("By the joint model, which also reads the marker, the chance of success is %s%%, and the trial "
      .. "should end at %s (90%% prediction interval %s to %s). That rests on the following."):format(
      format.fixed(100 * found.probability, 0),
      trial.moment(about, found.time),
      trial.moment(about, found.interval[1]),
      trial.moment(about, found.interval[2])
    )),
    page.bullets(lists.join(assumed, at and { ("the last look is at %d events"):format(at.events[#at.events]) })),
  }
end

---A prediction that was not asked for gives its obstacle as a sentence, and not as an error.
---@param status Status
---@param shown Shown
---@param options ReportOptions
---@return Markup|false|nil
return function(status, shown, options)
  local k, course = #status.looks, statuses.courses[status]
  local is_running = k > 0
    and course.verdicts[k].tested
    and not course.verdicts[k].over
    and status.decision ~= "efficacy"
  if options.predict == false or not (is_running and shown.whole and shown.look == k) then return nil end
  if not options.predict and shown.data.measurements == 0 then return nil end
  local given, analysis = options.predict or {}, course.analysis
  local at = not given.at and looks_by_events(status, options.next_events) or nil
  local ok, found, reason = pcall(predict.run, lists.merge({
    design = course.design,
    data = shown.data,
    at = at,
    method = analysis.method,
    fit = analysis.fit,
    joint = not given.model and joint_of(analysis) or nil,
    n = options.n,
    replicates = FUTURES,
  }, given, { level = 0.9 }))
  if not ok and (options.predict or found == "interrupted") then error(found, 0) end
  if ok and found then return paragraphs(found, at, trial.about[shown.data]) end
  local why = ok and reason or errors.text(found):gsub("^.-js%.%a+: ", ""):gsub("%. .*", "")
  return page.paragraph(("The joint model cannot give a chance of success: %s."):format(why))
end
