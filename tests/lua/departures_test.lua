-- What the simulator adds to the paper's model, and when looks are held. Each is checked against a closed form.
local js = require "jointseq"
local s = require "support"
local t = js.test

local N = 40000
local flat = js.model{ gamma = 0, dropout = 0, hazard = 0.2, accrual = 0, visits = { 0, 1, 2 } }

local function columns(changes) return flat:with(changes):simulate{ n = N }:columns() end

-- Checks the share of the subjects who pass a test, among those who pass another.
local function check_share(count, test, expected, among)
  local passed, all = 0, 0
  for i = 1, count do
    if not among or among(i) then
      all, passed = all + 1, passed + (test(i) and 1 or 0)
    end
  end
  t.near(passed / all, expected, 4 * math.sqrt(expected * (1 - expected) / all))
end

local function integral(f, from, to)
  local sum = 0
  for k = 1, 2000 do
    sum = sum + f(from + (k - 0.5) * (to - from) / 2000) * (to - from) / 2000
  end
  return sum
end

t.case("an effect that changes with time, on constant and Weibull hazards", function()
  for shape, hazard in pairs{ [1] = 0.2, [2] = { shape = 2, scale = math.sqrt(5) } } do
    local c = columns{ hazard = hazard, eta = { values = { 0.3, -1 }, durations = { 2 } } }
    for _, time in ipairs{ 1, 3 } do
      local early, late = 0.2 * math.min(time, 2) ^ shape, 0.2 * math.max(0, time ^ shape - 2 ^ shape)
      for arm, total in pairs{ [0] = early + late, math.exp(0.3) * early + math.exp(-1) * late } do
        check_share(
          N, function(i) return c.time[i] > time end, math.exp(-total), function(i) return c.treatment[i] == arm end
        )
      end
    end
  end
end)

t.case("a delayed effect has rpact's log-rank power of 0.721, from 60,000 trials", function()
  local result = js.experiment{
    model = flat:with{
      eta = { values = { 0, math.log(0.65) }, durations = { 4 } }, hazard = math.log(2) / 12, accrual = 24, block = 2,
    },
    design = js.design{ looks = 2, efficacy = s.obrien_fleming, spending_time = { 0.5, 1 } },
    n = 450,
    at = { events = { 150, 300 } },
    methods = { "log_rank" },
    replicates = 30000,
  }
  t.near(result.methods.log_rank.reject, 0.721, 3 * math.sqrt(0.721 * 0.279 * (1 / 30000 + 1 / 60000)))
  t.equal({ result.methods.log_rank.bias, result.estimates.log_rank.eta.rmse }, {})
end)

t.case("strata have their own shares, hazards, effects and blocks", function()
  local strata = {
    { name = "a", probability = 0.3, eta = 0.5 }, { name = "b", probability = 0.7, hazard = { median = 1 } },
  }
  local c, balance = columns{ strata = strata, block = 4, accrual = 1 }, { a = 0, b = 0 }
  check_share(N, function(i) return c.stratum[i] == "a" end, 0.3)
  for name, rate in pairs{ a = 0.2 * math.exp(0.5), b = math.log(2) * math.exp(-0.5) } do
    check_share(
      N,
      function(i) return c.time[i] > 2 end,
      math.exp(-2 * rate),
      function(i) return c.stratum[i] == name and c.treatment[i] == 1 end
    )
  end
  local order = s.map(c.id, function(_, i) return i end)
  table.sort(order, function(i, j) return c.entry[i] < c.entry[j] end)
  for _, i in ipairs(order) do
    balance[c.stratum[i]] = balance[c.stratum[i]] + 2 * c.treatment[i] - 1
    assert(math.abs(balance[c.stratum[i]]) <= 2)
  end
  local mixed = flat:with{ strata = strata, eta = 0, allocation = 1e-9 }:event_times{ 0.5 }[1]
  t.near(0.3 * math.exp(-0.2 * mixed) + 0.7 * 0.5 ^ mixed, 0.5, 1e-3)
  t.raises(function() flat:with{ strata = { strata[1] } } end, "add up to 1")
end)

t.case("errors are heavy-tailed, skewed, scripted or floored", function()
  local function check(changes, below, expected)
    local c = columns(s.merge({ effects = { mean = { 0, 0 }, sd = { 0, 0 } }, sigma2 = 4 }, changes))
    check_share(#c.value, function(j) return c.value[j] <= below end, expected)
  end
  check({ noise = { df = 3 } }, -4, js.dist.t(3).cdf(-2 * math.sqrt(3)))
  check({ noise = { skewness = 2 } }, 2, 1 - math.exp(-2)) -- an exponential, less its mean
  check({ noise = { skewness = -2 } }, -2, math.exp(-2))
  check({ noise = function(random, _, value) return value + random:uniform() end }, 0.3, 0.3)
  check({ detection = { limit = -1, value = -9 } }, -9, js.dist.normal().cdf(-0.5))
end)

t.case("a dip and regrowth moves both the measurements and the hazard", function()
  local function marker(time) return 1 + 0.4 * time - 2 * (1 - math.exp(-3 * time)) end
  local c = columns{
    path = function(time) return { 1, time, 1 - math.exp(-3 * time) } end,
    effects = { mean = { 1, 0.4, -2 }, sd = { 0, 0, 0 } },
    gamma = 0.8,
    eta = 0,
    sigma2 = 0,
  }
  for j = 1, 50 do
    t.near(c.value[j], marker(c.visit_time[j]), 1e-4)
  end
  for _, time in ipairs{ 0.3, 2, 5 } do
    check_share(
      N,
      function(i) return c.time[i] > time end,
      math.exp(-integral(function(u) return 0.2 * math.exp(0.8 * marker(u)) end, 0, time))
    )
  end
end)

t.case("dropout and visits follow the true marker", function()
  local rising = { effects = { mean = { 5, 1 }, sd = { 0, 0 } }, hazard = 1e-9 }
  local c = columns(s.merge(rising, { dropout = { rate = 0.1, marker = 0.5 } }))
  check_share(N, function(i) return c.time[i] > 3 end, math.exp(-0.1 * (math.exp(1.5) - 1) / 0.5))
  c = columns(s.merge(rising, { missed = { probability = 0.2, marker = 1 } }))
  local seen = {}
  for j, time in ipairs(c.visit_time) do
    seen[c.subject[j]] = seen[c.subject[j]] or time == 2
  end
  check_share(N, function(i) return not seen[i] end, 1 / (1 + 4 * math.exp(-2)))
end)

local model = js.model{ covariates = { { name = "male", probability = 0.4 } }, dropout = 0.1 }
local DESIGN = js.design{ looks = 2, max_information = 500 }

-- The looks of a simulated trial, which an experiment and js.monitor must both find.
local function looks_at(at, method)
  local simulated
  js.experiment{ model = model, design = DESIGN, n = 200, at = at, methods = { method or "cox" }, replicates = 1,
    each = function(replicate) simulated = replicate.fits[method or "cox"].looks end }
  local status = js.monitor{ design = DESIGN, data = model:simulate{ n = 200 }, at = at, method = method or "cox" }
  t.equal(s.field(status.looks, "events"), s.field(simulated, "events"))
  return s.field(simulated, "time"), status
end

t.case("a look waits for all its conditions, in real and simulated trials alike", function()
  local data = model:simulate{ n = 200 }
  local c = data:columns()
  local function event_time(m, counts)
    local times = {}
    for i, event in ipairs(c.event) do
      times[#times + 1] = event == 1 and (not counts or counts(i)) and c.entry[i] + c.time[i] or nil
    end
    table.sort(times)
    return times[m]
  end
  local last_entry = math.max(table.unpack(c.entry))
  t.equal(looks_at{ events = { 10, 100 }, times = { 2, 2.5 } }, { 2, event_time(100) })
  t.equal(looks_at{ events = { 10, false }, follow_up = 3 }, { event_time(10), last_entry + 3 })
  t.equal(looks_at{ events = { 50, 51 }, gap = 1 }, { event_time(50), event_time(50) + 1 })
  t.equal(looks_at{ events = { 20, 199 }, latest = 6 }, { event_time(20), 6 })
  local function control(i) return c.treatment[i] == 0 end
  t.equal(looks_at{ events = { 10, 30 }, arm = "control" }, { event_time(10, control), event_time(30, control) })
  local function male(i) return c.male[i] == 1 end
  t.equal(looks_at{ events = { 10, 30 }, subgroup = { male = 1 } }, { event_time(10, male), event_time(30, male) })
  for _, method in ipairs{ "cox", 1 } do
    for k, look in ipairs(select(2, looks_at({ information = { 10, 20 } }, method)).looks) do
      local before = js.fit(data:cut{ events = look.events - 1 }, { estimator = method == "cox" and method or nil })
      assert(look.information >= 10 * k and before.information < 10 * k)
    end
  end
  t.raises(function() looks_at{ events = { 10, 30 }, times = { 1 } } end, "has 1 entries")
  t.raises(function() looks_at{ events = { 10, false } } end, "look 2 nothing to wait for")
end)

t.case("a real look whose conditions are not met is not held, and one that is held keeps its place", function()
  local record, at = s.path("record.json"), { events = { 40, 120 }, times = { 2, 3 } }
  local function meet(time)
    return js.monitor{ design = DESIGN, data = s.trial365():cut{ time = time }, at = at, record = record }
  end
  t.raises(function() meet(1.5) end, "not yet due")
  local first = meet(3.2)
  t.equal(#first.looks, 1)
  s.holds(first, "look 2 of at is not yet due")
  t.equal(s.field(meet(5).looks, "at"), { "time 2", "120 events" })
  t.equal(#meet(5).looks, 2)
end)
