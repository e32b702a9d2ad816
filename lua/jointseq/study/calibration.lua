-- Simulates the trials of a calibration, and sums up what some bounds do to them.
local analyses = require "jointseq.fit.analysis"
local boundaries = require "jointseq.design.boundary"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local futility_bounds = require "jointseq.study.futility_bounds"
local js = require "jointseq.base.api".js
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local run = require "jointseq.study.run"
local tidy = require "jointseq.tables.tidy"
local timing = require "jointseq.monitor.timing"

---@class CalibratedRule
---@field design Design
---@field bounds (number|false)[]
---@field table Tidy
---@field curve { loss: number, stopped: number }[]

local M = {}

local layout, FARTHEST_Z = core.layout, boundaries.FARTHEST_Z
local COUNTS = { duration = 1, subjects = 2, events = 3 } -- places in a look's details
local CURVE_LOSSES = { 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1 }

---@param count integer of looks
---@param rules integer
---@return StoredTrials[] one for each rule, which differ only in z
local function empty_trials(count, rules)
  local function by_look() return lists.build(count, function() return {} end) end
  local shared =
    { rejects = {}, ends = {}, counts = { duration = by_look(), subjects = by_look(), events = by_look() } }
  return lists.build(rules, function() return lists.merge(shared, { z = by_look() }) end)
end

---@param detail number[]
---@param k integer
---@param sign integer
---@param margin number
---@return number z which is infinite if there is no estimate
local function z_of(detail, k, sign, margin)
  local z = (margin - sign * detail[layout.DETAIL_ESTIMATE]) / math.sqrt(detail[layout.DETAIL_COVARIANCE + k - 1])
  return z == z and z or math.huge
end

---The function that stores each trial: first for the rule of the efficacy statistic, and then for any futility fits.
---@param stored StoredTrials[]
---@param analysis Analysis
---@param options Options
---@return fun(outcome: number[], main: number[][], others: number[][][])
local function storing(stored, analysis, options)
  local signs = lists.map(analyses.fits(analysis), function(fit) return estimators.of(fit).scale.sign end)
  local margin, trials, last = options.design.margin, stored[1], options.looks[#options.looks]
  return function(outcome, main, others)
    local i, ends, tested = #trials.ends + 1, outcome[layout.OUTCOME_LOOK] // 1 + 1 | 0, 0
    trials.ends[i], trials.rejects[i] = ends, core.decisions[outcome[layout.OUTCOME_DECISION]] == "efficacy"
    for k, detail in ipairs(main) do
      for name, place in pairs(COUNTS) do
        trials.counts[name][k][i] = detail[place]
      end
      local information, highest = 1 / detail[layout.DETAIL_COVARIANCE + k - 1], -math.huge
      local can_stop = k < ends and k <= last and information > core.least_growth * tested
      tested = can_stop and information or tested
      for j, details in ipairs(can_stop and others or {}) do
        highest = math.max(highest, z_of(details[k], k, signs[j + 1], margin))
      end
      trials.z[k][i] = can_stop and z_of(detail, k, signs[1], margin) or math.huge
      if stored[2] then stored[2].z[k][i] = can_stop and highest or math.huge end
    end
  end
end

---@param options Options
---@param analysis Analysis
---@param scenarios { name: string, value: Model }[]
---@param round { label: string, seed: integer, highest: FutilityBounds } its trials serve no bound above `highest`
---@return StoredTrials[][] trials by rule and scenario
local function simulate(options, analysis, scenarios, round)
  local method = type(options.method) == "table" and options.method.futility_fit and lists.merge(options.method)
    or options.method
  if method ~= options.method then method.futility_fit = nil end
  local experiments, by_rule = {}, analysis.futility_fits and { {}, {} } or { {} }
  for s, scenario in ipairs(scenarios) do
    local stored = empty_trials(#timing.compile(options.at).looks, #by_rule)
    for r, trials in ipairs(by_rule) do
      trials[s] = stored[r]
    end
    experiments[s] = lists.merge(options, {
      model = scenario.value,
      methods = { method },
      seed = round.seed,
      ignore_futility = true,
      needs_no_truth = true,
      each = storing(stored, analysis, options),
      observed = { fits = analysis.futility_fits or {}, highest = round.highest },
    })
  end
  run(experiments, round.label)
  return by_rule
end

---@param row Row
---@param name string
---@param values number[]
local function add_mean(row, name, values)
  local mean, squares = lists.sum(values) / #values, 0
  for _, value in ipairs(values) do
    squares = squares + (value - mean) ^ 2
  end
  row[name], row[name .. "_se"] = mean, math.sqrt(squares / (#values - 1) / #values)
end

---@param trials StoredTrials
---@param looks integer[]
---@param bounds FutilityBounds
---@return Row
local function summary(trials, looks, bounds)
  local row, stops = {}, futility_bounds.stops(trials, looks, bounds)
  local function add_share(name, holds)
    add_mean(row, name, lists.map(stops, function(stop, i) return holds(stop, trials.rejects[i]) and 1 or 0 end))
  end
  add_share("power_without", function(_, rejects) return rejects end)
  add_share("power", function(stop, rejects) return rejects and stop == 0 end)
  add_share("loss", function(stop, rejects) return rejects and stop > 0 end)
  add_share("stopped", function(stop) return stop > 0 end)
  for _, k in ipairs(looks) do
    add_share("stop_" .. k, function(stop) return stop == k end)
  end
  for name in pairs(COUNTS) do
    add_mean(row, name, futility_bounds.at_the_end(trials, stops, name))
  end
  return row
end

---@param rows Row[]
---@param options Options
---@return Tidy
local function table_of(rows, options)
  local by_look = lists.map(options.looks, function(k) return "stop_" .. k end)
  local measures = lists.join(
    { "power_without", "power", "loss", "stopped" },
    by_look,
    { "events", "subjects", "duration" }
  )
  local columns = { "scenario" }
  for _, name in ipairs(measures) do
    columns = lists.join(columns, { name, name .. "_se" })
  end
  local shown = lists.join(
    { "scenario", "power_without", "power", "loss", "loss_se" },
    by_look,
    { "events", "subjects", "duration" }
  )
  return tidy.new({ columns = columns, rows = rows, seed = options.seed + 1 }, shown)
end

---@param trials StoredTrials[] the null's, and then each scenario's
---@param looks integer[]
---@param bounds FutilityBounds
---@return { loss: number, stopped: number }
local function point_of(trials, looks, bounds)
  local shares = lists.map(trials, function(own, s)
    local count = 0
    for i, stop in ipairs(futility_bounds.stops(own, looks, bounds)) do
      count = count + (stop > 0 and (s == 1 or own.rejects[i]) and 1 or 0)
    end
    return count / #own.ends
  end)
  return { stopped = shares[1], loss = math.max(table.unpack(shares, 2)) }
end

---@param design Design
---@param z (number|false)[]
---@return Design
local function with_bounds(design, z)
  return designs.with(design, { futility = js.boundary.fixed{ z = z }, max_information = design.max_information })
end

---@class FoundBounds
---@field chosen FutilityBounds for the loss that was asked for
---@field curve FutilityBounds[] for rising losses, with that one among them

---@param options Options
---@param trials StoredTrials[] the null's, and then each scenario's
---@param highest FutilityBounds
---@return FoundBounds
local function find_bounds(options, trials, highest)
  local search = futility_bounds.prepare(trials[1], table.move(trials, 2, #trials, 1, {}), options.looks, highest)
  local losses = lists.union(CURVE_LOSSES, { options.power_loss })
  table.sort(losses)
  local curve = lists.map(losses, function(loss) return futility_bounds.best(search, loss) end)
  return { curve = curve, chosen = curve[lists.find(losses, options.power_loss)] }
end

---A bound for each look up to the last that may stop. The others get the lowest that there is.
---@param looks integer[]
---@param bound_at fun(k: integer): number
---@return FutilityBounds
local function bounds_at(looks, bound_at)
  return lists.build(looks[#looks], function(k) return lists.find(looks, k) and bound_at(k) or -FARTHEST_Z end)
end

---@param options Options
---@param scenarios { name: string }[]
---@param found FoundBounds
---@param fresh StoredTrials[]
---@return CalibratedRule
local function rule_of(options, scenarios, found, fresh)
  local looks, design = options.looks, options.design
  local z = lists.build(design.looks - 1, function(k) return found.chosen[k] or false end)
  return {
    design = with_bounds(design, z),
    bounds = z,
    table = table_of(lists.map(fresh, function(trials, s)
      return lists.merge(summary(trials, looks, found.chosen), { scenario = scenarios[s].name })
    end), options),
    curve = lists.map(found.curve, function(bounds) return point_of(fresh, looks, bounds) end),
  }
end

---Fills in the looks, and refuses what the search cannot do.
---@param options Options
---@param analysis Analysis
local function settle(options, analysis)
  local design = options.design
  if analysis.analyse then errors.fail("a method with analyse decides for itself, so it has no bounds to calibrate") end
  if design.sided == 2 or design.binding or design.harm then
    errors.fail("the design must be one-sided and non-binding, with no bound for harm, so that futility leaves its "
      .. "efficacy bounds as they are")
  end
  if options.at.information then errors.fail("at.information does not go with a calibration; give events or times") end
  options.at = plan.resolve_looks(options.at, models.spec(options.null))
  local count = #timing.compile(options.at).looks
  options.looks = options.looks or lists.range(count - 1)
  if not options.looks[1] or options.looks[#options.looks] >= math.min(count, design.looks) then
    errors.fail(
      "looks must be interim ones, and the trial has %s; got %s",
      format.count(math.min(count, design.looks) - 1, "interim look"),
      format.value(options.looks)
    )
  end
  analyses.check_design(analysis, with_bounds(design, { -FARTHEST_Z }))
end

---@param options Options of js.calibrate
---@return CalibratedRule rule, CalibratedRule? alone, Analysis analysis
function M.run(options)
  local analysis = analyses.resolve({ options.method }, options.fit)[1]
  settle(options, analysis)
  local scenarios = lists.join({ { name = "null", value = options.null } }, lists.map(options.scenarios, function(each)
    return {
      name = each.name == "null" and errors.fail('no scenario can be called "null"') or tostring(each.name),
      value = each.value,
    }
  end))
  local allowed = bounds_at(options.looks, function(k) return math.min(options.design.upper[k], FARTHEST_Z) end)
  local search = { label = "Calibration", seed = options.seed, highest = allowed }
  local found = lists.map(simulate(options, analysis, scenarios, search), function(trials)
    return find_bounds(options, trials, allowed)
  end)
  local curve = found[#found].curve
  local used = bounds_at(options.looks, function(k) return math.max(table.unpack(lists.field(curve, k))) end)
  local check = { label = "Fresh trials", seed = options.seed + 1, highest = used }
  local fresh = simulate(options, analysis, scenarios, check)
  local rules = lists.map(found, function(bounds, r) return rule_of(options, scenarios, bounds, fresh[r]) end)
  return rules[#rules], rules[2] and rules[1], analysis
end

return M
