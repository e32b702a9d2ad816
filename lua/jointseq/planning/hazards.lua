-- Grambsch and Therneau's score test that a log hazard ratio does not change with time, in the last-value model.
local core = require "jointseq.core"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local lists = require "jointseq.base.lists"
local numeric = require "jointseq.base.numeric"

local PERIODS = 4

---The sum over event times of a weight times an entry of their scores or informations.
---@param rows number[][]
---@param place integer
---@param weights number[]
---@return number
local function weighted(rows, place, weights)
  return lists.sum(lists.map(rows, function(row, e) return row[place] * weights[e] end))
end

---@param raw RawFit
---@param j integer
---@return number p
local function trend_test(raw, j)
  local terms, mean = #raw.coef, lists.sum(raw.event_times) / #raw.event_times
  local ones, time =
    lists.map(raw.event_times, function() return 1 end), lists.map(raw.event_times, function(t) return t / mean - 1 end)
  local function row(i, weights)
    return lists.build(terms, function(k) return weighted(raw.informations, (i - 1) * terms + k, weights) end)
  end
  local cross = row(j, time)
  local solved = core.solve(lists.build(terms, function(i) return row(i, ones) end), cross) or cross
  local variance = row(j, lists.map(time, function(t) return t * t end))[j] - lists.sum(
    lists.map(cross, function(x, k) return x * solved[k] end)
  )
  return variance > 0 and 2 * numeric.above(math.abs(weighted(raw.scores, j, time)) / math.sqrt(variance)) or 1
end

---One-step estimates of treatment's coefficient in periods with equal numbers of event times.
---@param raw RawFit
---@param treatment integer its place among the terms
---@return { time: number, eta: number, se: number }[]
local function by_period(raw, treatment)
  local periods, from = {}, -math.huge
  for k = 1, PERIODS do
    local to = lists.quantile(raw.event_times, k / PERIODS)
    local within = lists.map(raw.event_times, function(time) return time > from and time <= to and 1 or 0 end)
    local information = weighted(raw.informations, (treatment - 1) * #raw.coef + treatment, within)
    periods[#periods + 1] = information > 0 and {
      time = lists.quantile(raw.event_times, (k - 0.5) / PERIODS),
      eta = raw.eta + weighted(raw.scores, treatment, within) / information,
      se = 1 / math.sqrt(information),
    } or nil
    from = to
  end
  return periods
end

---@param data Data
---@param options FitOptions
---@return { term: string, p: number }[] tests, { time: number, eta: number, se: number }[] periods
return function(data, options)
  local resolved =
    estimators.resolve{
      estimator = "last_value",
      covariates = options.covariates,
      strata = options.strata,
      markers = options.markers,
    }
  local fit = fits.run(data, resolved, { kernel = estimators.named.last_value.by_event_time })
  if not fit then return {}, {} end
  local raw = fits.sources[fit].raw
  return lists.map(fit.terms, function(term, j) return { term = term, p = trend_test(raw, j) } end),
    by_period(raw, lists.find(fit.terms, "treatment"))
end
