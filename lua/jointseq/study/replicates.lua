-- Hands each replicate to a script's own methods and to its `each` function.
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local models = require "jointseq.data.model"
local plan = require "jointseq.study.plan"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.data.trial"

local M = {}

local layout = core.layout
local OUTCOME = ("d"):rep(layout.OUTCOME_WIDTH)

---@param study table
---@return integer
local function detail_width(study) return layout.DETAIL_COVARIANCE - 1 + #study.at end

---How many doubles the kernels write for one replicate.
---@param study table
---@return integer
function M.width(study)
  return #study.analyses * layout.OUTCOME_WIDTH + (
    study.detailed and #study.fits * #study.at * detail_width(study) or 0
  )
end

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

---@param by_fit number[][][] details by fit and look
---@param study table
---@param options table
---@param number integer
---@return table
local function replicate_from(by_fit, study, options, number)
  local details, seed, whole = by_fit[study.shared_fit], options.seed, nil
  local shared, cox, fits = fit_from(details), fit_from(by_fit[study.cox_fit]), {}
  for m, method in ipairs(options.methods) do
    fits[plan.name_of(method)] = fit_from(by_fit[study.fit_of[m]])
  end
  return {
    number = number,
    estimates = shared.estimates,
    covariance = shared.covariance,
    information = shared.information,
    fits = fits,
    outcomes = {},
    endings = {},
    cox = { estimates = cox.estimates, information = cox.information },
    looks = lists.map(
      details,
      function(detail)
        return {
          time = detail[1],
          subjects = detail[2] // 1 | 0,
          events = detail[3] // 1 | 0,
          visits = detail[4] // 1 | 0,
        }
      end
    ),
    data = function(k)
      whole = whole or models.simulate(study.model, { n = study.n, seed = seed, replicate = number })
      if k == nil then return whole end
      local detail = details[schema.check(schema.integer(1, #details), k, "the look")]
      if study.by_events and whole.events > 0 then
        return trial.cut(whole, "events", math.min(study.at[k], whole.events))
      end
      return trial.cut(whole, "time", detail[1])
    end,
  }
end

local ANSWER = schema.record(lists.join(rule.summary_options, {
  { "method", schema.one_of(1, 2, 3), "" },
  { "decision", schema.one_of(table.unpack(core.decisions)), "" },
  { "look", schema.integer(1, core.limits.looks), "" },
}))

---@param answer table
---@param method table
---@param looks integer
---@param options table
---@param runner userdata
---@return number[]
local function judged(answer, method, looks, options, runner)
  if schema.exactly_one(answer, { "estimates", "decision" }, "a method must ") == "decision" then
    return runner:declare(answer.decision, schema.check(schema.integer(1, looks), answer.look, "a method's look"))
  end
  if #answer.estimates ~= looks then
    errors.fail("a method must give %d estimates; got %d", looks, #answer.estimates)
  end
  local number = answer.method or method.method or 1
  rule.check_count(options.design, number, looks)
  return runner:judge(number, rule.for_kernel(rule.looks_from(answer, {})))
end

---The outcome of a method of the script's own.
---@param method table
---@param replicate table
---@param details number[][]
---@param options table
---@param runner userdata
---@return number[]
local function own_outcome(method, replicate, details, options, runner)
  local answer = schema.check(ANSWER, method.analyse(replicate), ("the answer of '%s'"):format(method.name))
  local outcome = judged(answer, method, #details, options, runner)
  local detail = details[outcome[layout.OUTCOME_LOOK] + 1]
  outcome[layout.OUTCOME_SHORT] = detail[layout.DETAIL_SHORT]
  return table.move(detail, 1, layout.DETAIL_SHORT - 1, layout.OUTCOME_COUNTS, outcome)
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

---Turns detailed records into ones that hold an outcome for each of the experiment's methods.
---@param records string
---@param first integer
---@param study table
---@param options table
---@param runner userdata
---@return string
function M.complete(records, first, study, options, runner)
  local parts, at = {}, 1
  for number = first, first + #records // (8 * M.width(study)) - 1 do
    local by_fit, built_in = {}
    built_in, at = take(records, at, #study.analyses, layout.OUTCOME_WIDTH)
    for f in ipairs(study.fits) do
      by_fit[f], at = take(records, at, #study.at, detail_width(study))
    end
    local replicate = replicate_from(by_fit, study, options, number)
    for _, method in ipairs(options.methods) do
      local is_own = type(method) == "table" and method.analyse
      local outcome = is_own and own_outcome(method, replicate, by_fit[study.shared_fit], options, runner)
        or table.remove(built_in, 1)
      parts[#parts + 1] = string.pack(OUTCOME, table.unpack(outcome))
      local decision = core.decisions[outcome[layout.OUTCOME_DECISION]]
      replicate.endings[plan.name_of(method)] = decision == "futility"
          and core.futilities[outcome[layout.OUTCOME_FUTILITY] + 1]
        or decision
      replicate.outcomes[plan.name_of(method)] = {
        decision = decision,
        look = outcome[layout.OUTCOME_LOOK] // 1 + 1 | 0,
        estimate = present(outcome[layout.OUTCOME_ESTIMATE]) or nil,
        information = present(outcome[layout.OUTCOME_INFORMATION]) or nil,
      }
    end
    if options.each then options.each(replicate) end
  end
  return table.concat(parts)
end

return M
