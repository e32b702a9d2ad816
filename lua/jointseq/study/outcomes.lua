-- The outcome of a replicate by an analysis that runs in Lua, laid out as the kernels lay out theirs.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local lists = require "jointseq.base.lists"
local own_fits = require "jointseq.study.own_fits"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local M = {}

local layout, NAN = core.layout, 0 / 0

---@param decision string
---@param ending string
---@param k integer
---@return number[]
local function stop_at(decision, ending, k)
  local outcome = lists.build(layout.OUTCOME_WIDTH, function() return NAN end)
  outcome[layout.OUTCOME_DECISION] = lists.find(core.decisions, decision)
  outcome[layout.OUTCOME_FUTILITY] = (lists.find(core.futilities, ending) or 1) - 1
  outcome[layout.OUTCOME_LOOK], outcome[layout.OUTCOME_NO_ESTIMATE], outcome[layout.OUTCOME_NO_GROWTH] = k - 1, 0, 0
  return outcome
end

---@param verdicts Verdict[]
---@param sign integer of the estimate's scale
---@return number[]
local function from_verdicts(verdicts, sign)
  local k = assert(lists.find(lists.field(verdicts, "stops"), true))
  local outcome = stop_at(verdicts[k].decision, verdicts[k].outcome, k)
  outcome[layout.OUTCOME_ESTIMATE] = sign * (verdicts[k].estimate or NAN)
  outcome[layout.OUTCOME_INFORMATION] = verdicts[k].information or NAN
  outcome[layout.OUTCOME_LAST_INFORMATION] = verdicts[#verdicts].information or NAN
  for j = 1, k do
    local note = verdicts[j].note
    local place = note == "no_estimate" and layout.OUTCOME_NO_ESTIMATE
      or note == "no_growth" and layout.OUTCOME_NO_GROWTH
    if place then outcome[place] = outcome[place] + 1 end
  end
  return outcome
end

---Judges as if every futility fit were below the bound, and then makes those that a stop rests on.
---@param looks Look[]
---@param analysis Analysis
---@param design Design
---@param fit_at fun(k: integer, options: FitOptions): FutilityFit
---@return Verdict[]
local function with_futility_fits(looks, analysis, design, fit_at)
  local made = {}
  for k, look in ipairs(looks) do
    made[k], look.futility = 0, lists.map(analysis.futility_fits, function(options)
      return { estimate = estimators.of(options).scale.sign * 1e100, variance = 1 }
    end)
  end
  while true do
    local verdicts = analyses.judge(analysis, design, looks)
    local k = assert(lists.find(lists.field(verdicts, "stops"), true))
    if verdicts[k].outcome ~= "futility" or made[k] == #analysis.futility_fits then return verdicts end
    made[k] = made[k] + 1
    looks[k].futility[made[k]] = fit_at(k, analysis.futility_fits[made[k]])
  end
end

---@param looks Look[]
---@param analysis Analysis
---@param study Study
---@param fit_at (fun(k: integer, options: FitOptions): FutilityFit)?
---@return number[]
local function judged(looks, analysis, study, fit_at)
  for k, look in ipairs(looks) do
    look.final, look.ignore_futility = k == #looks, study.ignore_futility
  end
  local design = study.scripts.design
  local verdicts = analysis.futility_fits and with_futility_fits(looks, analysis, design, assert(fit_at))
    or analyses.judge(analysis, design, looks)
  return from_verdicts(verdicts, analyses.scale(analysis).sign)
end

---@param outcome number[]
---@param details number[][]
---@return number[]
local function with_counts(outcome, details)
  local detail = details[outcome[layout.OUTCOME_LOOK] + 1]
  outcome[layout.OUTCOME_SHORT] = detail[layout.DETAIL_SHORT]
  return table.move(detail, 1, layout.DETAIL_SHORT - 1, layout.OUTCOME_COUNTS, outcome)
end

---@param detail number[]
---@param k integer
---@return Look
local function look_from(detail, k)
  local estimate, first = detail[layout.DETAIL_ESTIMATE], layout.DETAIL_COVARIANCE
  return {
    estimate = estimate == estimate and estimate or nil,
    covariance = table.move(detail, first, first + k - 1, 1, {}),
  }
end

---For an analysis with an estimator or a rule of the script's own.
---@param analysis Analysis
---@param details number[][] of its fit
---@param study Study
---@param number integer of the replicate
---@param whole_trial fun(uses_marker: boolean?): Data
---@return number[]
function M.of_fit(analysis, details, study, number, whole_trial)
  local function fit_at(k, options)
    local cut = own_fits.cut(whole_trial(), details[k])
    local estimate, link = fits.estimate(cut, options, { margin = study.scripts.design.margin, where = "look " .. k })
    return { estimate = estimate, variance = link and link.variance }
  end
  local ok, outcome = pcall(judged, lists.map(details, look_from), analysis, study, fit_at)
  if not ok then errors.raise_in(outcome, "replicate " .. number) end
  return with_counts(outcome, details)
end

local ANSWER = schema.record(lists.join(rule.summary_options, {
  { "method", rule.method_schema, "" },
  { "decision", schema.one_of(table.unpack(core.decisions)), "" },
  { "look", schema.integer(1, core.limits.looks), "" },
  { "data", schema.either(trial.schema, schema.list(trial.schema, 1, core.limits.looks)), "" },
  { "extra", schema.table, "" },
}))

---@param answer Options
---@param analysis Analysis
---@param study Study
---@return number[]
local function from_answer(answer, analysis, study)
  local looks = #study.at.looks
  if schema.exactly_one(answer, { "estimates", "decision" }, "a method must ") == "decision" then
    local k = schema.check(schema.integer(1, looks), answer.look, "a method's look")
    return stop_at(answer.decision, answer.decision == "futility" and k == looks and "not_rejected" or "futility", k)
  end
  if #answer.estimates ~= looks then
    errors.fail("a method must give %d estimates; got %d", looks, #answer.estimates)
  end
  return judged(rule.looks_from(answer, {}), lists.merge(analysis, { method = answer.method }), study)
end

---@param outcome number[]
---@param data Data|Data[] that the method stopped on, or had at each look
local function count_own_cut(outcome, data)
  local k = outcome[layout.OUTCOME_LOOK] + 1
  local cut = trial.schema.test(data) and data
    or data[k]
    or errors.fail("a method's data lack look %d, where it stops", k)
  local about = trial.about[cut]
  local counts = { about.cut and about.cut.time or about.ends or 0, cut.subjects, cut.events, cut.measurements }
  table.move(counts, 1, #counts, layout.OUTCOME_COUNTS, outcome)
  outcome[layout.OUTCOME_SHORT] = 0
end

---For an analysis with a function `analyse`.
---@param analysis Analysis
---@param replicate Replicate
---@param details number[][] of the looks that it is shown
---@param study Study
---@return number[] outcome, Options? extra
function M.of_script(analysis, replicate, details, study)
  local answer = schema.check(ANSWER, analysis.analyse(replicate), ("the answer of '%s'"):format(analysis.name))
  local outcome = with_counts(from_answer(answer, analysis, study), details)
  if answer.data then count_own_cut(outcome, answer.data) end
  return outcome, answer.extra
end

return M
