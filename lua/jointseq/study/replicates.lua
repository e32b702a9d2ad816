-- Hands each replicate to a script's own methods and to its `each` function.
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local errors = require "jointseq.base.errors"
local kinds = require "jointseq.base.kinds"
local lists = require "jointseq.base.lists"
local models = require "jointseq.data.model"
local plan = require "jointseq.study.plan"
local rule = require "jointseq.design.rule"
local trial = require "jointseq.data.trial"

local M = {}

local layout = core.layout
local NAN = 0 / 0
local OUTCOME = ("d"):rep(layout.OUTCOME_WIDTH)

---In the order of js_decision, from 1.
M.DECISIONS = { "efficacy", "futility", "harm", "failed" }
---In the order of js_futility.
local FUTILITY = { "futility", "overruled", "not_rejected", "no_estimate" }

---@param study table
---@return integer
local function detail_width(study) return layout.DETAIL_COVARIANCE - 1 + #study.at end

---How many doubles the kernels write for one replicate.
---@param study table
---@return integer
function M.width(study)
  return #study.methods * layout.OUTCOME_WIDTH + (study.detailed and #study.at * detail_width(study) or 0)
end

---@param x number
---@return number|false
local function present(x) return x == x and x end

---@param details number[][] by look
---@param study table
---@param seed integer
---@param number integer
---@return table
local function replicate_from(details, study, seed, number)
  local function column(place)
    return lists.map(details, function(detail) return present(detail[place]) end)
  end
  local function inverse(variance) return variance and 1 / variance end
  local rows = lists.map(details, function(detail, k)
    return lists.build(k, function(j) return present(detail[layout.DETAIL_COVARIANCE + j - 1]) end)
  end)
  local whole
  return {
    number = number,
    estimates = column(layout.DETAIL_JOINT),
    covariance = covariance.symmetric(rows),
    information = lists.map(rows, function(row) return inverse(row[#row]) end),
    outcomes = {},
    endings = {},
    cox = {
      estimates = column(layout.DETAIL_COX),
      information = lists.map(column(layout.DETAIL_COX_VARIANCE), inverse),
    },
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
      local detail = details[kinds.check(kinds.integer(1, #details), k, "the look")]
      if study.by_events and whole.events > 0 then
        return trial.cut(whole, "events", math.min(study.at[k], whole.events))
      end
      return trial.cut(whole, "time", detail[1])
    end,
  }
end

local ANSWER = kinds.record(lists.join(rule.summary_options, {
  { "method", kinds.one_of(1, 2, 3), "", default = 1 },
  { "decision", kinds.one_of(table.unpack(M.DECISIONS)), "" },
  { "look", kinds.integer(1, core.limits.looks), "" },
}))

---The verdicts up to the one that ends the trial, and the information at the last planned look.
---@param answer table
---@param looks integer
---@param options table
---@return Verdict[], number?
local function verdicts_for(answer, looks, options)
  if kinds.exactly_one(answer, { "estimates", "decision" }, "a method must ") == "decision" then
    local ending = answer.decision == "futility" and answer.look == looks and "not_rejected" or answer.decision
    return lists.build(
      kinds.check(kinds.integer(1, looks), answer.look, "a method's look"),
      function(k) return k == answer.look and { decision = answer.decision, outcome = ending } or {} end
    )
  end
  if #answer.estimates ~= looks then
    errors.fail("a method must give %d estimates; got %d", looks, #answer.estimates)
  end
  local judged = rule.looks_from(answer, { final = true, ignore_futility = options.ignore_futility })
  local verdicts = rule.judge(options.design, answer.method, judged)
  local last = lists.find(lists.field(verdicts, "stops"), true)
  return table.move(verdicts, 1, last, 1, {}), verdicts[looks].information
end

---What the kernels would have written for a method of the script's own.
---@param method table
---@param replicate table
---@param details number[][]
---@param options table
---@return number[]
local function own_outcome(method, replicate, details, options)
  local answer = kinds.check(ANSWER, method.analyse(replicate), ("the answer of '%s'"):format(method.name))
  local verdicts, last_information = verdicts_for(answer, #details, options)
  local k, outcome = #verdicts, {}
  local function count(note)
    return #lists.filter(verdicts, function(verdict) return verdict.note == note end)
  end
  outcome[layout.OUTCOME_DECISION], outcome[layout.OUTCOME_LOOK] = lists.find(M.DECISIONS, verdicts[k].decision), k - 1
  outcome[layout.OUTCOME_FUTILITY] = (lists.find(FUTILITY, verdicts[k].outcome) or 1) - 1
  outcome[layout.OUTCOME_ESTIMATE] = verdicts[k].estimate or NAN
  outcome[layout.OUTCOME_INFORMATION] = verdicts[k].information or NAN
  outcome[layout.OUTCOME_LAST_INFORMATION] = last_information or NAN
  outcome[layout.OUTCOME_NO_ESTIMATE], outcome[layout.OUTCOME_NO_GROWTH] = count("no_estimate"), count("no_growth")
  outcome[layout.OUTCOME_SHORT] = options.at.events and options.at.events[k] > details[k][3] and 1 or 0
  return table.move(details[k], 1, layout.DETAIL_COX - 1, layout.OUTCOME_CENSUS, outcome)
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
---@return string
function M.complete(records, first, study, options)
  local parts, at = {}, 1
  for number = first, first + #records // (8 * M.width(study)) - 1 do
    local built_in, details
    built_in, at = take(records, at, #study.methods, layout.OUTCOME_WIDTH)
    details, at = take(records, at, #study.at, detail_width(study))
    local replicate = replicate_from(details, study, options.seed, number)
    for _, method in ipairs(options.methods) do
      local outcome = type(method) == "table" and own_outcome(method, replicate, details, options)
        or table.remove(built_in, 1)
      parts[#parts + 1] = string.pack(OUTCOME, table.unpack(outcome))
      local decision = M.DECISIONS[outcome[layout.OUTCOME_DECISION]]
      replicate.endings[plan.name_of(method)] = decision == "futility"
          and FUTILITY[outcome[layout.OUTCOME_FUTILITY] + 1]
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
