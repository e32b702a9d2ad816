-- A trial's acts, and the looks that follow from them. Acts are added, and never changed.
local analyses = require "jointseq.fit.analysis"
local courses = require "jointseq.monitor.course"
local errors = require "jointseq.base.errors"
local file = require "jointseq.record.file"
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"

---What js.monitor and js.record are told of a trial.
---@class Charter: Protocol
---@field method string|integer
---@field fit Options as given
---@field code table<string, string>? taken before the script's functions have run

---@class Ledger
---@field path string? left out: nothing is kept
---@field protocol Protocol
---@field settings Options that the trial began with
---@field acts Act[]
---@field saved integer how many of them are in the file
---@field looks Held[] those that stand
---@field began integer[] the place of the act that added each look
---@field alpha number
---@field code table<string, string>? a checksum of each estimator and rule of the script's, as they are now
---@field amendment Act? the last
---@field overrun Act? that stands
local Ledger = {}
Ledger.__index = Ledger

local M = {}

local ALPHA_ROUNDING = 1e-7

---Later looks never change a bound that has been used.
---@param look Held
---@param result Verdict
local function fix_bounds(look, result)
  if not result.tested then return end
  look.upper, look.lower, look.inner = json.number(result.upper), json.number(result.lower), result.inner or 0
  look.futility = look.futility and lists.map(look.futility, function(found, j)
    return lists.merge(found, { lower = result.futility and json.number(result.futility[j].lower) })
  end)
end

---@type table<string, fun(ledger: Ledger, act: Act)>
local EFFECTS = {}

function EFFECTS.hold(ledger, act)
  local look = lists.merge(act.held)
  fix_bounds(look, look.result)
  ledger.looks[act.look], ledger.began[act.look] = look, #ledger.acts
end

EFFECTS.skip = EFFECTS.hold

function EFFECTS.overrule(ledger, act) ledger.looks[act.look].overruled, ledger.overrun = true, nil end

function EFFECTS.withdraw(ledger, act)
  ledger.looks[act.look], ledger.began[act.look] = nil, nil
  ledger.overrun = ledger.overrun and ledger.overrun.look < act.look and ledger.overrun or nil
end

function EFFECTS.amend(ledger, act)
  for k, result in ipairs(act.results) do
    local look = ledger.looks[k]
    fix_bounds(look, result)
    look.settled, look.spending_time = { result.alpha_spent, result.beta_spent }, result.spending_time
  end
  ledger.amendment, ledger.alpha = act, act.alpha
end

function EFFECTS.alpha(ledger, act)
  for _, look in ipairs(ledger.looks) do
    look.upper = look.settled and look.upper or nil
  end
  ledger.alpha = act.alpha
end

function EFFECTS.overrun(ledger, act) ledger.overrun = act end

---@param act Act
function Ledger:replay(act)
  table.insert(self.acts, act)
  EFFECTS[act.act](self, act)
end

---@param act Act
function Ledger:add(act)
  act.time = self.path and tostring(os.date("!%Y-%m-%dT%H:%M:%SZ"))
  self:replay(act)
end

---Adds an act for each of the course's looks that is new, and for each futility stop that it newly goes past.
---@param course Course
---@param reason string? of a skip
function Ledger:add_looks(course, reason)
  local stopped = false
  for k, look in ipairs(course.looks) do
    local verdict = course.verdicts[k]
    if not self.looks[k] then
      local why, held = look.accepted and look.accepted.reason or reason, file.stored_look(look, verdict)
      self:add{ act = look.skipped and "skip" or "hold", look = k, reason = why, held = held, code = self.code }
    end
    stopped = stopped or verdict.stops
    if verdict.outcome == "overruled" and not stopped and not look.overruled then
      self:add{ act = "overrule", look = k, decision = verdict.decision }
      look.overruled = true
    end
  end
end

---The acts up to the meeting of look k, and those since that bear on what its status shows.
---@param k integer
---@return Act[]
function Ledger:acts_at(k)
  local acts, later = {}, self.began[k + 1] or math.huge
  for i, act in ipairs(self.acts) do
    local bears = act.act == "amend" or act.act == "alpha" or act.act == "overrule" and act.look <= k
    acts[#acts + 1] = i < later and act or bears and lists.merge(act, { newer = true }) or nil
  end
  return acts
end

---@param k integer? left out: all that stand
---@return Course
function Ledger:judge(k) return courses.judge(self.protocol, table.move(self.looks, 1, k or #self.looks, 1, {})) end

---@param k integer the last look that counts
---@return string[]
function Ledger:code_warnings(k)
  local warnings = {}
  for _, name in ipairs(lists.keys(self.code or {})) do
    local others = lists.filter(
      lists.range(k),
      function(j) return (self.acts[self.began[j]].code or {})[name] ~= self.code[name] end
    )
    local warning = "the code of %s, or a value that it uses, is not what look %s was held with"
    warnings[#warnings + 1] = others[1] and warning:format(format.value(name), table.concat(others, ", "))
  end
  return warnings
end

---@param course Course whose looks are all in the ledger
---@param warnings string[]
---@param first_new integer? the first look that has only just been held
---@return Status
function Ledger:status(course, warnings, first_new)
  local overrun = self.overrun
  format.append(warnings, "", self:code_warnings(#course.looks))
  course.acts, course.later_looks = self:acts_at(#course.looks), #self.looks - #course.looks
  if overrun and overrun.look == courses.stopped_at(course) then
    course.overrun = courses.with_overrun(course, overrun.look, assert(overrun.held))
  end
  return courses.status(course, warnings, first_new or #course.looks + 1)
end

---Looks from data and from summaries have no known covariance, so one trial has one kind.
---@param from_data boolean
function Ledger:check_source(from_data)
  for k, look in ipairs(self.looks) do
    if not look.skipped and (look.subjects ~= nil) ~= from_data then
      local was, is = from_data and "summaries" or "data", from_data and "data" or "summaries"
      errors.fail("look %d of the record %s was held on %s, so later ones cannot be on %s", k, self.path, was, is)
    end
  end
end

---Writes the file, if there is one and it lacks some acts. The caller holds its lock.
function Ledger:save()
  if not self.path or self.saved == #self.acts then return end
  file.FORMAT:save(self.path, { settings = self.settings, acts = self.acts })
  if self.saved == 0 then errors.note(("%s did not exist, so a new trial's record starts there"):format(self.path)) end
  self.saved = #self.acts
end

---@param charter Charter
function Ledger:load(charter)
  local path, given = assert(self.path), file.settings(charter)
  self.code = charter.code
  local document = file.FORMAT:load(path) or { settings = given, acts = {} }
  self.settings, self.saved, self.alpha = document.settings, #document.acts, document.settings.design.alpha
  for _, act in ipairs(document.acts) do
    self:replay(act)
  end
  if given.cox_variance and not self.settings.cox_variance and self.acts[1] and not self.acts[1].time then
    errors.warn(analyses.KEEPS_MODEL_VARIANCE:format(path))
    given.cox_variance, charter.analysis.fit.variance = nil, "model"
  end
  local amendment, alpha = self.amendment, charter.design.alpha
  file.check_settings(
    path,
    given,
    lists.merge(self.settings, amendment and { design = amendment.design }),
    amendment ~= nil
  )
  if alpha < self.alpha * (1 - ALPHA_ROUNDING) then
    errors.fail("alpha has risen in the record %s; give design:with_alpha(%s)", path, format.exact(self.alpha))
  end
  if alpha > self.alpha * (1 + ALPHA_ROUNDING) then self:add{ act = "alpha", look = #self.looks, alpha = alpha } end
end

---@param path string?
---@param charter Charter
---@return Ledger
function M.open(path, charter)
  local ledger = { path = path, protocol = charter, acts = {}, saved = 0, looks = {}, began = {} }
  setmetatable(ledger, Ledger)
  if path then ledger:load(charter) end
  return ledger
end

return M
