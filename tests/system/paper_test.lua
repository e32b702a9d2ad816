-- Operating characteristics, against an independent simulation of 20,000 trials or more.
local js = require "jointseq"
local s = require "support"
local t = js.test

local TRIALS = 20000

local function paper(model, options)
  return s.merge({
    model = js.model(s.merge(model, { hazard = { median = 3 } })),
    design = s.paper_design(),
    at = { shares = s.shares },
  }, options)
end

-- The reference has its own error, and is rounded.
local function check_rate(found, expected, trials)
  t.near(found, expected, 3 * math.sqrt(expected * (1 - expected) * (1 / TRIALS + 1 / trials)) + 0.0005)
end

t.case("power at gamma = 0.06 and sigma2 = 1", function()
  local methods = js.experiment(paper({ gamma = 0.06, sigma2 = 1 }, { n = 365, replicates = TRIALS })).methods
  for method, power in pairs{ 0.898, 0.898, 0.898, cox = 0.876 } do
    check_rate(methods[method].reject, power, TRIALS)
  end
end)

t.case("type 1 error at gamma = 0.09 and sigma2 = 100", function()
  local options = paper(
    { gamma = 0.09, sigma2 = 100, eta = 0 },
    { n = 365, replicates = TRIALS, methods = { 1, 2, 3 } }
  )
  local by_model = s.merge(options, { fit = { variance = "model" }, methods = { 1 }, replicates = 8000 })
  check_rate(js.experiment(by_model).methods[1].reject, 0.036, by_model.replicates)
  for method, robust in pairs(js.experiment(options).methods) do
    assert(robust.reject <= 0.026 and robust.failed == 0, ("method %d: %s"):format(method, robust.reject))
  end
end)

t.case("ignoring futility gives a non-binding design its full alpha", function()
  local options = paper(
    { eta = 0 },
    { n = 365, replicates = TRIALS, methods = { "cox" }, design = s.paper_design{ binding = false } }
  )
  local worst = js.experiment(s.merge(options, { ignore_futility = true })).methods.cox
  t.rate(worst.reject, 0.025, { replicates = TRIALS })
  t.equal(worst.stops[2].futility, 0)
  assert(js.experiment(options).methods.cox.reject < worst.reject)
end)

t.case("fair sample sizes are near the large-sample ones, and a fixed design's is vague", function()
  local options = paper({ gamma = 0.09, sigma2 = 1 }, { replicates = 2000 })
  local found = js.relative_efficiency(options)
  t.near(found.size.n, 370, 3 * found.size.n_se)
  t.near(found.reference.n, 428, 3 * found.reference.n_se) -- from scripts/paper/cox_limit.R
  assert(found.size.n_se < 15 and found.interval[1] < found.efficiency and found.efficiency < found.interval[2])
  local fair = js.sample_size(paper({ gamma = 0.03 }, { replicates = 2000, method = "cox" }))
  local fixed = js.sample_size(paper({ gamma = 0.03 }, { replicates = 2000, method = "cox", redesign = false }))
  assert(fixed.n_se > 2 * fair.n_se, tostring(fixed))
end)
