-- Hands each replicate to a script's own methods and to its `each` function.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local extras = require "jointseq.study.extras"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local outcomes = require "jointseq.study.outcomes"
local own_fits = require "jointseq.study.own_fits"
local schema = require "jointseq.base.schema"

---All that a thread or a rank needs to run replicates.
---@class Job
---@field study Study
---@field seed integer
---@field parallel boolean? scripts' functions may run in other Lua states
---@field analyses_here boolean? scripts' methods are run with the kernels, and their outcomes join the records
---@field keeps_details boolean? which then still end in the details, for `each`

---@class Replicate
---@field number integer
---@field data fun(k: integer?): Data
---@field [string] any see docs/experiments.md

local M = {}

local layout = core.layout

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
  for m, analysis in ipairs(study.scripts.analyses) do
    local f = study.fit_of[m]
    replicate.fits[analysis.name] = lists.merge(fits[f], { looks = looks_from(by_fit[f]) })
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
    return own_fits.cut(whole(), detail)
  end
end

---@param by_fit number[][][] details by fit and look
---@param job Job
---@param number integer
---@param whole_trial fun(uses_marker: boolean?): Data
---@return Replicate replicate, fun(m: integer?) show what method m is to see, or else the shared fit's looks
local function replicate_from(by_fit, job, number, whole_trial)
  local study, replicate, shown, uses_marker = job.study, { number = number, outcomes = {}, endings = {} }, nil, nil
  local function show(m)
    local f = study.given_at.information and study.fit_of[m] or study.shared_fit or study.fit_of[1]
    if f ~= shown then show_looks(replicate, by_fit[f], function() return whole_trial(uses_marker) end) end
    shown, uses_marker = f, m and study.scripts.analyses[m].uses_marker
  end
  show()
  if study.shared_fit then add_fits(replicate, by_fit, job) end
  return replicate, show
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
---@field analyses boolean? runs the scripts' methods; otherwise the records hold their outcomes already
---@field each function?
---@field whole Data? the one replicate's trial
---@field keeps_details boolean?

---One replicate's part of the records.
---@class Unpacked
---@field outcomes number[][]
---@field extras string
---@field by_fit number[][][]

---@param records string
---@param at integer
---@param study Study
---@param is_complete boolean
---@return Unpacked, integer at
local function unpack_record(records, at, study, is_complete)
  local record = { extras = "", by_fit = {} }
  record.outcomes, at = take(records, at, is_complete and #study.fit_of or #study.analyses, layout.OUTCOME_WIDTH)
  if is_complete and study.has_extras then
    record.extras, at = string.unpack("s4", records, at)
  end
  for f in ipairs(study.fits) do
    record.by_fit[f], at = take(records, at, #study.at.looks, detail_width(study))
  end
  return record, at
end

---@param rows number[][]
---@return string
local function pack_rows(rows)
  return table.concat(lists.map(rows, function(row) return string.pack(("d"):rep(#row), table.unpack(row)) end))
end

---Each method has a stream by its name, so that no other method can change its draws.
---@param name string
---@return integer
local function stream_number(name) return 1 + tonumber(core.sha256(name):sub(1, 7), 16) end

---Puts the outcomes of the scripts' analyses among the kernels'.
---@param record Unpacked
---@param job Job
---@param number integer
---@param view fun(): Replicate, fun(m: integer?)
---@param whole_trial fun(uses_marker: boolean?): Data
local function analyse(record, job, number, view, whole_trial)
  local study = job.study
  for m, analysis in ipairs(study.scripts.analyses) do
    local details = record.by_fit[study.fit_of[m]]
    if analysis.analyse then
      local replicate, show = view()
      show(m)
      replicate.random = core.script_stream(job.seed, number, stream_number(analysis.name --[[@as string]]))
      local outcome, extra = outcomes.of_script(analysis, replicate, details, study)
      table.insert(record.outcomes, m, outcome)
      record.extras, replicate.random = record.extras .. extras.pack(m, extra), nil
    elseif analyses.is_scripted(analysis) then
      table.insert(record.outcomes, m, outcomes.of_fit(analysis, details, study, number, whole_trial))
    end
    if study.has_extras then show_outcome(view(), analysis.name, record.outcomes[m]) end
  end
end

---@param record Unpacked
---@param job Job
---@param number integer
---@param how Completion
local function complete_one(record, job, number, how)
  local study, wholes, replicate, show = job.study, { [false] = how.whole, [true] = how.whole }, nil, nil
  local function whole_trial(uses_marker)
    local bare = uses_marker == false
    wholes[bare] = wholes[bare]
      or models.simulate(study.model, { n = study.n, seed = job.seed, replicate = number, unmeasured = bare })
    return wholes[bare]
  end
  local function view()
    if not replicate then
      replicate, show = replicate_from(record.by_fit, job, number, whole_trial)
    end
    return replicate, show
  end
  for _, f in ipairs(how.analyses and lists.keys(study.scripts.fits) or {}) do
    record.by_fit[f] = own_fits.complete(record.by_fit[f], study, study.scripts.fits[f], whole_trial, number)
  end
  if how.analyses then analyse(record, job, number, view, whole_trial) end
  if not how.each then return end
  if study.observed then
    return how.each(record.outcomes[1], record.by_fit[study.fit_of[1]], lists.pick(record.by_fit, study.observed))
  end
  for m, analysis in ipairs(study.scripts.analyses) do
    show_outcome(view(), analysis.name, record.outcomes[m])
  end
  select(2, view())()
  how.each(replicate)
end

---Turns detailed records into ones that hold an outcome for each of the experiment's methods.
---@param records string
---@param first integer
---@param job Job
---@param how Completion
---@return string
function M.complete(records, first, job, how)
  local parts, at, number = {}, 1, first
  while at <= #records do
    local record
    record, at = unpack_record(records, at, job.study, not how.analyses)
    complete_one(record, job, number, how)
    parts[#parts + 1] = pack_rows(record.outcomes)
    parts[#parts + 1] = job.study.has_extras and string.pack("s4", record.extras) or nil
    parts[#parts + 1] = how.keeps_details and table.concat(lists.map(record.by_fit, pack_rows)) or nil
    number = number + 1
  end
  return table.concat(parts)
end

return M
