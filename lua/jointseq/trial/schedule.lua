-- Finds the planned visits behind a trial's actual ones.
local lists = require "jointseq.base.lists"

local M = {}

local MOST_SUBJECTS = 2000 -- that are looked at
local LEAST_FOLLOWED, LEAST_SHARE = 5, 0.25 -- subjects at a planned visit, and the share of them who come
local BINS = 12
local count_up_to = lists.count_up_to

---@param columns Columns
---@return number[] times, number[] follow_up, number[] gaps of some subjects' visits; the first two are sorted
local function sample(columns)
  local times, follow_up, gaps = {}, {}, {}
  for i = 1, #columns.time, #columns.time // MOST_SUBJECTS + 1 do
    follow_up[#follow_up + 1] = columns.time[i]
    for j = columns.first_visit[i] + 1, columns.first_visit[i + 1] do
      local time, before = columns.visit_time[j], j > columns.first_visit[i] + 1 and columns.visit_time[j - 1]
      times[#times + 1] = time <= columns.time[i] and time or nil
      gaps[#gaps + 1] = before and time > before and time - before or nil
    end
  end
  table.sort(times)
  table.sort(follow_up)
  return times, follow_up, gaps
end

---The place of the planned time that is nearest.
---@param planned number[]
---@param time number
---@return integer
function M.nearest(planned, time)
  local k = math.max(1, count_up_to(planned, time))
  return planned[k + 1] and planned[k + 1] - time < time - planned[k] and k + 1 or k
end

---Takes the times that the largest share of those still followed attend, each no nearer to another than a short gap.
---@param columns Columns
---@return number[] planned rising, and empty if there are no measurements
function M.planned(columns)
  local times, follow_up, gaps = sample(columns)
  local reach, peaks, planned = 0.4 * (lists.quantile(gaps, 0.1) or math.huge), {}, {}
  for _, time in ipairs(times) do
    local from, to = count_up_to(times, time - reach) + 1, count_up_to(times, time + reach)
    local followed = #follow_up - count_up_to(follow_up, time)
    local is_whole = #follow_up - count_up_to(follow_up, math.min(time + reach, 2 * time)) >= LEAST_FOLLOWED
    peaks[#peaks + 1] = is_whole and to - from + 1 >= LEAST_SHARE * followed
        and { time = times[(from + to) // 2], share = (to - from + 1) / followed }
      or nil
  end
  table.sort(peaks, function(a, b) return a.share > b.share or a.share == b.share and a.time < b.time end)
  for _, peak in ipairs(peaks) do
    if not planned[1] or math.abs(planned[M.nearest(planned, peak.time)] - peak.time) > 2 * reach then
      table.insert(planned, count_up_to(planned, peak.time) + 1, peak.time)
    end
  end
  return planned[1] and planned or { times[1] }
end

---The function that groups measurements by planned visit. Equal stretches of time could split a visit, leaving a
---few early or late comers a mean of their own, so they serve only where there is no schedule.
---@param columns Columns
---@return fun(time: number): integer
function M.binning(columns)
  local planned, latest = M.planned(columns), 0
  for _, time in ipairs(columns.visit_time) do
    latest = math.max(latest, math.abs(time))
  end
  local count = #planned
  local width = count > 1 and planned[count] - planned[count - 1] or latest > 0 and latest / BINS or 1
  return function(time)
    local past = math.floor((time - planned[count]) / width + 0.5)
    return (count == 1 or past > 0) and count + past or M.nearest(planned, time)
  end
end

---The options `visits`, `jitter` and `missed` of js.model.
---@param columns Columns
---@return { visits: number[], jitter: number, missed: number }
function M.estimate(columns)
  local planned, times, follow_up = M.planned(columns), sample(columns)
  local later = lists.filter(times, function(time) return M.nearest(planned, time) > 1 end)
  local offsets = lists.map(later, function(time) return math.abs(time - planned[M.nearest(planned, time)]) end)
  local due = lists.sum(lists.map(follow_up, function(time) return math.max(0, count_up_to(planned, time) - 1) end))
  return {
    visits = planned,
    jitter = 2 * (lists.quantile(offsets, 0.5) or 0),
    missed = due > 0 and math.max(0, 1 - #later / due) or 0,
  }
end

return M
