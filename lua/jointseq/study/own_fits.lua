-- Fits a script's estimator at each look of a replicate, and gives the details that the kernels would.
local core = require "jointseq.core"
local estimators = require "jointseq.fit.estimators"
local lists = require "jointseq.base.lists"
local own = require "jointseq.fit.own"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.trial.trial"

local M = {}

local layout, vector, NAN = core.layout, core.vector, 0 / 0

---@param look { time: number, event: integer, is_short: boolean }
---@param cut Data
---@return number[]
local function detail_of(look, cut)
  local detail = { look.time, cut.subjects, cut.events, cut.measurements }
  detail[layout.DETAIL_SHORT], detail[layout.DETAIL_EVENT] = look.is_short and 1 or 0, look.event
  return detail
end

---The kernels cannot place looks that wait for this estimator's information.
---@param study Study
---@param options FitOptions
---@param whole Data
---@param number integer
---@return number[][] details without estimates
local function place_looks(study, options, whole, number)
  local at, about = study.at, trial.about[whole]
  local members = at.column >= 0
    and lists.map(about.columns[at.column + 1], function(x) return x == at.value and 1 or 0 end)
  local conditions = { looks = at.looks, arm = at.arm, members = members or nil }
  local placed = core.place_looks(about.handle, conditions, function(look)
    local answer =
      own.answer(timing.cut(whole, look), options, ("replicate %d, while a look was placed"):format(number))
    return answer and 1 / answer.variance
  end)
  return lists.map(placed, function(look) return detail_of(look, timing.cut(whole, look)) end)
end

---@param whole Data
---@param detail number[]
---@return Data
function M.cut(whole, detail)
  return timing.cut(whole, { time = detail[1], event = detail[layout.DETAIL_EVENT] // 1 | 0 })
end

---A simulated subject's id is its place in the whole trial.
---@param answer OwnAnswer?
---@param cut Data
---@param whole Data
local function widen_influence(answer, cut, whole)
  if not (answer and answer.influence) or cut.subjects == whole.subjects then return end
  answer.influence = vector.scatter(answer.influence, trial.about[cut].ids, whole.subjects)
end

---@param earlier OwnAnswer|false
---@param later OwnAnswer|false
---@return number
local function covariance(earlier, later)
  if not (earlier and later) then return NAN end
  return earlier ~= later and earlier.influence and later.influence and vector.dot(earlier.influence, later.influence)
    or later.variance
end

---@param details number[][] by look, as the kernels left them
---@param study Study
---@param options FitOptions
---@param whole_trial fun(uses_marker: boolean?): Data
---@param number integer of the replicate
---@return number[][]
function M.complete(details, study, options, whole_trial, number)
  local is_placed, answers = not study.given_at.information, {}
  local whole = whole_trial(not is_placed or estimators.of(options).uses_marker)
  details = is_placed and details or place_looks(study, options, whole, number)
  for k, detail in ipairs(details) do
    local cut = M.cut(whole, detail)
    local answer = own.answer(cut, options, ("replicate %d, look %d"):format(number, k))
    widen_influence(answer, cut, whole)
    answers[k], detail[layout.DETAIL_ESTIMATE] = answer or false, answer and answer.estimate or NAN
    for j = 1, #details do
      detail[layout.DETAIL_COVARIANCE + j - 1] = j <= k and covariance(answers[j], answers[k]) or 0
    end
  end
  return details
end

return M
