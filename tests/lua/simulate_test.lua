local js = require "jointseq"
local s = require "support"
local t = js.test

local N = 20000

local function share(rows, test)
  local count = 0
  for _, row in ipairs(rows) do
    count = count + (test(row) and 1 or 0)
  end
  return count / #rows
end

local function subjects(options)
  return js.model(s.merge({ dropout = 0, eta = 0, visits = { 0 } }, options)):simulate{ n = N }:rows().subjects
end

local function check_survival(options, expected)
  local rows = subjects(options)
  for time, survival in pairs(expected) do
    t.rate(
      share(rows, function(row) return row.time > time or row.event == 0 end),
      survival,
      { replicates = N, errors = 4 }
    )
  end
end

t.case("event times follow each baseline hazard", function()
  local fixed = { mean = { 6, 3, -0.2 }, sd = { 0, 0, 0 } }
  check_survival({ gamma = 0 }, { [2] = math.exp(-2 / 5.5) })
  check_survival({ gamma = 0, hazard = { shape = 2, scale = 3 } }, { math.exp(-1 / 9), [4] = math.exp(-16 / 9) })
  check_survival(
    { gamma = 0, hazard = { rates = { 0.5, 0, 0.1 }, durations = { 1, 2 } } },
    { [2] = math.exp(-0.5), [5] = math.exp(-0.7) }
  )
  for _, hazard in ipairs{ {}, { shape = 0.6 }, { rates = { 1, 3 }, durations = { 2 } } } do
    check_survival({ gamma = 0.09, effects = fixed, hazard = s.merge(hazard, { median = 3 }) }, { [3] = 0.5 })
  end
end)

t.case("a falling path leaves some subjects with no event, and finite follow-up", function()
  local falling = { gamma = 1, hazard = 0.5, effects = { mean = { 0, -1 }, sd = { 0, 0 } } }
  check_survival(falling, { [1e9] = math.exp(-0.5) })
  t.equal(share(subjects(falling), function(row) return row.time < math.huge end), 1)
end)

t.case("accrual, dropout and allocation have their rates", function()
  local rows = subjects{
    gamma = 0,
    hazard = 0.3,
    dropout = 0.1,
    allocation = 2 / 3,
    accrual = { rates = { 1, 0, 3 }, durations = { 1, 1, 2 } },
  }
  t.rate(share(rows, function(row) return row.entry < 2 end), 1 / 7, { replicates = N })
  t.rate(share(rows, function(row) return row.event == 0 end), 0.25, { replicates = N })
  t.rate(share(rows, function(row) return row.treatment == 1 end), 2 / 3, { replicates = N })
end)

t.case("blocks balance the arms in order of entry", function()
  local rows, treated, firsts = subjects{ allocation = 2 / 3, block = 6 }, 0, {}
  table.sort(rows, function(a, b) return a.entry < b.entry end)
  for i, row in ipairs(rows) do
    treated = treated + row.treatment
    if i % 6 == 1 then firsts[#firsts + 1] = row end
    assert(i % 6 ~= 0 or treated == i * 2 // 3)
  end
  t.rate(share(firsts, function(row) return row.treatment == 1 end), 2 / 3, { replicates = #firsts })
end)

local function paths(options)
  local model = js.model(s.merge({ gamma = 0, hazard = 1e-9, dropout = 0, sigma2 = 0, visits = { 0, 1 } }, options))
  local rows = model:simulate{ n = N }:rows()
  return s.map(rows.subjects, function(row, i)
    local start = rows.measurements[2 * i - 1].value
    return { start, rows.measurements[2 * i].value - start, row.treatment }
  end)
end

t.case("effects can be correlated, drawn in Lua, or moved by treatment", function()
  local correlated = paths{ effects = { correlation = 0.5 } }
  t.rate(
    share(correlated, function(b) return b[1] > 6 and b[2] > 3 end),
    1 / 4 + math.asin(0.5) / (2 * math.pi),
    { replicates = N }
  )
  t.rate(share(correlated, function(b) return b[2] > 5.5 end), 0.158655, { replicates = N })
  local drawn =
    paths{ slope_effect = -10, effects = function(random) return { random:exponential(), random:uniform() } end }
  t.rate(share(drawn, function(b) return b[1] > 1 end), math.exp(-1), { replicates = N })
  t.equal(share(drawn, function(b) return (b[2] < 0) == (b[3] == 1) end), 1)
  s.holds(js.model{ slope_effect = -1 }, "only its direct effect")
end)

t.case("visits are jittered and missed, but never the first", function()
  local rows = js.model{ hazard = 1e-9, gamma = 0, dropout = 0, visits = { 0, 1 }, jitter = 0.2, missed = 0.3 }
    :simulate{ n = N }
    :rows()
  t.near(share(rows.measurements, function(row) return row.visit_time == 0 end) * #rows.measurements, N)
  t.rate(#rows.measurements / N - 1, 0.7, { replicates = N })
  t.rate(
    share(rows.measurements, function(row) return row.visit_time > 1.1 end) * #rows.measurements / N,
    0.7 / 4,
    { replicates = N }
  )
end)

t.case("a large trial's fit recovers the model", function()
  local model = js.model{
    gamma = 0.06,
    sigma2 = 2,
    slope_effect = -1,
    jitter = 0.01,
    covariates = {
      { name = "age", mean = 60, sd = 10, effect = 0.03 },
      { name = "male", probability = 0.3, effect = -0.4 },
    },
  }
  local fit = assert(js.fit(model:simulate{ n = N }:cut{ time = 5 }, { covariates = { "age", "male" } }))
  for j, truth in ipairs{ 0.06, -0.5, 0.03, -0.4 } do
    t.near(fit.coef[j], truth, 3.5 * fit.coef_se[j])
  end
  t.near(fit.sigma2, 2, 0.02)
end)

-- With a total rate r and entry uniform over 2, the share seen by T > 2 is 1 - exp(-r T) (exp(2 r) - 1) / (2 r).
t.case("event times for a flat marker have their closed form", function()
  local r = 0.25
  local expected = s.map(
    { 0.3, 0.6, 0.9 },
    function(p) return math.log((math.exp(2 * r) - 1) / (2 * r * (1 - p))) / r end
  )
  t.near(
    js.model{ gamma = 0, eta = 0, hazard = 0.2, dropout = 0.05 }:event_times{ 0.3, 0.6, 0.9 },
    expected,
    { relative = 5e-4 }
  )
end)

t.case("a trial depends on its seed and replicate alone, and its subjects not on n", function()
  local function rows(options) return js.model():simulate(options):rows() end
  local trial = rows{ n = 50, seed = 5, replicate = 3 }
  t.equal(rows{ n = 50, seed = 5, replicate = 3 }, trial)
  t.equal(rows{ n = 300, seed = 5, replicate = 3 }.subjects[50], trial.subjects[50])
  for _, other in ipairs{
    { seed = 5, replicate = 4 },
    { seed = 6, replicate = 3 },
    { seed = 5 + (1 << 32), replicate = 3 },
  } do
    assert(rows(s.merge(other, { n = 50 })).subjects[1].entry ~= trial.subjects[1].entry)
  end
end)

t.case("the random streams of a seed never change", function()
  local full = js.model{
    jitter = 0.01,
    missed = 0.2,
    block = 2,
    visits = { 0, 0.1, 0.2, 0.3, 0.4, 0.5 },
    covariates = { { name = "age" }, { name = "male", probability = 0.5 } },
    effects = function(random) return { random:normal(), random:uniform() } end,
  }
  t.snapshot(
    "paper",
    js.model{ visits = { 0, 0.1, 0.2, 0.3, 0.4 } }:simulate{ n = 2, seed = 1 }:rows(),
    { relative = 1e-12 }
  )
  t.snapshot("every stream", full:simulate{ n = 2, seed = -7, replicate = 100000 }:rows(), { relative = 1e-12 })
end)

t.case("a cut at 10 events has exactly 10, and a cut at a time ends follow-up there", function()
  local model = js.model{ accrual = 2000.1 }
  for replicate = 1, 300 do
    t.equal(model:simulate{ n = 30, replicate = replicate }:cut{ events = 10 }.events, 10)
  end
  local data = js.data{
    subjects = {
      { id = 1, entry = 0.1, time = 0.2, event = 1, treatment = 0 },
      { id = 2, entry = 0.2, time = 1, event = 1, treatment = 1 },
      { id = 3, entry = 0.3, time = 1, event = 1, treatment = 1 },
    },
    measurements = {
      { id = 2, visit_time = -1, value = 1 },
      { id = 2, visit_time = 0.1, value = 2 },
      { id = 2, visit_time = 0.2, value = 3 },
    },
  }
  local cut = data:cut{ time = 0.3 }
  t.near({ cut.subjects, cut.events, cut.measurements, cut:rows().subjects[2].time }, { 2, 1, 2, 0.1 })
  t.raises(function() data:cut{ events = 4 } end, "the data have 3")
end)

t.case("a bad model is refused with its cause", function()
  for cause, options in pairs{
    ["hazard.durations[2] must be a positive number; got -1"] = {
      hazard = { rates = { 1, 2, 3 }, durations = { 1, -1 } },
    },
    ["accrual.durations[1] must be a positive number; got -2"] = { accrual = { rates = { 1 }, durations = { -2 } } },
    ["did you mean 'sigma2'"] = { sigma = 1 },
    ["effects.sd must have 3 entries"] = { effects = { mean = { 1, 2, 3 } } },
    ["positive semi-definite"] = {
      effects = {
        mean = { 0, 0, 0 },
        sd = { 1, 1, 1 },
        correlation = { { 1, 0.9, 0.9 }, { 0.9, 1, 0 }, { 0.9, 0, 1 } },
      },
    },
    ["a block of 3 cannot be split"] = { block = 3 },
    ["what the function effects returns"] = { effects = function() return "6" end },
    ["no baseline hazard of this shape"] = { hazard = { rates = { 0, 1 }, durations = { 5 }, median = 3 } },
  } do
    t.raises(function() js.model(options) end, { "simulate_test.lua:", cause })
  end
  t.raises(function() js.model():simulate{ n = 1e7 } end, "past the limit")
end)
