-- Each arm's mean marker at each visit, as observed and as fitted. The sickest leave first, so the observed means do
-- not follow the model's mean curve. They are compared with the means of its simulated survivors.
local core = require "jointseq.core"
local fits = require "jointseq.fit.fit"
local fitted_model = require "jointseq.planning.fitted_model"
local lists = require "jointseq.base.lists"
local schedule = require "jointseq.trial.schedule"
local summaries = require "jointseq.trial.summaries"
local trial = require "jointseq.trial.trial"

---@class MeanRow
---@field marker string
---@field arm string
---@field time number
---@field count integer
---@field observed number
---@field se number
---@field fitted number?

---@class VisitGroup
---@field time number the mean
---@field values number[][] by arm, from 1

local M = {}

local LEAST_VALUES, MOST_VISITS = 5, 40

---@param columns Columns
---@return VisitGroup[]
local function visit_groups(columns)
  local bin_of, bins = schedule.binning(columns), {}
  for i, arm in ipairs(columns.treatment) do
    local times, values = summaries.path_of(columns, i)
    for j, time in ipairs(times) do
      local bin = bins[bin_of(time)] or { times = {}, values = { {}, {} } }
      bins[bin_of(time)] = bin
      table.insert(bin.times, time)
      table.insert(bin.values[arm + 1], values[j])
    end
  end
  local full = lists.filter(lists.pick(bins, lists.keys(bins)), function(bin) return #bin.times >= LEAST_VALUES end)
  local step = (#full - 1) // MOST_VISITS + 1
  return lists.build(full[1] and (#full - 1) // step + 1 or 0, function(k)
    local bin = full[(k - 1) * step + 1]
    return { time = lists.sum(bin.times) / #bin.times, values = bin.values }
  end)
end

---A simulated subject keeps every visit until its event.
---@param samples Data[]
---@param m integer
---@param arm integer
---@return table<integer, number> by visit
local function survivors_means(samples, m, arm)
  local sums, counts = {}, {}
  for _, data in ipairs(samples) do
    local columns = core.columns(trial.about[data].handles[m])
    for _, i in ipairs(summaries.members(columns, { treatment = arm })) do
      local first = columns.first_visit[i]
      for k = 1, columns.first_visit[i + 1] - first do
        sums[k], counts[k] = (sums[k] or 0) + columns.value[first + k], (counts[k] or 0) + 1
      end
    end
  end
  return lists.map(sums, function(sum, k) return sum / counts[k] end)
end

---@param values number[]
---@return { count: integer, observed: number, se: number }
local function observed(values)
  local mean = lists.sum(values) / #values
  local squares = lists.sum(lists.map(values, function(x) return (x - mean) ^ 2 end))
  return { count = #values, observed = mean, se = math.sqrt(squares / (#values - 1) / #values) }
end

---@param fit Fit
---@return MeanRow[] rows, Data[] samples of the fitted population
function M.rows(fit)
  local data, places = fits.sources[fit].data, fitted_model.marker_places(fit)
  local about, rows = trial.about[data], {}
  local groups = lists.map(places, function(place) return visit_groups(core.columns(about.handles[place])) end)
  local samples =
    fitted_model.sample(fit, lists.map(groups, function(own) return own[1] and lists.field(own, "time") or { 0 } end))
  for m, place in ipairs(places) do
    for a, arm in ipairs{ data.arms.control, data.arms.treated } do
      local fitted = survivors_means(samples, m, a - 1)
      for k, group in ipairs(groups[m]) do
        local row = { marker = about.markers[place], arm = arm.label, time = group.time, fitted = fitted[k] }
        rows[#rows + 1] = #group.values[a] >= LEAST_VALUES and lists.merge(row, observed(group.values[a])) or nil
      end
    end
  end
  return rows, samples
end

return M
