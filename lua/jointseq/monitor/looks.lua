-- Adds the looks that a call of js.monitor asks for to those already held.
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local dates = require "jointseq.data.dates"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local kinds = require "jointseq.base.kinds"
local lists = require "jointseq.base.lists"
local rule = require "jointseq.design.rule"
local trial = require "jointseq.data.trial"

local M = {}

local CUT_KINDS = { times = "time", events = "events", dates = "date" }

---@class Request
---@field data table cut already
---@field cut { kind: string, value: number }?

---A function for each look that is asked for, so that only one cut is in memory at a time.
---@param options table
---@return (fun(): Request)[]
local function requests(options)
  local exports = options.data
  if not options.at then
    return lists.map(exports, function(data)
      return function() return { data = data } end
    end)
  end
  local name = kinds.exactly_one(options.at, { "times", "events", "dates" }, "in at, ")
  local kind, values = CUT_KINDS[name], options.at[name]
  if #exports > 1 and #exports ~= #values then
    errors.fail("at.%s must have an entry for each of the %d data sets; got %d", name, #exports, #values)
  end
  return lists.map(values, function(value, k)
    local cut = { kind = kind, value = kind == "date" and dates.parse(value) or value }
    return function() return { data = trial.cut(exports[k] or exports[1], kind, value), cut = cut } end
  end)
end

---The recorded look that a request repeats: one at the same cut, or failing a cut, one with the same data.
---@param recorded Held[]
---@param request Request
---@param checksum string
---@return integer?
local function find_repeat(recorded, request, checksum)
  for k, look in ipairs(recorded) do
    local same_cut = request.cut and not difference(request.cut, look.cut, { relative = 1e-12 })
    if same_cut or not (request.cut and look.cut) and look.checksum == checksum then return k end
  end
end

---@param held Held[]
---@param request Request
local function check_order(held, request)
  for k, look in ipairs(request.cut and held or {}) do
    if look.cut and look.cut.kind == request.cut.kind and look.cut.value > request.cut.value then
      errors.fail("a look at %s cannot follow look %d, which was at %s", trial.about[request.data].cut, k, look.at)
    end
  end
end

---@param held Held[]
---@param request Request
---@param checksum string
---@param options table
local function hold(held, request, checksum, options)
  check_order(held, request)
  local data, k = request.data, #held + 1
  local fit, reason = (options.method == "cox" and fits.cox or fits.joint)(data, options.fit)
  local look = {
    at = trial.about[data].cut,
    cut = request.cut,
    checksum = checksum,
    inputs = data.inputs,
    subjects = data.subjects,
    events = data.events,
    reason = reason,
    warnings = lists.join(fit and fit.warnings or {}),
    estimate = fit and fit.eta,
    link = fit and fits.links[fit],
    fit = fit,
  }
  held[k] = look
  local row, vanished = covariance.row(lists.field(held, "link"), k)
  look.covariance = row
  if vanished > 0 then
    table.insert(look.warnings, format.count(vanished, "subject") .. " of the look before cannot be found in this one")
  end
end

---@class Gathered
---@field places integer[] where each look that was asked for is among the held ones
---@field warnings string[]
---@field data table? of the last look that was asked for

---@param held Held[]
---@param options table
---@return Gathered
local function from_data(held, options)
  local recorded, gathered = lists.join(held), { places = {}, warnings = {} }
  for i, next_request in ipairs(requests(options)) do
    local request = next_request()
    local checksum = core.trial_checksum(trial.about[request.data].handle)
    local k = find_repeat(recorded, request, checksum)
    if not k then
      rule.check_count(options.design, options.method, #held + 1)
      hold(held, request, checksum, options)
    elseif held[k].checksum ~= checksum then
      table.insert(
        gathered.warnings,
        ("the data of look %d have changed; the look stands as it was recorded"):format(k)
      )
    end
    gathered.places[i], gathered.data = k or #held, request.data
  end
  return gathered
end

---@param held Held[]
---@param options table
---@return Gathered
local function from_summaries(held, options)
  if options.at then errors.fail("at goes with data, not with estimates") end
  local looks = rule.looks_from(options, {})
  for k, look in ipairs(looks) do
    local recorded = held[k] and { estimate = held[k].estimate, covariance = held[k].covariance }
    local change = recorded and difference(look, recorded, { relative = 1e-12 })
    if change then
      errors.fail(
        "look %d is in the record with %s = %s; got %s. List every look, with the earlier ones as they were",
        k,
        change.path,
        change.expected,
        change.found
      )
    end
    held[k] = held[k] or look
  end
  return { places = lists.range(#looks), warnings = {} }
end

---@param look Held
---@param k integer
---@param name "final"|"spending_time"
---@param value any
local function declare(look, k, name, value)
  if look.result and value and look.result[name] ~= value then
    errors.fail(
      "look %d is in the record with %s = %s, and its bounds cannot change",
      k,
      name,
      format.value(look.result[name])
    )
  end
  if not look.result then look[name] = value end
end

---@param held Held[] extended in place
---@param options table
---@return Gathered
function M.gather(held, options)
  local from = kinds.exactly_one(options, { "data", "estimates" }) == "data" and from_data or from_summaries
  if options.data and (options.information or options.covariance) then
    errors.fail("information and covariance go with estimates, not with data")
  end
  local gathered = from(held, options)
  local places, times = gathered.places, options.spending_time
  if times and #times ~= #places then errors.fail("spending_time has %d entries, for %d looks", #times, #places) end
  for i, k in ipairs(places) do
    declare(held[k], k, "final", options.final and i == #places)
    declare(held[k], k, "spending_time", times and times[i])
  end
  return gathered
end

return M
