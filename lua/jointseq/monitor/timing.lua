-- When looks are held: the one vocabulary of `at`, for real and simulated trials.
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local json = lazy "jointseq.base.json"

---@alias At table<string, any> the option, checked

---As src/monitor/timing.h takes it.
---@class Timing
---@field looks table<string, number|string>[]
---@field arm integer
---@field members integer[]? 1 for each subject whose event counts

local M = {}

local MOST = core.limits.looks

---A list by look, in which false leaves a look without the condition.
---@param entry Schema
---@param order? "rising"|"never falling"
---@return Schema
local function by_look(entry, order)
  local list = schema.list(schema.either(entry, schema.absent), 1, MOST)
  return lists.merge(list, {
    text = ("a %slist by look, each %s, or false"):format(order and order .. " " or "", entry.text),
    clean = function(value, path)
      local checked = list.clean(value, path)
      schema.check(schema.list(entry, 0, MOST, order), lists.filter(checked, function(x) return x end), path)
      return checked
    end,
  })
end

---@param time Schema of a calendar time
---@param latest Schema
---@param other Field another way to give the times
---@return Schema
local function schema_with(time, latest, other)
  local length = schema.non_negative
  return schema.record{
    { "times", by_look(time, "rising"), "Calendar times." },
    other,
    { "events", by_look(schema.integer(1, core.limits.subjects), "rising"), "Numbers of events." },
    {
      "information", by_look(schema.positive, "rising"), "Targets for the observed information of each analysis's fit.",
    },
    {
      "follow_up",
      schema.either(length, by_look(length)),
      "The least time since the last entry. A number is the last look's.",
    },
    { "gap", schema.either(length, by_look(length)), "The least time since the look before." },
    { "latest", schema.either(latest, by_look(latest)), "When a look is held even if it is still waiting." },
    { "arm", schema.one_of("control", "treated"), "Only this arm's events count." },
    {
      "subgroup", schema.named(schema.scalar), 'Only those with one value of one column count, as in `{ site = "A" }`.',
    },
  }
end

M.real = schema_with(
  schema.number, schema.either(schema.number, dates.schema), { "dates", by_look(dates.schema), "Or dates." }
)

---@param shares Schema
---@return Schema
function M.simulated(shares)
  return schema_with(
    schema.positive, schema.positive, { "shares", shares, "Or the times that `model:event_times` gives for these." }
  )
end

local CONDITIONS = {
  times = "time",
  dates = "time",
  events = "events",
  information = "information",
  follow_up = "follow_up",
  gap = "gap",
  latest = "latest",
}

---@param at At
---@return integer
local function count_looks(at)
  local count, first
  for _, name in ipairs(lists.keys(at)) do
    local length = CONDITIONS[name] and type(at[name]) == "table" and #at[name]
    if length and count and length ~= count then
      errors.fail("at.%s has %d entries, but at.%s has %d", name, length, first, count)
    end
    count, first = count or length, first or length and name
  end
  if at.times and (at.dates or at.shares) then
    errors.fail("in at, give exactly one of times and %s", at.dates and "dates" or "shares")
  end
  if (at.arm or at.subgroup) and not at.events then errors.fail("at.arm and at.subgroup go with at.events") end
  if at.subgroup and #at.subgroup > 1 then errors.fail("at.subgroup must name one column; got %d", #at.subgroup) end
  return count or errors.fail("in at, give a list by look of times, events or information; got none")
end

---@param at At without shares
---@return Timing
function M.compile(at)
  local count = count_looks(at)
  local looks = lists.build(count, function(k)
    local look = {}
    for name, condition in pairs(CONDITIONS) do
      local value = at[name]
      if type(value) == "table" then value = value[k] end
      if value and (name ~= "follow_up" or value ~= at[name] or k == count) then look[condition] = value end
    end
    if not (look.time or look.events or look.information or look.follow_up or look.gap and k > 1) then
      errors.fail("at gives look %d nothing to wait for", k)
    end
    return look
  end)
  return { looks = looks, arm = ({ control = 0, treated = 1 })[at.arm] or -1 }
end

---The name of its only condition, if that is a plain list of times, events or dates.
---@param at At
---@return string?
function M.plain(at)
  local name = next(at)
  local is_plain = (name == "times" or name == "events" or name == "dates") and not next(at, name)
  return is_plain and not lists.find(at[name], false) and name or nil
end

---@param data Data
---@param look { time: number, event: integer }
---@return Data
function M.cut(data, look)
  if look.event > 0 then return trial.cut(data, "events", look.event, look.time) end
  return trial.cut(data, "time", look.time)
end

---@param about About
---@param subgroup { name: string, value: any }
---@return integer[]
local function members_of(about, subgroup)
  local members = lists.map(about.covariate(subgroup.name, type(subgroup.value) == "string"), function(value)
    return value == subgroup.value and 1 or 0
  end)
  if lists.sum(members) == 0 then errors.fail("no subject has %s = %s", subgroup.name, format.value(subgroup.value)) end
  return members
end

---The conditions of look k, as text that a record can keep.
---@param at At
---@param k integer
---@return string
function M.rule(at, k)
  local timing = M.compile(at)
  return json.compact{ timing.looks[k], timing.arm, at.subgroup }
end

---What core.place_looks takes for looks `from` to `to` of a real trial, after a first for the look before, if any.
---@param about About
---@param at At
---@param from integer
---@param to integer
---@param previous number? when the look before was held, on the calendar of trial.calendar_time
---@return Timing timing, table<number, string> dates that its times stand for
function M.conditions(about, at, from, to, previous)
  local timing, date_of = M.compile(at), {}
  local before = previous and { time = trial.own_time(about, previous) }
  timing.looks = lists.join({ before }, table.move(timing.looks, from, to, 1, {}))
  for _, look in ipairs(timing.looks) do
    for name, value in pairs(look) do
      look[name] = type(value) == "string" and trial.date_cut(about, value) or value
      date_of[look[name]] = type(value) == "string" and value or date_of[look[name]]
    end
  end
  timing.members = at.subgroup and members_of(about, at.subgroup[1])
  return timing, date_of
end

---The data of a real trial at look k, or nil if it is not yet due.
---@param data Data
---@param at At
---@param k integer
---@param previous number? as for M.conditions
---@param information_of fun(data: Data): number?
---@return Data?
function M.place(data, at, k, previous, information_of)
  local about = trial.about[data]
  local timing, date_of = M.conditions(about, at, k, k, previous)
  local placed = core.place_looks(about.handle, timing, function(each) return information_of(M.cut(data, each)) end)
  local look = placed[#placed]
  local slack = not about.complete and trial.rounding(core.columns(about.handle, true).time)
  if slack and (look.is_short or look.time > (about.ends or 0) + slack) then return nil end
  local date = look.event == 0 and date_of[look.time]
  local cut_data = date and trial.cut(data, "date", date) or M.cut(data, look)
  local cut = trial.about[cut_data].cut
  cut.rule = M.rule(at, k)
  cut.name = cut.kind == "time" and about.calendar and dates.day_text(cut.time) or cut.name
  return cut_data
end

return M
