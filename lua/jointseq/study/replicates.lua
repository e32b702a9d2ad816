-- Hands each replicate to a script's own methods and to its `each` function.
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local timing = require "jointseq.monitor.timing"

---All that a thread or a rank needs to run replicates.
---@class Job
---@field study Study
---@field seed integer
---@field methods MethodEntry[]
---@field parallel boolean? scripts' functions may run in other Lua states
---@field analyses_here boolean? scripts' methods are run with the kernels, and their outcomes join the records
---@field keeps_details boolean? which then still end in the details, for `each`

---@class Replicate
---@field number integer
---@field data fun(k: integer?): Data
---@field [string] any see docs/experiments.md

local M = {}

local layout = core.layout
local OUTCOME = ("d"):rep(layout.OUTCOME_WIDTH)

---@param study Study
---@return integer
local function detail_width(study) return layout.DETAIL_COVARIANCE - 1 + #study.at.looks end

---How many doubles the kernels write for one replicate, after its outcomes.
---@param study Study
---@return integer
function M.details_width(study) return study.detailed and #study.fits * #study.at.looks * detail_width(study) or 0 end

---@param x number
---@return number|false
local function present(x) return x == x and x end

---@param details number[][] of one fit, by look
---@return { estimates: (number|false)[], information: (number|false)[], covariance: (number|false)[][] }
local function fit_from(details)
  local rows = lists.map(details, function(detail, k)
    return lists.build(k, function(j) return present(detail[layout.DETAIL_COVARIANCE + j - 1]) end)
  end)
  return {
    estimates = lists.map(details, function(detail) return present(detail[layout.DETAIL_ESTIMATE]) end),
    information = lists.map(rows, function(row) return row[#row] and 1 / row[#row] end),
    covariance = covariance.symmetric(rows),
  }
end

---@param details number[][]
---@return { time: number, subjects: integer, events: integer, visits: integer }[]
local function looks_from(details)
  return lists.map(details, function(detail)
    return { time = detail[1], subjects = detail[2] // 1 | 0, events = detail[3] // 1 | 0, visits = detail[4] // 1 | 0 }
  end)
end

---@param replicate Replicate
---@param by_fit number[][][]
---@param job Job
local function add_fits(replicate, by_fit, job)
  local study, fits = job.study, lists.map(by_fit, fit_from)
  local shared, cox = fits[study.shared_fit], fits[study.cox_fit]
  replicate.estimates, replicate.covariance, replicate.information =
    shared.estimates, shared.covariance, shared.information
  replicate.cox, replicate.fits = { estimates = cox.estimates, information = cox.information }, {}
  for m, method in ipairs(job.methods) do
    local f = study.fit_of[m]
    replicate.fits[plan.name_of(method)] = lists.merge(fits[f], { looks = looks_from(by_fit[f]) })
  end
end

---Shows the looks at which one fit was made. They differ between fits if they wait for information.
---@param replicate Replicate
---@param details number[][] of that fit
---@param whole fun(): Data
local function show_looks(replicate, details, whole)
  replicate.looks = looks_from(details)
  function replicate.data(k)
    if k == nil then return whole() end
    local detail = details[k] or details[schema.check(schema.integer(1, #details), k, "the look")]
    return timing.cut(whole(), { time = detail[1], event = detail[layout.DETAIL_EVENT] // 1 | 0 })
  end
end

---@param by_fit number[][][] details by fit and look
---@param job Job
---@param number integer
---@param whole Data? if it has been generated already
---@return Replicate replicate, fun(f: integer?) show the looks of fit f, or else of the shared one
local function replicate_from(by_fit, job, number, whole)
  local study, replicate, shown = job.study, { number = number, outcomes = {}, endings = {} }, nil
  local function whole_trial()
    whole = whole or models.simulate(study.model, { n = study.n, seed = job.seed, replicate = number })
    return whole
  end
  local function show(f)
    f = study.given_at.information and f or study.shared_fit or study.fit_of[1]
    if f ~= shown then show_looks(replicate, by_fit[f], whole_trial) end
    shown = f
  end
  show()
  if study.shared_fit then add_fits(replicate, by_fit, job) end
  return replicate, show
end

local ANSWER = schema.record(lists.join(rule.summary_options, {
  { "method", schema.one_of(1, 2, 3), "" },
  { "decision", schema.one_of(table.unpack(core.decisions)), "" },
  { "look", schema.integer(1, core.limits.looks), "" },
}))

---@param answer table<string, any>
---@param method MethodEntry
---@param study Study
---@param runner userdata
---@return number[]
local function judged(answer, method, study, runner)
  local looks, number = #study.at.looks, answer.method or method.method or 1
  if schema.exactly_one(answer, { "estimates", "decision" }, "a method must ") == "decision" then
    return runner:declare(answer.decision, schema.check(schema.integer(1, looks), answer.look, "a method's look"))
  end
  if #answer.estimates ~= looks then
    errors.fail("a method must give %d estimates; got %d", looks, #answer.estimates)
  end
  rule.check_count(study.plan, number, looks)
  return runner:judge(number, rule.for_kernel(rule.looks_from(answer, {})))
end

---The outcome of a method of the script's own.
---@param method MethodEntry
---@param replicate Replicate
---@param details number[][]
---@param study Study
---@param runner userdata
---@return number[]
local function own_outcome(method, replicate, details, study, runner)
  local answer = schema.check(ANSWER, method.analyse(replicate), ("the answer of '%s'"):format(method.name))
  local outcome = judged(answer, method, study, runner)
  local detail = details[outcome[layout.OUTCOME_LOOK] + 1]
  outcome[layout.OUTCOME_SHORT] = detail[layout.DETAIL_SHORT]
  return table.move(detail, 1, layout.DETAIL_SHORT - 1, layout.OUTCOME_COUNTS, outcome)
end

---@param replicate Replicate
---@param name string|integer
---@param outcome number[]
local function show_outcome(replicate, name, outcome)
  local decision = core.decisions[outcome[layout.OUTCOME_DECISION]]
  replicate.endings[name] = decision == "futility" and core.futilities[outcome[layout.OUTCOME_FUTILITY] + 1] or decision
  replicate.outcomes[name] = {
    decision = decision,
    look = outcome[layout.OUTCOME_LOOK] // 1 + 1 | 0,
    estimate = present(outcome[layout.OUTCOME_ESTIMATE]) or nil,
    information = present(outcome[layout.OUTCOME_INFORMATION]) or nil,
  }
end

---@param records string
---@param at integer
---@param count integer lists to read
---@param width integer
---@return number[][], integer at
local function take(records, at, count, width)
  local result = {}
  for i = 1, count do
    result[i] = { string.unpack(("d"):rep(width), records, at) }
    at = table.remove(result[i])
  end
  return result, at
end

---@class Completion
---@field runner userdata? judges scripts' methods; without it the records hold their outcomes already
---@field each function?
---@field whole Data? the one replicate's trial
---@field keeps_details boolean?

---Turns detailed records into ones that hold an outcome for each of the experiment's methods.
---@param records string
---@param first integer
---@param job Job
---@param how Completion
---@return string
function M.complete(records, first, job, how)
  local study, parts, at, number = job.study, {}, 1, first
  while at <= #records do
    local known, details_at = take(records, at, how.runner and #study.analyses or #job.methods, layout.OUTCOME_WIDTH)
    local by_fit = {}
    at = details_at
    for f in ipairs(study.fits) do
      by_fit[f], at = take(records, at, #study.at.looks, detail_width(study))
    end
    local replicate, show = replicate_from(by_fit, job, number, how.whole)
    for m, method in ipairs(job.methods) do
      local is_own = how.runner and type(method) == "table" and method.analyse
      if is_own then show(study.fit_of[m]) end
      local outcome =
        is_own and own_outcome(method, replicate, by_fit[study.fit_of[m]], study, how.runner) or table.remove(known, 1)
      parts[#parts + 1] = string.pack(OUTCOME, table.unpack(outcome))
      show_outcome(replicate, plan.name_of(method), outcome)
    end
    parts[#parts + 1] = how.keeps_details and records:sub(details_at, at - 1) or nil
    show()
    if how.each then how.each(replicate) end
    number = number + 1
  end
  return table.concat(parts)
end

return M
