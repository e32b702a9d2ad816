-- Which data a report shows, and what it calls the arms. Its tables must be of the data that its result is of.
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local lists = require "jointseq.base.lists"
local looks = require "jointseq.monitor.look"
local rosters = require "jointseq.monitor.roster"
local trial = require "jointseq.trial.trial"

---@class Shown
---@field look integer the last that was held on data
---@field data Data? the given data if they are that look's, or else what the record keeps of them
---@field whole boolean? they are the given data, with measurements and covariates
---@field note string? says what is missing, and why

local M = {}

---The subjects as the record keeps them.
---@param roster Roster
---@param about About? of other data from the trial, for what 1.1.0 did not record
---@return Data?
local function from_roster(roster, about)
  local known = roster.labels and roster or about
  if not known then return nil end
  local calendar = known.calendar
  local days, origin = calendar and dates.DAYS_IN[calendar.unit] or 1, calendar and calendar.origin or 0
  local handle = core.trial{
    entry = lists.map(roster.entry, function(entry) return (entry - origin) / days end),
    time = lists.map(roster.time, function(time) return time / days end),
    event = roster.event,
    treatment = roster.arm,
    subject = {},
    visit_time = {},
    value = {},
  }
  local none = { covariates = {}, left_out = {}, notes = {}, warnings = {}, inputs = {} }
  return trial.new(
    { handle },
    lists.merge(none, { ids = roster.id, labels = known.labels, calendar = calendar, unit = known.unit })
  )
end

---@param course Course
---@return Shown?
function M.of(course)
  local look, k = looks.last_with_data(course.looks)
  if not look then return nil end
  if course.data and not course.difference then return { look = k, data = course.data, whole = true } end
  local why = course.data
      and ("The data that were given now differ from those of look %d (%s), and are not shown."):format(
        k,
        course.difference
      )
    or "No data were given with this status."
  local data = look.roster and from_roster(look.roster, course.data and trial.about[course.data])
  local rest = data and " The tables and curves are from the record, which keeps no measurements or covariates." or ""
  return { look = k, data = data, note = why .. rest }
end

---The arm of the first subject to enter. No later export changes it, and it says nothing of which arm is which.
---@param course Course
---@param data Data
---@return integer
local function first_subjects_arm(course, data)
  local recorded = lists.filter(course.acts, function(act) return act.held and act.held.roster end)[1]
  local roster, first = recorded and recorded.held.roster or rosters.of(data, {}), 1
  for i, entry in ipairs(roster.entry) do
    local is_tied = entry == roster.entry[first]
    if entry < roster.entry[first] or is_tied and core.sha256(roster.id[i]) < core.sha256(roster.id[first]) then
      first = i
    end
  end
  return roster.arm[first]
end

---@param course Course
---@param data Data
---@param mask boolean
---@return Arm[]
function M.arms(course, data, mask)
  local arms = { lists.merge(data.arms.control, { treatment = 0 }), lists.merge(data.arms.treated, { treatment = 1 }) }
  if mask and first_subjects_arm(course, data) == 1 then arms = { arms[2], arms[1] } end
  for a, arm in ipairs(arms) do
    arm.colour, arm.name = a, mask and "Arm " .. ("AB"):sub(a, a) or arm.label
  end
  return arms
end

return M
