-- js.optimal and js.tune. The optimal values are from a backward induction written in R.
local js = require "jointseq"
local s = require "support"
local t = js.test

local function mean_percent(design)
  local mean =
    (design:probabilities{ effect = 0 }.expected_information + design:probabilities().expected_information) / 2
  return 100 * mean * design.inflation / design.max_information
end

local function measures(design, optimum)
  local found = {}
  for _, row in ipairs(js.compare{ designs = { it = design }, optimum = optimum }.rows) do
    found[row.measure] = row.it
  end
  return found
end

t.case("optimal designs have the reference's expected information, and their errors", function()
  for _, case in ipairs{
    { 2, 1.1, 73.184 }, { 3, 1.05, 69.311 }, { 5, 1.1, 62.244 }, { 5, 1.2, 59.831 }, { 10, 1.1, 59.036 },
  } do
    local design = js.optimal{ looks = case[1], inflation = case[2] }
    t.near(mean_percent(design), case[3], 1e-3)
    t.near({ design:probabilities{ effect = 0 }.power, design:probabilities().power }, { 0.025, 0.9 }, 1e-7)
  end
  local design = js.optimal{ looks = 5, inflation = 1.1 }
  t.near(design.upper, { 3.0892, 2.6706, 2.5418, 2.4387, 2.0134 }, 2e-4)
  t.near(design.lower, { -0.6827, 0.1360, 0.6670, 1.1600, 2.0134 }, 2e-4)
  t.near(design.efficacy(0.2, 1) * 0.025, js.dist.normal().cdf(-3.0892), 1e-6)
  t.near(measures(design, true).percent_above_optimum, 0, 1e-5)
end)

t.case("no spending design beats the optimal one", function()
  math.randomseed(13)
  local function between(low, high) return low + (high - low) * math.random() end
  for _ = 1, 60 do
    local looks, count = { between(0.1, 0.4) }, math.random(2, 6)
    for k = 2, count do
      looks[k] = k == count and 1 or between(looks[k - 1] + 0.02, (1 + looks[k - 1]) / 2)
    end
    local design = js.design{
      looks = looks, alpha = between(0.005, 0.1), beta = between(0.05, 0.2), margin = between(0, 0.2),
      efficacy = js.spending.hwang_shih_decani(between(-5, 1)), futility = js.spending.power(between(1, 4)),
      binding = math.random() < 0.7,
    }
    local criterion = { effects = { between(-0.3, 0.2), between(0.3, 0.9) }, weights = { 1, between(0.2, 5) } }
    assert(measures(design, criterion).percent_above_optimum > -1e-6)
  end
end)

t.case("a search over every spending function finds the optimum", function()
  local function shares(...)
    local sum, sums = 0, {}
    for k, x in ipairs{ ... } do
      sum = sum + math.exp(x)
      sums[k] = sum
    end
    return js.spending.linear({ 1 / 3, 2 / 3 }, s.map(sums, function(x) return x / (1 + sum) end))
  end
  local tuned = js.tune{
    design = function(a, b, c, d)
      return js.design{ looks = 3, efficacy = shares(a, b), futility = shares(c, d), binding = true }
    end,
    start = { -1, -1, -1, -1 },
    objective = mean_percent,
    constraint = function(design) return design.inflation - 1.05 end,
  }
  t.near(tuned.objective, 69.311, 1e-3)
  assert(tuned.design.inflation <= 1.05)
end)

t.case("a search copes with a kink, and checks the design that it returns in full", function()
  local options = {
    design = function(a, b) return js.design{ looks = 2, delta = math.exp(a), beta = 0.5 / (1 + math.exp(b)) } end,
    start = { 0, 0 },
    lower = { -3, -3 },
    upper = { 3, 3 },
    objective = function(design)
      return 1 + math.abs(design.delta - 0.4) + 3 * math.abs(design.beta - design.delta / 2)
    end,
  }
  local design = js.tune(options).design
  t.near({ design.delta, design.beta }, { 0.4, 0.2 }, 1e-4)
  local function dips(x, total) return math.abs(x - 0.123) < 0.002 and 0 or x * total end
  options.design = function(a) return js.design{ looks = 2, delta = math.exp(a), efficacy = dips } end
  t.raises(function() js.tune(options) end, "must never fall")
end)

t.case("optimal designs that do not exist are refused", function()
  t.raises(function() js.optimal{ looks = 2, inflation = 2 } end, "first look alone")
  t.raises(function() js.optimal{ inflation = 1.1, weights = { 1 } } end, "1 entries, for 2 effects")
  t.raises(function() measures(js.design{ sided = 2 }, true) end, "one-sided")
end)
