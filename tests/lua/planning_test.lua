-- From data to a model, its checks, a sample size and a forecast.
local js = require "jointseq"
local s = require "support"
local t = js.test

local LIKELIHOOD = { estimator = "likelihood" }
local pbc = js.model(s.real_models.pbc)

t.case("a model fitted to a large simulated trial gives back its parameters", function()
  local truth = pbc:with{
    slope_effect = -0.05, hazard = 0.03, covariates = { { name = "age", mean = 50, sd = 10, effect = 0.04 } },
  }
  local model = js.fit(
    truth:simulate{ n = 20000 }:cut{ time = 10 }, s.merge(LIKELIHOOD, { covariates = "age", knots = {} })
  ):model()
  for _, name in ipairs{
    "gamma", "sigma2", "effects", "dropout", "accrual", "allocation", "jitter", "missed", "covariates",
  } do
    t.near(model[name], truth[name], { relative = 0.08 }, name)
  end
  t.near({ model.eta, model.slope_effect, model.hazard.rates[1] }, { -0.5, -0.05, 0.03 }, { relative = 0.2 })
  t.near(model.visits, { 0, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9 }, 0.03)
  s.holds(model, "Note: dropout is constant")
  t.raises(function() js.fit(s.pbc()):model() end, 'estimator = "likelihood"')
end)

t.case("without entry times, accrual and dropout come from the censoring", function()
  local rows = pbc:with{ dropout = 0.04 }:simulate{ n = 4000 }:cut{ time = 10 }:rows()
  for _, row in ipairs(rows.subjects) do
    row.entry = nil
  end
  local model = js.fit(js.data(rows), LIKELIHOOD):model()
  t.near({ model.accrual, model.dropout }, { 4, 0.04 }, { relative = 0.12 })
end)

t.case("diagnostics pass a right model and catch wrong ones", function()
  local function check(changes)
    return js.fit(pbc:with(changes):simulate{ n = 1500 }:cut{ time = 12 }, LIKELIHOOD):diagnostics()
  end
  local right = check{}
  for _, row in ipairs(right.residuals.rows) do
    t.near({ row.mean, row.sd }, { 0, 1 }, 4 * row.se)
  end
  for _, row in ipairs(right.survival.rows) do
    t.near(row.fitted, row.observed, row.high - row.low)
  end
  s.holds(right, "BIC prefers degree 1")
  assert(right.hazards.rows[2].p > 0.001)
  local wrong = check{
    noise = { df = 3 },
    eta = { values = { 0.3, -1 }, durations = { 4 } },
    effects = {
      mean = { 0.5, 0.3, -0.03 }, sd = { 1, 0.2, 0 }, correlation = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } },
    },
  }
  s.holds(wrong, "BIC prefers degree 2")
  assert(wrong.hazards.rows[2].p < 1e-4 and wrong.normal.rows[1].residual < -4)
  s.holds(js.plot.diagnostics{ diagnostics = wrong }, "Normal plot", "treated, fitted")
end)

t.case("the test of proportional hazards and the survival band are R's", function()
  local found = js.fit(s.pbc(), LIKELIHOOD):diagnostics()
  t.near(
    s.field(found.hazards.rows, "p"), { 0.0199650, 0.3541239 }, 1e-6
  ) -- cox.zph, identity transform, Breslow's ties
  local first = found.survival.rows[1]
  t.near(
    { first.observed, first.low, first.high }, { 0.7850976, 0.7113105, 0.8421095 }, 1e-6
  ) -- survfit, log-log, at day 1199
end)

t.case("a sample size gives each look's expected time, subjects, events and information", function()
  local model = js.model{ gamma = 0, hazard = 0.2, dropout = 0, accrual = 4 }
  local size = js.sample_size{
    model = model, design = js.design{ looks = 2 }, at = { times = { 2, 6 } }, method = "cox", replicates = 800,
  }
  local function share(rate) return 1 - (math.exp(-2 * rate) - math.exp(-6 * rate)) / (4 * rate) end
  local events = size.n * (share(0.2) + share(0.2 * math.exp(-0.5))) / 2
  local first, last = table.unpack(size.looks)
  t.near({ first.time, first.subjects, last.events }, { 2, size.n / 2, events }, { relative = 0.01 })
  t.near(last.information, events / 4, { relative = 0.05 })
  t.near(first.efficacy + last.efficacy, size.power, 1e-12)
end)

t.case("a forecast is blind to the arms, and right for a constant hazard", function()
  local data = pbc:simulate{ n = 400 }:cut{ time = 3.5 }
  local rows, options = data:rows(), { events = 150, n = 400, replicates = 100 }
  local seen = js.forecast(s.merge(options, { data = js.data(rows) }))
  for i, row in ipairs(rows.subjects) do
    row.treatment = i % 2
  end
  t.equal(js.forecast(s.merge(options, { data = js.data(rows) })), seen)
  local large =
    js.model{ gamma = 0, eta = 0, hazard = 0.1, dropout = 0.05, accrual = 0 }:simulate{ n = 5000 }:cut{ time = 4 }
  local events = math.floor(5000 * 0.1 / 0.15 * (1 - math.exp(-0.15 * 7)))
  for _, marker in ipairs{ true, false } do
    local found = js.forecast{ data = large, events = events, marker = marker, replicates = 100, level = 0.98 }
    assert(
      found.interval[1] < 7 and found.interval[2] > 7 and found.interval[2] - found.interval[1] < 2, tostring(found)
    )
  end
  t.equal(js.forecast{ data = data, events = 399, replicates = 20 }.time, math.huge)
  t.equal(
    js.forecast{ data = data, events = 10 }.time,
    js.forecast{ data = data:cut{ events = 10 }, events = 10 }.interval[2]
  )
  t.raises(function() js.forecast{ data = data, events = 99, n = 5 } end, "have entered already")
end)
