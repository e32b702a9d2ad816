-- Applies futility bounds to stored trials, and searches for the best.
local boundaries = require "jointseq.design.boundary"
local lists = require "jointseq.base.lists"

---One scenario's trials, as they went without futility. Each field is a list by trial.
---@class StoredTrials
---@field rejects boolean[]
---@field ends integer[] the look at which it stopped
---@field z number[][] first by look: the highest z that must be below the bound, or infinite if it cannot stop there
---@field counts table<"duration"|"subjects"|"events", number[][]> first by look

---@alias FutilityBounds table<integer, number> z by look

local M = {}

local STEP = 0.01 -- of a bound, as a protocol would write it
local SHARES, PASSES = 20, 3

---@param trials StoredTrials
---@param looks integer[] rising
---@param bounds FutilityBounds
---@return integer[] stops by trial: the look at which it stops for futility, or 0
function M.stops(trials, looks, bounds)
  local stops = {}
  for i = 1, #trials.ends do
    stops[i] = 0
  end
  for j = #looks, 1, -1 do
    local k, z, bound = looks[j], trials.z[looks[j]], bounds[looks[j]]
    for i = 1, #stops do
      if z[i] <= bound then stops[i] = k end
    end
  end
  return stops
end

---@param trials StoredTrials
---@param stops integer[]
---@param name "duration"|"subjects"|"events"
---@return number[]
function M.at_the_end(trials, stops, name)
  local by_look, ends, values = trials.counts[name], trials.ends, {}
  for i, stop in ipairs(stops) do
    values[i] = by_look[stop > 0 and stop or ends[i]][i]
  end
  return values
end

---@class BoundSearch
---@field null StoredTrials
---@field looks integer[]
---@field highest FutilityBounds that each look may have
---@field scenarios { z: number[][], order: integer[][], count: integer }[] with the successes in order of z, by look

---@param null StoredTrials
---@param scenarios StoredTrials[]
---@param looks integer[]
---@param highest FutilityBounds
---@return BoundSearch
function M.prepare(null, scenarios, looks, highest)
  return {
    null = null,
    looks = looks,
    highest = highest,
    scenarios = lists.map(scenarios, function(trials)
      local order = {}
      for _, k in ipairs(looks) do
        local z = trials.z[k]
        order[k] = lists.filter(lists.range(#z), function(i) return trials.rejects[i] and z[i] < math.huge end)
        table.sort(order[k], function(a, b) return z[a] < z[b] end)
      end
      return { z = trials.z, order = order, count = #trials.ends }
    end),
  }
end

---The highest bounds by which no scenario has lost more than a given amount of power up to each look.
---@param search BoundSearch
---@param losses number[] for each of its looks
---@return FutilityBounds
local function highest_bounds(search, losses)
  local bounds, lost = {}, lists.map(search.scenarios, function() return { count = 0 } end)
  for j, k in ipairs(search.looks) do
    local bound = search.highest[k]
    for s, scenario in ipairs(search.scenarios) do
      local left = math.floor(losses[j] * scenario.count + 1e-9) - lost[s].count
      for _, i in ipairs(scenario.order[k]) do
        left = left - (lost[s][i] and 0 or 1)
        if left < 0 then
          bound = math.min(bound, scenario.z[k][i])
          break
        end
      end
    end
    bounds[k] = math.max(-boundaries.FARTHEST_Z, (math.ceil(bound / STEP) - 1) / (1 / STEP))
    for s, scenario in ipairs(search.scenarios) do
      for _, i in ipairs(scenario.order[k]) do
        if scenario.z[k][i] > bounds[k] then break end
        lost[s].count, lost[s][i] = lost[s].count + (lost[s][i] and 0 or 1), true
      end
    end
  end
  return bounds
end

---The bounds with the fewest expected events under the null. Like an error-spending function, the power that may be
---lost is shared among the looks, and each look's share is improved in turn.
---@param search BoundSearch
---@param loss number
---@return FutilityBounds
function M.best(search, loss)
  local count, best, least = #search.looks, nil, math.huge
  local shares = lists.build(count, function(j) return SHARES * j // count end)
  local function try(trial_shares)
    local bounds = highest_bounds(search, lists.map(trial_shares, function(share) return loss * share / SHARES end))
    local events = lists.sum(M.at_the_end(search.null, M.stops(search.null, search.looks, bounds), "events"))
    if events < least then
      best, least, shares = bounds, events, trial_shares
    end
  end
  try(shares)
  for _ = 1, count > 2 and PASSES or 1 do
    for j = 1, count - 1 do
      for share = shares[j - 1] or 0, shares[j + 1] do
        try(lists.merge(shares, { [j] = share }))
      end
    end
  end
  return assert(best)
end

return M
