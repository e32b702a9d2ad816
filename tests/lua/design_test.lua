local js = require "jointseq"
local s = require "support"
local t = js.test

local OF, normal = s.obrien_fleming, js.dist.normal()

local function canonical(information)
  return s.map(information, function(a)
    return s.map(information, function(b) return 1 / math.max(a, b) end)
  end)
end

t.case("bounds agree with rpact on a grid of designs", function()
  local cases = dofile("tests/reference/rpact.lua")
  assert(#cases >= 100)
  for number, case in ipairs(cases) do
    local f = case.boundary and js.boundary[case.boundary](case.parameter) or js.spending[case.family](case.parameter)
    local design = js.design{
      looks = case.looks,
      sided = case.sided,
      efficacy = f,
      futility = case.futility and f,
      binding = case.binding,
    }
    local lower = case.lower and table.move(design.lower, 1, design.looks - 1, 1, {})
    t.near(
      { design.upper, lower, design.inflation },
      { case.upper, case.lower, case.inflation },
      1e-5,
      "design " .. number
    )
  end
end)

t.case("method 2's bounds agree with mvtnorm, up to ten looks and far from canonical", function()
  for number, case in ipairs(dofile("tests/reference/general.lua")) do
    local design = js.design{ looks = #case.upper, max_information = case.maximum }
    t.near(design:bounds{ covariance = case.covariance }.upper, case.upper, 2e-4, "matrix " .. number)
  end
end)

t.case("method 2 with a canonical covariance equals method 1", function()
  math.randomseed(1)
  for trial = 1, 20 do
    local information = { math.random() * 8 + 1 }
    for k = 2, math.random(2, 10) do
      information[k] = information[k - 1] * 1.002 + math.random() ^ 3 * 8
    end
    local design = s.paper_design{ looks = 10, binding = trial % 2 == 0, max_information = 60 }
    t.near(
      design:bounds{ covariance = canonical(information), final = true },
      design:bounds{ information = information, final = true },
      1e-8
    )
  end
end)

-- Sparre Andersen: a symmetric random walk stays below 0 for n steps with chance C(2n, n) / 4^n.
t.case("fifty looks stay accurate", function()
  local staying, amounts, information = 1, {}, {}
  for n = 1, 49 do
    staying = staying * (2 * n - 1) / (2 * n)
    amounts[n], information[n] = 1 - staying, n
  end
  amounts[50] = 1
  local design = js.design{
    looks = 50,
    beta = 0.9,
    max_information = 50,
    efficacy = s.square,
    alpha = 1e-12,
    delta = 1e-6,
    futility = function(x, total, look) return x == 0 and 0 or math.min(total, amounts[look]) end,
  }
  -- The efficacy bounds are beyond 7, so the futility bounds meet the walk alone.
  local lower = design:bounds{ information = information }.lower
  for n = 1, 30 do
    t.near(lower[n], 1e-6 * math.sqrt(n), 1e-6, "look " .. n)
  end
end)

t.case("very close looks agree with a one-dimensional integral", function()
  local design = js.design{ looks = 3, efficacy = OF, max_information = 60 }
  local bounds = design:bounds{ information = { 50, 50.051 } }
  local rho, sum, steps = math.sqrt(50 / 50.051), 0, 20000
  for i = 0, steps do -- Simpson's rule
    local z = bounds.upper[1] - i / steps
    sum = sum
      + (i % steps == 0 and 1 or 2 + i % 2 * 2)
        * normal.density(z)
        * normal.survival((bounds.upper[2] - rho * z) / math.sqrt(1 - rho ^ 2))
  end
  t.near(sum / (3 * steps), OF(50.051 / 60, 0.025) - OF(50 / 60, 0.025), { relative = 1e-6 })
end)

t.case("tiny early errors give finite bounds", function()
  local design = js.design{ looks = 50, efficacy = OF }
  for k = 1, 2 do
    t.near(design.upper[k], -normal.quantile(OF(k / 50, 0.025)), 1e-6)
  end
  t.near(design:probabilities{ effect = 0 }.power, 0.025, 1e-8)
end)

t.case("cases on which other tools have failed", function()
  t.near(
    js.design{ looks = { 0.4, 0.6, 1 }, efficacy = js.spending.by_look{ 0, 0.01, 0.025 } }.upper,
    { math.huge, 2.326348, 2.053307 },
    1e-6
  )
  t.near(
    js.design{ looks = { 0.4, 0.6, 1 }, efficacy = js.spending.step({ 0.6 }, { 0.4 }) }.upper,
    { math.huge, 2.326348, 2.053307 },
    1e-6
  )
  t.near(OF(0.2587722, 0.025), 1.052152e-5, { relative = 1e-5 })
  t.near(js.design{ looks = { 0.2587722, 1 }, efficacy = OF }.upper[1], 4.253526, 1e-6)
  t.near(js.design{ looks = 2, alpha = 0.05, efficacy = js.boundary.pocock() }.upper, { 1.875423, 1.875423 }, 1e-6)
  t.near(
    js.design{ looks = 2, alpha = 0.05, sided = 2, efficacy = js.boundary.pocock() }.lower,
    { -2.178272, -2.178272 },
    1e-6
  )
end)

t.case("with no futility function, no futility bound is used or shown", function()
  local design = js.design{ looks = 3, efficacy = OF }
  local status = js.monitor{ design = design, estimates = { 2 }, information = { 15 } }
  t.equal(
    { design.lower, design:bounds{ information = { 9 } }.lower, status.looks[1].lower, status.decision },
    { [4] = "continue" }
  )
  s.lacks(tostring(design) .. tostring(status), "lower")
end)

t.case("a classical boundary keeps its shape and its alpha with binding futility", function()
  local design =
    js.design{ looks = 4, efficacy = js.boundary.wang_tsiatis(0.25), futility = s.square, binding = true }
  for k = 1, 3 do
    t.near(design.upper[k], design.upper[4] * (k / 4) ^ -0.25, 1e-7)
  end
  t.near({ design:probabilities{ effect = 0 }.power, design:probabilities().power }, { 0.025, 0.9 }, 1e-8)
end)

t.case("spending time can differ from information time", function()
  local design = js.design{ looks = 2, spending_time = { 0.8, 1 } }
  t.near(design.upper[1], -normal.quantile(0.025 * 0.64), 1e-10)
  t.near(
    design:bounds{ information = { 5 }, spending_time = { 0.3 } }.upper[1],
    -normal.quantile(0.025 * 0.09),
    1e-10
  )
end)

t.case("two looks' probabilities, p-values and hazard ratios follow from the normal distribution", function()
  local design = s.paper_design{ looks = 2, margin = 0.1 }
  local first, p = design.information[1], design:probabilities{ effect = 0.3 }
  local mean = 0.4 * math.sqrt(first)
  local stop = normal.survival(design.upper[1] - mean) + normal.cdf(design.lower[1] - mean)
  t.near(p.efficacy[1] + p.futility[1], stop)
  t.near(p.power + p.futility[1] + p.futility[2], 1, 1e-8)
  t.near(p.expected_information, first * (2 - stop))
  t.near(
    { design.upper_p[1], design.upper_hazard_ratio[1] },
    { 0.025 / 4, math.exp(0.1 - design.upper[1] / math.sqrt(first)) }
  )
  local two_sided = js.design{ sided = 2 }:probabilities{ effect = 0 }
  t.near({ two_sided.power, two_sided.reject, two_sided.futility[5] }, { 0.025, 0.05, 0.95 }, 1e-8)
end)

t.case("probabilities under independent looks are products", function()
  local design = js.design{ looks = 3, max_information = 30 }
  local covariance = { { 0.1, 0, 0 }, { 0, 0.05, 0 }, { 0, 0, 1 / 30 } }
  local staying = 1
  for _, bound in ipairs(design.upper) do
    staying = staying * normal.cdf(bound)
  end
  t.near(design:probabilities{ effect = 0, covariance = covariance }.power, 1 - staying, 1e-6)
  t.near(design:probabilities{ effect = 0, covariance = covariance, method = 2 }.power, 0.025, 1e-6)
end)

t.case("compare puts designs side by side", function()
  local rows = {}
  for _, row in ipairs(js.compare{ designs = { paper = s.paper_design(), single = js.design{ looks = 1 } } }.rows) do
    rows[row.measure] = row
  end
  t.near(rows.inflation, { measure = "inflation", paper = 1.100345932, single = 1 }, 1e-6)
  t.near(rows.upper_2, { measure = "upper_2", paper = 2.714110452 }, 1e-6)
  t.near(rows.expected_at_delta.single, (1.959963985 + 1.281551566) ^ 2 / 0.25, 1e-6)
end)

t.case("tune does at least as well as a scan, and keeps to its constraint", function()
  local function design(a, b)
    return s.paper_design{ looks = 3, efficacy = js.spending.power(a), futility = js.spending.power(b) }
  end
  local function expected(d) return d:probabilities().expected_information end
  local tuned = js.tune{
    design = design,
    objective = expected,
    constraint = function(d) return d.inflation - 1.1 end,
    start = { 3, 3 },
    lower = { 0.2, 0.2 },
    upper = { 6, 6 },
  }
  t.near(tuned.design.inflation, 1.1 - 5e-5, 5e-5)
  for a = 0.5, 3, 0.25 do
    for b = 1, 6 do
      local other = design(a, b)
      assert(other.inflation > 1.1 or expected(other) >= tuned.objective)
    end
  end
  t.raises(function()
    js.tune{ design = design, objective = expected, constraint = function() return 1 end, start = { 3, 3 } }
  end, "no parameters")
end)

t.case("a bad design is refused with its cause", function()
  for cause, options in pairs{
    ["unknown option 'lokos' (did you mean 'looks'?)"] = { lokos = 3 },
    ["looks must be a whole number from 1 to 50"] = { looks = 51 },
    ["the last of looks must be 1"] = { looks = { 0.3, 0.6 } },
    ["looks must be rising; got 0.3 after 0.6"] = { looks = { 0.6, 0.3, 1 } },
    ["over 1.001 times"] = { looks = { 0.9999, 1 } },
    ["delta must be above 0"] = { delta = -0.5 },
    ["the alpha cannot be spent"] = { looks = 3, futility = js.spending.step({ 0.3 }, { 1 }), binding = true },
    ["amounts for 2 looks"] = { efficacy = js.spending.by_look{ 1, 2 } },
  } do
    t.raises(function() js.design(options) end, { "design_test.lua:", "js.design: ", cause })
  end
  local design = js.design()
  t.raises(function() design:bounds{ covariance = { { 0.1, 0.09 }, { 0.09, 0.05 } } } end, "not positive definite")
  t.raises(function() design:bounds{ information = { 1, 2, 3, 4, 5, 6 } } end, "the design plans 5")
  design.alpha = 0.05
  t.raises(function() design:probabilities() end, "design:with{ alpha")
end)

t.case("a spent error that lies halfway prints the same whatever its last bits", function()
  for _, noise in ipairs{ -1e-15, 0, 1e-15 } do
    local function spend(fraction, total) return total * fraction ^ 2 * (1 + noise) end
    s.holds(tostring(js.design{ looks = 4, futility = spend }), "0.0063\n", "0.0563\n") -- 0.1 / 16, and 9 times that
  end
end)
